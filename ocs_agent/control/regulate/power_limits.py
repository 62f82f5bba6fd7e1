"""Shares the power that a peak limit, or a limit from outside, leaves for the chargers."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

from ocs_agent.control.model.output import Cause, Limit
from ocs_agent.control.model.peak import room_now_kw
from ocs_agent.control.model.site import Charger, Site
from ocs_agent.control.model.timing import lasted
from ocs_agent.control.regulate import phases
from ocs_agent.control.regulate.contactor import may_interrupt
from ocs_agent.control.regulate.want import Proposal, Want

# A current is kept while the room is this little short of it: the rest of the window makes up for that.
_SHORT_A = 0.25
_RAISE_EVERY, _MAKES_UP = timedelta(minutes=1), timedelta(minutes=4)
# A car goes back to three phases once the room is this many times their least power.
_BACK_TO_THREE = 1.15


def on_fitting_phases(charger: Charger, want: Want, site: Site) -> Want:
    """One phase, where a limit leaves too little for the least current on three."""
    if not (want.current_a and want.phases == phases.THREE and phases.can_switch(charger)):
        return want
    is_on_one = phases.in_use(charger) == phases.ONE
    least_kw = phases.least_kw(charger, phases.THREE)
    is_dimmed = site.outside_limit_kw is not None and site.outside_limit_kw < least_kw
    is_tight = False
    if site.peak_target_kw is not None and not _overrules_peak(charger, want):
        room_kw = site.peak_target_kw - site.peak.lately_kw
        is_tight = room_kw < least_kw * (_BACK_TO_THREE if is_on_one else 1) and _one_phase_will_do(charger)
    if not is_dimmed and not (is_tight and (is_on_one or may_interrupt(charger.output, site))):
        return want
    return replace(
        want, current_a=min(3 * want.current_a, phases.most_a(charger, phases.ONE)), phases=phases.ONE
    )


def _overrules_peak(charger: Charger, want: Want) -> bool:
    return want.cause in (Cause.BOOST, Cause.MANUAL_START) or charger.need.overrules_peak


def _one_phase_will_do(charger: Charger) -> bool:
    charge, need = charger.charge, charger.need
    return not (charge and need.hours) or charge.remaining_kwh < need.open_h * charger.car.one_phase_kw


def share_out(proposals: Sequence[Proposal], site: Site) -> list[Proposal]:
    """The first proposals have most right to the room."""
    shared = list(proposals)
    if site.outside_limit_kw is not None:
        shared = _under_outside_limit(shared, site.outside_limit_kw + (site.sun.spare_kw or 0.0))
    if site.config.peak and site.peak_target_kw is not None:
        room_kw = room_now_kw(site.peak, site.config.peak, site.peak_target_kw, site.now)
        shared = _under_peak_limit(shared, room_kw, site)
    return shared


def _under_outside_limit(proposals: Sequence[Proposal], room_kw: float) -> list[Proposal]:
    shared = []
    for proposal in proposals:
        kw_per_a = proposal.phase_count * proposal.charger.config.voltage / 1000
        shared.append(proposal := _lowered(proposal, room_kw / kw_per_a, "outside"))
        room_kw -= (proposal.current_a or 0) * kw_per_a
    return shared


def _under_peak_limit(proposals: Sequence[Proposal], room_kw: float, site: Site) -> list[Proposal]:
    room_kw -= sum(_drawn_kw(each) for each in proposals if _overrules_peak(each.charger, each.want))
    shared = []
    for proposal in proposals:
        if not _overrules_peak(proposal.charger, proposal.want):
            output, room_a = proposal.charger.output, room_kw / _kw_per_a(proposal)
            present_a = output.current_a or 0
            holds = output.limited and not lasted(output.changed_at, site.now, _RAISE_EVERY)
            if present_a and present_a - _SHORT_A <= room_a and (room_a < present_a or holds):
                room_a = present_a
            if _must_be_measured(proposal.charger, site):
                room_a = max(room_a, proposal.charger.config.min_a)
            proposal = _lowered(proposal, room_a, "peak")
            room_kw -= _drawn_kw(proposal)
        shared.append(proposal)
    return shared


def _must_be_measured(charger: Charger, site: Site) -> bool:
    """A car in a hurry may be slower than it is taken for. The rest of the window makes up for its minute."""
    limit, start = site.config.peak, site.peak.start
    has_time = limit is not None and start is not None and start + limit.window - site.now > _MAKES_UP
    return has_time and charger.need.urgent and not (charger.car.rate_shown or charger.car.idle)


def _kw_per_a(proposal: Proposal) -> float:
    """A car that has not shown its phases may use them all."""
    charger = proposal.charger
    if charger.car.rate_shown or proposal.phase_count == 1:
        return phases.kw_per_a(charger, proposal.want.phases or phases.in_use(charger))
    return charger.config.kw_per_a


def _drawn_kw(proposal: Proposal) -> float:
    car = proposal.charger.car
    return (
        0.0 if car.idle or car.stopped else min((proposal.current_a or 0) * _kw_per_a(proposal), car.hoped_kw)
    )


def _lowered(proposal: Proposal, room_a: float, limit: Limit) -> Proposal:
    most_a = math.floor(room_a + 0.05)
    most_a = most_a if most_a >= proposal.charger.config.min_a else 0
    # A charger that would be left as it is may be drawing anything.
    current_a = proposal.charger.config.max_a if proposal.current_a is None else proposal.current_a
    return replace(proposal, current_a=most_a, limit=limit) if most_a < current_a else proposal
