"""The fast loop for the whole site: each charger's want, the shared sun, and then the shared circuit."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial

from ocs_agent.control import circuit, regulator, session
from ocs_agent.control.config import ChargerConfig, SiteConfig
from ocs_agent.control.deadline import Need
from ocs_agent.control.inputs import Inputs, PointInputs
from ocs_agent.control.regulator import Want
from ocs_agent.control.state import Cause, Output, Point, SiteState
from ocs_agent.control.timing import lasted
from ocs_agent.control.uptake import SETTLE

# After a start, a charger is left as it is for this long while its own news or the grid's is awaited.
_AWAIT_CHARGER = timedelta(seconds=90)
AWAIT_GRID = timedelta(seconds=20)


def awaits_grid(state: SiteState, inputs: Inputs) -> bool:
    return inputs.supply.intensity is None and not lasted(state.started_at, state.at, AWAIT_GRID)


def dispatch(
    site: SiteConfig,
    chargers: Sequence[ChargerConfig],
    state: SiteState,
    inputs: Inputs,
    needs: Sequence[Need],
    blocked: bool,
) -> SiteState:
    now = state.at
    wants = [
        _want(state, inputs, point, charger, given, need, blocked)
        for point, charger, given, need in zip(state.points, chargers, inputs.points, needs, strict=True)
    ]
    outputs = [point.output for point in state.points]
    rates = [
        p.charge.uptake.rate(c) if p.charge else 0.0 for p, c in zip(state.points, chargers, strict=True)
    ]
    # Cars that charge anyway use the sun first. The rest goes to one car after another, so none counts twice.
    firm_kw = [
        0.0 if want.cause is Cause.FULL else (want.current_a or 0) * rate
        for want, rate in zip(wants, rates, strict=True)
    ]
    left_kw = (state.surplus_kw or 0.0) - sum(firm_kw)
    for i in sorted(range(len(wants)), key=lambda i: _sun_order(state.points[i], needs[i])):
        charge = state.points[i].charge
        if charge and wants[i].cause not in (Cause.STARTING, Cause.UNPLUGGED):
            sun_a = None if state.surplus_kw is None else (left_kw + firm_kw[i]) / rates[i]
            want, outputs[i] = regulator.follow_sun(
                wants[i], outputs[i], sun_a, chargers[i], site, blocked, now
            )
            if not (blocked and not want.current_a):
                want = regulator.spare_contactor(want, outputs[i], chargers[i], site, now)
            if not charge.response.full:
                left_kw -= (want.current_a or 0) * rates[i] - firm_kw[i]
            wants[i] = want
    currents = _limit(site, chargers, state, inputs, outputs, wants, needs)
    points = map(partial(_apply, now), state.points, outputs, wants, currents)
    return replace(state, points=tuple(points))


def _want(
    state: SiteState,
    inputs: Inputs,
    point: Point,
    charger: ChargerConfig,
    given: PointInputs,
    need: Need,
    blocked: bool,
) -> Want:
    now, charge, present_a = state.at, point.charge, point.output.current_a
    if charge is None:
        if session.is_present(given.reading) is False:
            return Want(0, Cause.UNPLUGGED)
        if given.goal.mode == "off":
            return Want(0, Cause.OFF)
        if not lasted(state.started_at, now, _AWAIT_CHARGER):
            return Want(None, Cause.STARTING)
        # There may be a car that we cannot see.
        return Want(charger.max_a if given.goal.has_deadline and not blocked else 0, Cause.UNHEARD)
    # A stored current may be from before the limit was lowered.
    held_a = present_a and min(max(present_a, charger.min_a), charger.max_a)
    if charge.unplugged_at:
        return Want(held_a, Cause.UNPLUGGED)
    want = regulator.firm_want(point, charge, charger, given.goal, need, blocked, now)
    if want.cause is Cause.WAITING and awaits_grid(state, inputs):
        return Want(held_a, Cause.STARTING)
    return want


def _sun_order(point: Point, need: Need) -> tuple[bool, bool, float]:
    return point.charge is None or point.charge.remaining_kwh <= 0, not point.output.sunny, need.slack_h


def _limit(
    site: SiteConfig,
    chargers: Sequence[ChargerConfig],
    state: SiteState,
    inputs: Inputs,
    outputs: Sequence[Output],
    wants: Sequence[Want],
    needs: Sequence[Need],
) -> Sequence[int | None]:
    if site.circuit is None:
        return [want.current_a for want in wants]
    # On a shared circuit no charger is left as it is: one that we know nothing of keeps its fallback share.
    unsure = any(want.current_a is None or want.cause is Cause.UNHEARD for want in wants)
    shares = circuit.fallback_shares(chargers, site.circuit) if unsure else []
    claims, contended = [], sum(bool(want.current_a) for want in wants) > 1
    for i, want in enumerate(wants):
        wanted_a = want.current_a
        if wanted_a is None or (wanted_a and want.cause is Cause.UNHEARD):
            wanted_a = shares[i]
        rank = 0 if needs[i].urgent else want.rank
        if contended and (charge := state.points[i].charge):
            # Room that a car cannot use goes to the others.
            wanted_a = min(wanted_a, charge.uptake.usable_a(chargers[i]))
            rank = regulator.LAST_RANK if charge.response.is_unresponsive else rank
        claims.append(
            circuit.Claim(
                chargers[i],
                inputs.points[i].reading,
                outputs[i],
                wanted_a,
                rank,
                needs[i].slack_h + needs[i].leeway_h,
            )
        )
    return circuit.share_out(claims, state.house, site.circuit, state.at)


def _apply(now: datetime, point: Point, output: Output, want: Want, current_a: int | None) -> Point:
    limited = (current_a or 0) < (want.current_a or 0)
    if current_a != output.current_a:
        cuts_a_raise = max(output.previous_a, current_a or 0) < (output.current_a or 0)
        if limited and cuts_a_raise and not lasted(output.changed_at, now, SETTLE):
            output = replace(output, may_report_late=True)
        # The first command after a start begins no minimum time.
        if output.current_a is not None and bool(current_a) != bool(output.current_a):
            output = replace(output, switched_at=now, after_goal=bool(point.charge and point.charge.met))
        output = replace(
            output,
            current_a=current_a,
            changed_at=now,
            previous_a=output.current_a or 0,
        )
    if (want.cause, limited) != (output.cause, output.limited):
        output = replace(output, cause=want.cause, limited=limited)
    return point if output is point.output else replace(point, output=output)
