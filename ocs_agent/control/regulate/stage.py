"""The current for each charger: what it wants, then the shared sun, and then the shared circuit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from ocs_agent.control.model.house import spare_now_a
from ocs_agent.control.model.outlook import SunForecaster
from ocs_agent.control.model.output import Cause
from ocs_agent.control.model.site import Charger, Site
from ocs_agent.control.model.timing import lasted
from ocs_agent.control.regulate import circuit, phases, power_limits, sky
from ocs_agent.control.regulate.battery import hold_battery
from ocs_agent.control.regulate.contactor import may_start, note_start, note_stop, spare_contactor
from ocs_agent.control.regulate.sun import follow_sun
from ocs_agent.control.regulate.want import LAST_RANK, Proposal, Want, firm_want

# After a start, a charger is left as it is for this long while its own news is awaited.
_AWAIT_CHARGER = timedelta(seconds=90)

_Wanting = tuple[Charger, Want]


def propose(site: Site, sun_ahead: SunForecaster) -> list[Proposal]:
    """The chargers with most right to their current come first."""
    wanting = _share_sun(site, _one_by_one([(each, _want(each, site)) for each in site.chargers]), sun_ahead)
    by_name = {charger.name: (charger, want) for charger, want in wanting}
    proposals = [Proposal(*by_name[name], current_a) for name, current_a in _limit(site, wanting).items()]
    return power_limits.share_out(proposals, site)


def command(site: Site, proposals: Sequence[Proposal]) -> Site:
    """Make these the chargers' outputs."""
    told = {each.charger.name: _apply(each, site.now) for each in proposals}
    return hold_battery(replace(site, chargers=tuple(told[charger.name] for charger in site.chargers)))


def moments(site: Site) -> Iterator[datetime]:
    """When time alone may change a current."""
    config = site.config
    for charger in site.chargers:
        output = charger.output
        if output.changed_at and config.circuit:
            yield output.changed_at + circuit.HANDOVER
        if charger.charge and charger.config.preheat:
            yield from (charger.charge.departure - charger.config.preheat, charger.charge.departure)
        if charger.charge and output.cause is Cause.MIN_ENERGY and charger.socket.power_kw:
            left_kwh = charger.config.min_kwh - charger.charge.ledger.delivered_kwh
            yield site.now + timedelta(hours=min(left_kwh / charger.socket.power_kw, 1.0))
        if charger.charge and output.switched_at:
            yield output.switched_at + (config.min_on if output.current_a else config.min_off)
        if charger.charge and output.sun_turned_at:
            yield output.sun_turned_at + (
                config.sun_start_delay if output.sky.brighter else config.sun_stop_delay
            )


def _want(charger: Charger, site: Site) -> Want:
    config, charge, present_a = charger.config, charger.charge, charger.output.current_a
    # All but the sun charges on three phases, and each car finds the charger on three.
    full = phases.THREE if phases.can_switch(charger) else None
    if charge is None:
        if charger.socket.occupied is False:
            return Want(0, Cause.UNPLUGGED, phases=full)
        if charger.goal.mode == "off" and not charger.goal.boost:
            return Want(0, Cause.OFF)
        if not lasted(site.started_at, site.now, _AWAIT_CHARGER):
            return Want(None, Cause.STARTING)
        # There may be a car that we cannot see.
        would_charge = charger.goal.boost or (charger.goal.has_deadline and not site.is_blocked)
        return Want(config.max_a if would_charge else 0, Cause.UNHEARD, phases=full)
    # A stored current may be from before the limit was lowered, or be meant for one phase.
    has_left_one = charger.output.phases == phases.ONE != phases.in_use(charger)
    held_a = present_a and min(max(present_a, config.min_a), config.min_a if has_left_one else config.max_a)
    if charge.unplugged_at:
        return Want(held_a, Cause.UNPLUGGED)
    want = firm_want(charger, charge, site)
    if want.cause is Cause.WAITING and site.awaits_grid:
        return Want(held_a, Cause.STARTING)
    needs_three = want.current_a or not charger.need.one_phase_is_enough
    return power_limits.on_fitting_phases(charger, replace(want, phases=full), site) if needs_three else want


def _one_by_one(wanting: Sequence[_Wanting]) -> list[_Wanting]:
    """Cars that charge at the same time cannot be told apart by their levels, so a planned start waits."""
    unknown = [
        charger
        for charger, want in wanting
        if want.current_a and charger.charge and charger.charge.is_unrecognised and not charger.car.idle
    ]
    later = {charger.name for charger in sorted(unknown, key=lambda each: not each.output.current_a)[1:]}
    return [
        (charger, Want(0, Cause.WAITING) if charger.name in later and want.cause is Cause.PLAN else want)
        for charger, want in wanting
    ]


