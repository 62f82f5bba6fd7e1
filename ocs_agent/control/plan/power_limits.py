"""The deadline rule under a limit on the grid's power: the owner's peak limit, or one from outside.

A limit from outside is taken to last, and never gives way. The peak limit gives way to a departure, evenly
over the time that is left, since that makes the lowest peak.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from ocs_agent.control.model.config import PeakLimit
from ocs_agent.control.model.peak import Peak, aim_kw
from ocs_agent.control.model.site import Charger, Site
from ocs_agent.control.plan.deadline import RULE_SHARE_OF_RESERVE, is_urgent, was_urgent
from ocs_agent.series import HOUR, hours_between

# The part of the room that a start counts on: the house may use more, and cars pause and ramp.
_SURE_SHARE = 0.85
# The house is taken to go on as it lately has for this long.
_LATELY_LASTS_H = 2.0
_SHORTEST_H = 1 / 60


def assess(site: Site) -> Site:
    if site.outside_limit_kw is not None:
        site = _under_outside_limit(site, site.outside_limit_kw)
    return _under_peak_limit(site, site.config.peak) if site.config.peak else site


def room_kw(site: Site, charger: Charger) -> float:
    """The grid power that a plan may count on for this car, if it has the limits to itself."""
    room = math.inf if site.outside_limit_kw is None else _dimmed_kw(charger, site.outside_limit_kw)
    if site.peak_target_kw is None:
        return room
    return min(room, max(site.peak_target_kw - max(site.peak.lately_kw, site.peak.daily_kw), 0.0))


def _under_outside_limit(site: Site, limit_kw: float) -> Site:
    waiting = _waiting(site)
    chargers = []
    for charger in site.chargers:
        if charger.charge and charger.need.hours:
            need, own_kw = charger.need, _dimmed_kw(charger, limit_kw)
            hours = _hours_for(charger, waiting, own_kw, limit_kw)
            missing_kwh = charger.charge.remaining_kwh * max(1 - _left_h(charger) / hours, 0.0)
            need = replace(need, shortfall_kwh=max(need.shortfall_kwh, missing_kwh))
            charger = _hurried(replace(charger, need=need), hours / _SURE_SHARE, site)
        chargers.append(charger)
    return replace(site, chargers=tuple(chargers))


def _under_peak_limit(site: Site, limit: PeakLimit) -> Site:
    waiting, peak, aim = _waiting(site), site.peak, aim_kw(limit)
    sure_kw = max(_SURE_SHARE * (aim - max(peak.lately_kw, peak.daily_kw)), 1e-3)
    # A departure that has passed cannot be met by giving way.
    due = [charger for charger in waiting if _left_h(charger) > 0]
    flat_out = [each for each in due if _remaining_kwh(each) >= each.need.open_h * each.car.hoped_kw]
    chargers = []
    for charger in site.chargers:
        if charger in flat_out:
            charger = replace(charger, need=replace(charger.need, overrules_peak=True))
        chargers.append(
            _hurried(charger, _due_kwh(charger, waiting) / sure_kw, site) if charger.need.hours else charger
        )
    needed_kw = max((_needed_kw(charger, due, peak) for charger in due), default=0.0)
    if flat_out:
        needed_kw = max(needed_kw, _window_mean_kw(flat_out, site, limit))
    problems = site.problems
    if needed_kw > limit.limit_kw:
        problems += (
            f"To have the car ready, the peak limit of {limit.limit_kw:g} kW gives way. "
            "To keep it, leave later or lower the goal.",
        )
    peak = replace(peak, raised_kw=needed_kw) if needed_kw > max(aim, peak.raised_kw) else peak
    target_kw = max(aim, peak.raised_kw if due else 0.0)
    return replace(site, chargers=tuple(chargers), peak=peak, peak_target_kw=target_kw, problems=problems)


def _window_mean_kw(flat_out: Sequence[Charger], site: Site, limit: PeakLimit) -> float:
    """What the present window will come to, with these cars at full power."""
    peak, window_h = site.peak, limit.window / HOUR
    left_h = window_h - hours_between(peak.start or site.now, site.now)
    cars_kwh = sum(min(_remaining_kwh(each), each.car.hoped_kw * left_h) for each in flat_out)
    return (peak.metered_kwh + peak.assumed_kwh + peak.house_kw * left_h + cars_kwh) / window_h


def _remaining_kwh(charger: Charger) -> float:
    return charger.charge.remaining_kwh if charger.charge else 0.0


def _needed_kw(charger: Charger, waiting: Sequence[Charger], peak: Peak) -> float:
    """The lowest mean import at which this car, and those that leave before it, are ready."""
    # The last part of the reserve makes up for pauses and rounding, without a rise at the very end.
    hours = max((charger.need.open_h + _left_h(charger)) / 2, _left_h(charger) / 2, _SHORTEST_H)
    # An evening's cooking must not make the limit give way for the whole night.
    lately_share = min(_LATELY_LASTS_H / hours, 1.0)
    house_kw = lately_share * peak.lately_kw + (1 - lately_share) * min(peak.lately_kw, peak.daily_kw)
    most_kw = sum(other.car.hoped_kw for other in waiting)
    return house_kw + min(_due_kwh(charger, waiting) / hours, most_kw)


def _waiting(site: Site) -> list[Charger]:
    return [each for each in site.chargers if each.charge and each.need.hours and not each.car.unresponsive]


def _due_kwh(charger: Charger, waiting: Sequence[Charger]) -> float:
    """What all cars must have drawn by this one's deadline, since they cannot draw it later."""
    return sum(
        max(
            _remaining_kwh(other) - max(other.need.open_h - charger.need.open_h, 0.0) * other.car.hoped_kw,
            0.0,
        )
        for other in waiting
    )


def _hours_for(charger: Charger, waiting: Sequence[Charger], own_kw: float, all_kw: float) -> float:
    return max(_remaining_kwh(charger) / own_kw, _due_kwh(charger, waiting) / all_kw) if own_kw else math.inf


def _dimmed_kw(charger: Charger, limit_kw: float) -> float:
    """The car's power on the whole amps that the limit allows, on all its phases or on one."""
    config, car = charger.config, charger.car
    counts = {charger.phase_count, *((1,) if charger.socket.can_switch_phases else ())}
    currents_a = {
        count: min(math.floor(limit_kw * 1000 / (config.voltage * count) + 0.05), config.max_a)
        for count in counts
    }
    count = max((count for count in counts if currents_a[count] >= config.min_a), default=None)
    return min(currents_a[count] * car.kw_per_a * min(count / car.phases, 1), car.hoped_kw) if count else 0.0


def _left_h(charger: Charger) -> float:
    """The open hours until the departure itself."""
    return max(charger.need.open_h + charger.config.reserve / HOUR * RULE_SHARE_OF_RESERVE, 0.0)


def _hurried(charger: Charger, hours: float, site: Site) -> Charger:
    need = charger.need
    if need.urgent and not need.untried:
        return charger
    if site.is_blocked or not is_urgent(need.open_h - hours, was_urgent(charger)):
        return charger
    return replace(charger, need=replace(need, urgent=True, untried=False))
