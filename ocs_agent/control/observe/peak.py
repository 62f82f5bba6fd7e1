"""Counts the import in each window of a peak tariff, and learns the house's usual load."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta, tzinfo

from ocs_agent.control.model.config import PeakLimit
from ocs_agent.control.model.peak import Peak, highest_kw
from ocs_agent.control.model.timing import smoothed
from ocs_agent.control.observe.energy import MAX_GAP_H
from ocs_agent.control.observe.socket import Seen
from ocs_agent.series import HOUR, hours_between

# A rise of the house's load counts at once, and a fall over this long.
_EASING = timedelta(seconds=20)
_LATELY, _DAILY = timedelta(minutes=30), timedelta(days=1)


def observe(
    peak: Peak,
    limit: PeakLimit,
    zone: tzinfo,
    grid_kw: float | None,
    chargers_kw: float,
    chargers: Sequence[Seen],
    now: datetime,
) -> Peak:
    """`grid_kw` is None without a meter to trust, and `chargers_kw` is the chargers' part of it."""
    elapsed = max(now - (peak.at or now), timedelta())
    peak = _counted(peak, limit, zone, _unmetered_kw(peak, chargers), now)
    if peak.import_kw is not None and timedelta() < elapsed <= MAX_GAP_H * HOUR:
        watched, load_kw = min(peak.watched + elapsed, _DAILY), max(peak.house_kw, 0.0)
        lately_kw, daily_kw = (
            smoothed(average, load_kw, elapsed, min(watched, span)) if peak.watched else load_kw
            for average, span in ((peak.lately_kw, _LATELY), (peak.daily_kw, _DAILY))
        )
        peak = replace(peak, lately_kw=lately_kw, daily_kw=daily_kw, watched=watched)
    if grid_kw is None:
        return replace(peak, import_kw=None, house_kw=max(peak.lately_kw, peak.daily_kw))
    house_kw = grid_kw - chargers_kw
    house_kw = (
        max(smoothed(peak.house_kw, house_kw, elapsed, _EASING), house_kw) if peak.watched else house_kw
    )
    return replace(peak, import_kw=max(grid_kw, 0.0), house_kw=house_kw)


def after_restart(peak: Peak) -> Peak:
    return replace(peak, import_kw=None)


def _unmetered_kw(peak: Peak, chargers: Sequence[Seen]) -> float:
    """The import to assume. A charger that has not been heard may have been handed back to full power."""
    cars_kw = (
        each.config.max_a * each.config.kw_per_a if each.socket.power_kw is None else each.socket.power_kw
        for each in chargers
        if each.state.charge
    )
    return max(peak.lately_kw, peak.daily_kw) + sum(cars_kw)


def _counted(peak: Peak, limit: PeakLimit, zone: tzinfo, unmetered_kw: float, now: datetime) -> Peak:
    local = now.astimezone(zone)
    start = (
        now
        - timedelta(minutes=local.minute, seconds=local.second, microseconds=local.microsecond) % limit.window
    )
    at = peak.at
    if at is None or peak.start is None or not peak.start <= at <= now:
        # At a first start, or after the clock was set back, the window so far may have been used in full.
        assumed_kwh = limit.limit_kw * hours_between(start, now)
        return replace(peak, start=start, at=now, metered_kwh=0.0, assumed_kwh=assumed_kwh, raised_kw=0.0)
    metered_kw = peak.import_kw if hours_between(at, now) <= MAX_GAP_H else None
    if start != peak.start:
        last_h = max(hours_between(at, min(peak.start + limit.window, now)), 0.0)
        mean_kw = (peak.metered_kwh + (metered_kw or 0.0) * last_h) / (limit.window / HOUR)
        if mean_kw > highest_kw(peak, zone, peak.start):
            peak = replace(peak, highest_kw=mean_kw, highest_at=peak.start)
        peak, at = replace(peak, start=start, metered_kwh=0.0, assumed_kwh=0.0, raised_kw=0.0), max(at, start)
    hours = hours_between(at, now)
    if metered_kw is None:
        return replace(peak, at=now, assumed_kwh=peak.assumed_kwh + unmetered_kw * hours)
    return replace(peak, at=now, metered_kwh=peak.metered_kwh + metered_kw * hours)
