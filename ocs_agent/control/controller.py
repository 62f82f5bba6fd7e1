"""One control cycle for the whole site: (state, inputs, now) to a state whose outputs are the commands."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from ocs_agent.control import circuit, deadline, house, joint, planner, session
from ocs_agent.control.blocked import Spans, blocked_spans, is_blocked
from ocs_agent.control.config import ChargerConfig, SiteConfig
from ocs_agent.control.deadline import Need
from ocs_agent.control.dispatch import AWAIT_GRID, awaits_grid, dispatch
from ocs_agent.control.inputs import Inputs
from ocs_agent.control.readings import ChargerReading
from ocs_agent.control.record import FinishedCharge
from ocs_agent.control.state import Cause, Point, SiteState
from ocs_agent.control.timing import lasted, smoothed
from ocs_agent.control.uptake import SETTLE, WAKE_PAUSE

_PLANNER_RETRY = timedelta(minutes=5)
_SURPLUS_SPAN = timedelta(seconds=15)
_SOONEST = timedelta(seconds=1)


@dataclass(frozen=True, slots=True)
class Step:
    state: SiteState
    needs: tuple[Need, ...]
    finished: tuple[FinishedCharge, ...]
    # The next moment at which time alone changes a decision.
    wake_at: datetime | None
    planner_error: Exception | None


def step(site: SiteConfig, state: SiteState, inputs: Inputs, now: datetime) -> Step:
    chargers = [
        _within_own_limit(c, given.reading) for c, given in zip(site.chargers, inputs.points, strict=True)
    ]
    spans, elapsed = blocked_spans(site, now), now - state.at
    surplus_kw = inputs.surplus_kw
    if surplus_kw is not None and state.surplus_kw is not None:
        surplus_kw = smoothed(state.surplus_kw, surplus_kw, elapsed, _SURPLUS_SPAN)
    points, finished = _follow(site, chargers, state.points, inputs, now)
    load = state.house
    needs = [
        deadline.assess(point, charger, given.goal, site, spans, now)
        for point, charger, given in zip(points, chargers, inputs.points, strict=True)
    ]
    if site.circuit:
        inputs = _with_learned_phases(inputs, points)
        drawing = [
            (c, given.reading, p.output) for c, given, p in zip(chargers, inputs.points, points, strict=True)
        ]
        load = house.observe(load, inputs.meters, drawing, elapsed, now)
        spare = house.spare_usually_a(load, site.circuit), house.spare_at_least_a(load, site.circuit)
        needs = joint.assess_together(needs, points, chargers, *spare, is_blocked(spans, now))
    state = SiteState(tuple(points), state.started_at, now, load, surplus_kw, state.planner_failed_at)
    state, planner_error = _replan(site, chargers, state, inputs, needs, spans)
    state = dispatch(site, chargers, state, inputs, needs, is_blocked(spans, now))
    wake_at = min((moment for moment in _moments(site, state, needs, spans) if moment > now), default=None)
    return Step(state, tuple(needs), finished, wake_at and max(wake_at, now + _SOONEST), planner_error)


def _within_own_limit(charger: ChargerConfig, reading: ChargerReading) -> ChargerConfig:
    if reading.limit_a is None or not charger.min_a <= reading.limit_a < charger.max_a:
        return charger
    return replace(charger, max_a=int(reading.limit_a))


def _follow(
    site: SiteConfig,
    chargers: Sequence[ChargerConfig],
    points: Sequence[Point],
    inputs: Inputs,
    now: datetime,
) -> tuple[list[Point], tuple[FinishedCharge, ...]]:
    surplus_kw = inputs.surplus_kw or 0.0
    power_kw = sum(given.reading.power_kw or 0.0 for given in inputs.points)
    solar_share = min(surplus_kw / power_kw, 1.0) if power_kw else 0.0
    conditions = session.Conditions(site.zone, inputs.supply, surplus_kw, solar_share)
    followed = [
        session.follow(point, charger, given, conditions, now)
        for point, charger, given in zip(points, chargers, inputs.points, strict=True)
    ]
    return [point for point, _ in followed], tuple(record for _, record in followed if record)


def _with_learned_phases(inputs: Inputs, points: Sequence[Point]) -> Inputs:
    """Where a charger does not say which phases the car uses, its power has shown it."""
    given = list(inputs.points)
    for i, point in enumerate(points):
        if given[i].reading.phases is None and point.charge and point.charge.uptake.phases:
            given[i] = replace(given[i], reading=replace(given[i].reading, phases=point.charge.uptake.phases))
    return replace(inputs, points=tuple(given))


def _replan(
    site: SiteConfig,
    chargers: Sequence[ChargerConfig],
    state: SiteState,
    inputs: Inputs,
    needs: Sequence[Need],
    spans: Spans,
) -> tuple[SiteState, Exception | None]:
    now, surplus_kw = state.at, state.surplus_kw or 0.0
    requests, due = {}, inputs.replan
    for i in sorted(range(len(needs)), key=lambda i: needs[i].slack_h):
        point, finish_by = state.points[i], needs[i].finish_by
        if point.charge and finish_by and finish_by > now and inputs.points[i].goal.mode == "smart":
            requests[i] = planner.Request(point, point.charge, chargers[i], finish_by)
            released = point.output.cause is Cause.DEADLINE and not needs[i].urgent
            due = due or released or planner.is_outdated(requests[i], surplus_kw, now)
    plans, error, failed_at = {i: request.point.plan for i, request in requests.items()}, None, None
    if requests and not lasted(state.planner_failed_at, now, _PLANNER_RETRY):
        failed_at = state.planner_failed_at
    elif requests and due and not awaits_grid(state, inputs):
        spare_a = house.spare_usually_a(state.house, site.circuit) if site.circuit else None
        try:
            made = planner.plan_all(list(requests.values()), site, inputs, spans, spare_a, surplus_kw, now)
            plans = dict(zip(requests, made, strict=True))
        except Exception as caught:  # Whatever went wrong, the deadline rule must still run.
            plans, error, failed_at = {}, caught, now
    points = tuple(
        point if point.plan is plans.get(i) else replace(point, plan=plans.get(i))
        for i, point in enumerate(state.points)
    )
    return replace(state, points=points, planner_failed_at=failed_at), error


def _moments(site: SiteConfig, state: SiteState, needs: Sequence[Need], spans: Spans) -> Iterator[datetime]:
    now = state.at
    yield from spans[0] if spans else ()
    yield state.started_at + AWAIT_GRID
    for point, need in zip(state.points, needs, strict=True):
        charge, plan, output = point.charge, point.plan, point.output
        if output.changed_at:
            yield output.changed_at + SETTLE
            if site.circuit:
                yield output.changed_at + circuit.HANDOVER
        if output.limited and state.house.window_at and house.is_easing(state.house):
            yield state.house.window_at + house.WINDOW
        if charge is None:
            continue
        if need.hours and not output.current_a:
            yield now + timedelta(hours=need.slack_h)
        if charge.ledger.power_kw and charge.remaining_kwh:
            yield now + timedelta(hours=min(charge.remaining_kwh / charge.ledger.power_kw, 1.0))
        if plan:
            yield from (plan.run_start, plan.run_end, plan.slots[0].end)
        for since, duration in (
            (output.switched_at, site.min_on if output.current_a else site.min_off),
            (output.sun_turned_at, site.sun_stop_delay if output.sunny else site.sun_start_delay),
            (charge.response.woken_at, WAKE_PAUSE),
            (charge.unplugged_at, session.UNPLUG_DELAY),
        ):
            if since:
                yield since + duration
