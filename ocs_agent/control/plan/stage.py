"""What each car needs in order to be ready, and a new plan where one is due."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta

from ocs_agent.control.model.charge import Charge
from ocs_agent.control.model.outlook import Forecaster
from ocs_agent.control.model.output import Cause
from ocs_agent.control.model.site import AWAIT_GRID, Charger, Site
from ocs_agent.control.model.timing import lasted
from ocs_agent.control.plan import deadline, joint_deadline, planner, power_limits, promise
from ocs_agent.control.plan.blocked import blocked_spans

_PLANNER_RETRY = timedelta(minutes=5)


def plan(site: Site, outlook: Forecaster, has_news: bool) -> tuple[Site, Exception | None]:
    """Also returns what the planner has raised, if anything: the deadline rule runs all the same."""
    site = replace(site, blocked=blocked_spans(site.config, site.now))
    chargers = tuple(replace(charger, need=deadline.assess(charger, site)) for charger in site.chargers)
    if site.config.circuit:
        chargers = joint_deadline.assess_together(chargers, site, site.config.circuit)
    site = power_limits.assess(replace(site, chargers=chargers))
    chargers = tuple(promise.with_limits(charger, site) for charger in site.chargers)
    requests = sorted(
        (request for charger in chargers if (request := _request(charger, site))),
        key=lambda request: request.charger.need.slack_h,
    )
    planned = {request.charger.name: request.charger for request in requests}
    error, failed_at = None, None
    if requests and not lasted(site.planner_failed_at, site.now, _PLANNER_RETRY):
        failed_at = site.planner_failed_at
    elif not site.awaits_grid and any(has_news or _is_due(request, site) for request in requests):
        try:
            planned = planner.plan_all(requests, site, outlook)
        except Exception as caught:
            planned, error, failed_at = {}, caught, site.now
    chargers = tuple(planned.get(charger.name) or _without_plan(charger) for charger in chargers)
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


def _request(charger: Charger, site: Site) -> planner.Request | None:
    charge, finish_by = charger.charge, charger.need.finish_by
    if charge is None or finish_by is None or charger.goal.mode != "smart":
        return None
    if finish_by > site.now or _lacks_promise(charge, site):
        return planner.Request(charger, charge, finish_by)
    return None


def _lacks_promise(charge: Charge, site: Site) -> bool:
    return charge.footprint.promise is None and site.supply.intensity is not None


def _without_plan(charger: Charger) -> Charger:
    return replace(charger, plan=None) if charger.plan else charger


def _is_due(request: planner.Request, site: Site) -> bool:
    released = request.charger.output.cause is Cause.DEADLINE and not request.charger.need.urgent
    outdated = planner.is_outdated(request, site)
    return released or outdated or _lacks_promise(request.charge, site)
