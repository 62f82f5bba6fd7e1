"""What each car needs in order to be ready, and a new plan where one is due."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timedelta

from ocs_agent.control.model.outlook import Forecaster
from ocs_agent.control.model.output import Cause
from ocs_agent.control.model.plan import Plan
from ocs_agent.control.model.site import AWAIT_GRID, Charger, Site
from ocs_agent.control.model.timing import lasted
from ocs_agent.control.plan import deadline, joint_deadline, planner
from ocs_agent.control.plan.blocked import blocked_spans

_PLANNER_RETRY = timedelta(minutes=5)


def plan(site: Site, outlook: Forecaster, has_news: bool) -> tuple[Site, Exception | None]:
    """Also returns what the planner has raised, if anything: the deadline rule runs all the same."""
    site = replace(site, blocked=blocked_spans(site.config, site.now))
    chargers = tuple(replace(charger, need=deadline.assess(charger, site)) for charger in site.chargers)
    if site.config.circuit:
        chargers = joint_deadline.assess_together(chargers, site, site.config.circuit)
    requests = sorted(
        (request for charger in chargers if (request := _request(charger, site.now))),
        key=lambda request: request.charger.need.slack_h,
    )
    plans: Mapping[str, Plan | None] = {request.charger.name: request.charger.plan for request in requests}
    error, failed_at = None, None
    if requests and not lasted(site.planner_failed_at, site.now, _PLANNER_RETRY):
        failed_at = site.planner_failed_at
    elif not site.awaits_grid and any(has_news or _is_due(request, site) for request in requests):
        try:
            plans = planner.plan_all(requests, site, outlook)
        except Exception as caught:
            plans, error, failed_at = {}, caught, site.now
    chargers = tuple(
        charger if charger.plan is plans.get(charger.name) else replace(charger, plan=plans.get(charger.name))
        for charger in chargers
    )
    return replace(site, chargers=chargers, planner_failed_at=failed_at), error


def moments(site: Site) -> Iterator[datetime]:
    """When time alone may change a need or a plan."""
    yield from site.blocked[0] if site.blocked else ()
    yield site.started_at + AWAIT_GRID
    for charger in site.chargers:
        if charger.charge and charger.need.hours and not charger.output.current_a:
            yield site.now + timedelta(hours=charger.need.slack_h)
        if charger.plan:
            yield from (charger.plan.run_start, charger.plan.run_end, charger.plan.slots[0].end)


def _request(charger: Charger, now: datetime) -> planner.Request | None:
    finish_by = charger.need.finish_by
    if charger.charge and finish_by and finish_by > now and charger.goal.mode == "smart":
        return planner.Request(charger, charger.charge, finish_by)
    return None


def _is_due(request: planner.Request, site: Site) -> bool:
    released = request.charger.output.cause is Cause.DEADLINE and not request.charger.need.urgent
    return released or planner.is_outdated(request, site.sun.spare_kw or 0.0, site.now)
