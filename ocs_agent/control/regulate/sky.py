"""Judges whether the sun is enough to charge on, and on how many phases.

The delays in the settings are the least wait. A step up also needs sun that is likely to last, and a step
down waits until the cloud has cost more grid energy than a break is worth.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from ocs_agent.control.model.output import Cause, Output, Sky
from ocs_agent.control.model.plan import PlanSlot
from ocs_agent.control.model.site import Charger, Site
from ocs_agent.control.model.timing import lasted, smoothed
from ocs_agent.control.model.tuning import CARBON_ONLY, PRICE_ONLY
from ocs_agent.control.regulate import phases
from ocs_agent.series import HOUR, hours_between

_LATELY = timedelta(minutes=10)
# Sun that has held for this long is believed, whatever came before it or is forecast.
_PROVEN = timedelta(minutes=5)
# A cloud may cost as much as darkness would in this share of the stop delay.
_CLOUD_SHARE = 0.5
# And at most as in this time, where the goal needs grid energy anyway.
_LONGEST_CLOUD = timedelta(minutes=15)
_LOOK_AHEAD_H = 0.25
NONE = 0


@dataclass(frozen=True, slots=True)
class Sunshine:
    """The spare sun for one charger. None is not known."""

    # Smoothed over some seconds, and as last read.
    now_kw: float | None
    latest_kw: float | None
    forecast_kw: float | None


def forecast_kw(hourly_kw: Sequence[float], now: datetime) -> float | None:
    """The sun a little ahead, between the middles of the hours. A forecast of none at all says nothing."""
    if len(hourly_kw) < 2 or not any(hourly_kw):
        return None
    past_middle = now.minute / 60 + _LOOK_AHEAD_H - 0.5
    return max(hourly_kw[0] + past_middle * (hourly_kw[1] - hourly_kw[0]), 0.0)


def judge(charger: Charger, site: Site, sun: Sunshine, choices: Sequence[int]) -> tuple[int, Output]:
    """The phases among `choices` on which to take the sun, or NONE; and the output that remembers why."""
    output, now = charger.output, site.now
    in_use = phases.in_use(charger)
    # A start that has to wait is judged afresh until it is made.
    is_running = bool(output.current_a) or output.cause is Cause.WAKING
    present = in_use if output.sunny and is_running and in_use in choices else NONE
    fitting = _most_phases(charger, choices, sun.now_kw or 0.0)
    output = _watch(charger, now, sun, present, fitting)
    chosen = present
    if fitting > present:
        chosen = max(_step_up(charger, site, output, sun, choices), present)
    elif fitting < present and _must_step_down(charger, site, output, sun, would_stop=fitting == NONE):
        chosen = fitting
    turned_at = None if is_running and chosen != present else output.sun_turned_at
    return chosen, replace(output, sunny=bool(chosen), sun_turned_at=turned_at)


def is_break_due(charger: Charger, site: Site, output: Output) -> bool:
    """Whether a cloud has outlasted the stop delay, and cost more than a break."""
    is_clouded = output.sun_turned_at is not None and not output.sky.brighter
    is_long = is_clouded and lasted(output.sun_turned_at, site.now, site.config.sun_stop_delay)
    return is_long and output.sky.lacking_kwh >= _break_kwh(charger, site)


def _most_phases(charger: Charger, choices: Sequence[int], sun_kw: float) -> int:
    return max((count for count in choices if sun_kw >= phases.least_kw(charger, count)), default=NONE)


def _watch(charger: Charger, now: datetime, sun: Sunshine, present: int, fitting: int) -> Output:
    output, sky, sun_kw = charger.output, charger.output.sky, sun.now_kw or 0.0
    elapsed, brighter = max(now - (sky.at or now), timedelta()), fitting > present
    turned_at, lacking_kwh = None if fitting == present else now, 0.0
    if turned_at and output.sun_turned_at and brighter == sky.brighter:
        turned_at = output.sun_turned_at
        if not brighter:
            lacking_kwh = sky.lacking_kwh + (phases.least_kw(charger, present) - sun_kw) * (elapsed / HOUR)
    lately_kw = sun.now_kw
    if sky.lately_kw is not None and sun.now_kw is not None:
        lately_kw = smoothed(sky.lately_kw, sun.now_kw, elapsed, _LATELY)
    return replace(output, sun_turned_at=turned_at, sky=Sky(now, lately_kw, brighter, lacking_kwh))


def _usual_kw(output: Output, sun: Sunshine) -> float:
    """What the sun tends back to after a passing cloud or a passing gap."""
    lately_kw = output.sky.lately_kw or 0.0
    return lately_kw if sun.forecast_kw is None else (lately_kw + sun.forecast_kw) / 2


def _step_up(charger: Charger, site: Site, output: Output, sun: Sunshine, choices: Sequence[int]) -> int:
    sun_kw = sun.now_kw or 0.0
    fitting = _most_phases(charger, choices, sun_kw)
    if output.current_a and not output.sunny:
        # A car that is charging anyway needs no start.
        return fitting
    if not lasted(output.sun_turned_at, site.now, site.config.sun_start_delay):
        return NONE
    if lasted(output.sun_turned_at, site.now, _PROVEN):
        return fitting
    likely = _most_phases(charger, choices, min(sun_kw, (sun_kw + _usual_kw(output, sun)) / 2))
    # While there is sun for the phases in use, it is too early to switch away from them.
    return NONE if likely < fitting == phases.in_use(charger) else likely


def _must_step_down(charger: Charger, site: Site, output: Output, sun: Sunshine, would_stop: bool) -> bool:
    least_kw = phases.least_kw(charger, phases.in_use(charger))
    if (sun.latest_kw or 0.0) >= least_kw:
        return False
    if site.is_blocked and sun.now_kw is not None:
        return True
    is_fading = sun.forecast_kw is not None and max(sun.forecast_kw, _usual_kw(output, sun)) < least_kw
    if is_fading or sun.now_kw is None:
        return lasted(output.sun_turned_at, site.now, site.config.sun_stop_delay)
    rides_out = would_stop and output.sky.lacking_kwh < _ride_kwh(charger, site)
    return is_break_due(charger, site, output) and not rides_out


def _break_kwh(charger: Charger, site: Site) -> float:
    """The grid energy that it is worth to avoid a break."""
    dark_h = _CLOUD_SHARE * (site.config.sun_stop_delay / HOUR)
    return phases.least_kw(charger, phases.in_use(charger)) * dark_h


def _ride_kwh(charger: Charger, site: Site) -> float:
    """The same, where it replaces the worst of the plan's grid energy, so that only the difference counts."""
    slots = [slot for slot in charger.plan.slots if slot.power_kw > slot.solar_kw] if charger.plan else []
    needed_kwh = sum((s.power_kw - s.solar_kw) * hours_between(max(s.start, site.now), s.end) for s in slots)
    longest_kwh = phases.least_kw(charger, phases.in_use(charger)) * (_LONGEST_CLOUD / HOUR)
    loss = min((_loss(slot, site) for slot in slots), default=1.0)
    return min(needed_kwh, longest_kwh, _break_kwh(charger, site) / loss if loss else longest_kwh)


def _loss(slot: PlanSlot, site: Site) -> float:
    """The share of the present CO2 or price that waiting for this slot would save."""
    supply, carbon_value = site.supply, site.config.tuning.carbon_value
    carbon = 0.0 if carbon_value == PRICE_ONLY else _fall(supply.intensity, slot.intensity)
    money = 0.0 if carbon_value == CARBON_ONLY else _fall(supply.price, slot.price)
    return max(carbon, money)


def _fall(present: float | None, later: float | None) -> float:
    return 0.0 if present is None or later is None or present <= 0 else max(1 - later / present, 0.0)