def _share_sun(site: Site, wanting: Sequence[_Wanting], sun_ahead: SunForecaster) -> list[_Wanting]:
    """Cars that charge anyway use the sun first. The rest goes to one after another, so none counts twice."""
    spare_kw, shared = site.sun.spare_kw, {}
    is_wanted = site.sun.credible and spare_kw is not None and any(want.takes_sun for _, want in wanting)
    forecast_kw = sky.forecast_kw(sun_ahead(), site.now) if is_wanted else None
    taken_kw = sum(_drawn_kw(*pair) for pair in wanting)
    for charger, want in sorted(wanting, key=lambda pair: _sun_order(pair[0])):
        if charger.charge and want.cause not in (Cause.STARTING, Cause.UNPLUGGED):
            taken_kw -= _drawn_kw(charger, want)
            sun = sky.Sunshine(*(_less(kw, taken_kw) for kw in (spare_kw, site.sun.latest_kw, forecast_kw)))
            want, output = follow_sun(want, charger, site, sun)
            want = spare_contactor(want, output, charger.config.min_a, site)
            charger = replace(charger, output=output)
            taken_kw += _drawn_kw(charger, want)
        shared[charger.name] = charger, want
    return [shared[charger.name] for charger in site.chargers]


def _less(sun_kw: float | None, taken_kw: float) -> float | None:
    return None if sun_kw is None else max(sun_kw - taken_kw, 0.0)


def _drawn_kw(charger: Charger, want: Want) -> float:
    if charger.charge is None or charger.car.stopped or charger.car.idle:
        return 0.0
    return (want.current_a or 0) * phases.kw_per_a(charger, want.phases or phases.in_use(charger))


def _sun_order(charger: Charger) -> tuple[bool, bool, float]:
    is_ready = charger.charge is None or charger.charge.remaining_kwh <= 0
    return is_ready, not charger.output.sunny, charger.need.slack_h


def _limit(site: Site, wanting: Sequence[_Wanting]) -> Mapping[str, int | None]:
    limit = site.config.circuit
    if limit is None:
        in_order = sorted(wanting, key=lambda pair: (_rank(*pair), not pair[0].output.current_a))
        return {
            charger.name: 0 if _must_wait(charger, want, site) else want.current_a
            for charger, want in in_order
        }
    # On a shared circuit no charger is left as it is: one that we know nothing of keeps its fallback share.
    unsure = any(want.current_a is None or want.cause is Cause.UNHEARD for _, want in wanting)
    shares = circuit.fallback_shares([charger.config for charger in site.chargers], limit) if unsure else {}
    claims, contended = [], sum(bool(want.current_a) for _, want in wanting) > 1
    for charger, want in wanting:
        wanted_a = want.current_a
        if wanted_a is None or (wanted_a and want.cause is Cause.UNHEARD):
            wanted_a = shares[charger.name]
        if not charger.output.current_a and not may_start(want, charger.output, site):
            wanted_a = 0
        rank = _rank(charger, want)
        if contended and charger.charge:
            # Room that a car cannot use goes to the others.
            wanted_a = min(wanted_a, charger.car.usable_a)
            rank = LAST_RANK if charger.car.unresponsive else rank
        claims.append(circuit.Claim(charger, wanted_a, rank))
    return circuit.share_out(claims, spare_now_a(site.house, limit), limit, site.now)


def _rank(charger: Charger, want: Want) -> int:
    return 0 if charger.need.urgent else want.rank


def _must_wait(charger: Charger, want: Want, site: Site) -> bool:
    """After a limit has stopped it."""
    output = charger.output
    return output.limited and not output.current_a and not may_start(want, output, site)


def _apply(proposal: Proposal, now: datetime) -> Charger:
    charger, want, current_a = proposal.charger, proposal.want, proposal.current_a
    output = charger.output
    limited = (current_a or 0) < (want.current_a or 0)
    # A car that a limit has stopped goes on waiting for that limit, until its pause is over.
    limit = (
        output.limit
        if output.limited
        and not (current_a or output.current_a)
        and proposal.limit == "circuit"
        and output.was_cut
        else proposal.limit
    )
    wished = phases.to_ask(charger, want.phases)
    switches = wished is not None and wished != phases.in_use(charger)
    # The first command after a start of the agent begins no minimum time.
    toggles = output.current_a is not None and bool(current_a) != bool(output.current_a)
    if current_a and (toggles or switches):
        output = note_start(output, bool(charger.charge and charger.charge.met), now)
    elif toggles:
        output = note_stop(output, limited, charger.socket, now)
    if current_a != output.current_a or switches:
        output = replace(output, current_a=current_a, changed_at=now, previous_a=output.current_a or 0)
    phases_at = now if switches else output.phases_at
    output = replace(
        output, cause=want.cause, limited=limited, limit=limit, phases=wished, phases_at=phases_at
    )
    return replace(charger, output=output)
