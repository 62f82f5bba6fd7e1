"""Believes the car's charge level as far as the energy delivered bears it out.

A report may be from before the car's trip, may arrive late, and may simply be false for a while.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from ocs_agent.control.model.charge import Charge, LevelMark, LevelReports, Past, Trail
from ocs_agent.control.model.config import ChargerConfig, Goal
from ocs_agent.control.model.level import estimate_percent, wall_kwh
from ocs_agent.control.model.readings import DRAWING_KW, LevelReading
from ocs_agent.control.model.timing import SETTLE, lasted

# A level that is older at plug-in may be from before the drive home. A shorter absence is no trip.
_FRESH = timedelta(minutes=30)
_LATEST = timedelta(minutes=45)
_TRAIL_STEP = timedelta(minutes=3)
# A report fits within these points, plus this share of the gain: the battery's size is only roughly known.
_FITS_PERCENT, _FITS_SHARE = 3.0, 0.5
# A first rise that trails the energy is lag if it is this small, or trails by more than losses explain.
_SMALL_RISE_PERCENT, _LEAST_RISE_SHARE = 5.0, 0.8
_DOUBT_LASTS = timedelta(minutes=5)
# A late service has caught up after this long.
_LAST_WORD = timedelta(hours=1)
_WELL_SHORT_PERCENT = 5.0


def at_plug_in(charge: Charge, reading: LevelReading | None, past: Past) -> Charge:
    now = charge.plugged_in
    if past.left_at and not lasted(past.left_at, now, _FRESH) and past.left_estimate is not None:
        # The estimate knows of the last charge, which a sleeping car's service does not.
        reports = LevelReports(believed_percent=past.left_percent)
        return replace(charge, level=LevelMark(past.left_estimate, 0.0), reports=reports)
    is_old = reading is not None and lasted(reading.at, now, _FRESH)
    return replace(charge, outdated_percent=reading.percent if reading and is_old else past.left_percent)


def remember(past: Past, charge: Charge, config: ChargerConfig) -> Past:
    reported = _believed_percent(charge) if charge.level else charge.outdated_percent
    return replace(past, left_percent=reported, left_estimate=estimate_percent(charge, config))


def observe(charge: Charge, reading: LevelReading | None, config: ChargerConfig, now: datetime) -> Charge:
    # After an outage the level may arrive before the counter, and the missed energy would count twice.
    is_catching_up = charge.level is not None and not lasted(charge.blind_at, now, SETTLE)
    if config.battery_kwh is None or is_catching_up:
        return charge
    earlier, delivered_kwh = charge.reports, charge.ledger.delivered_kwh
    reports = replace(earlier, trail=_extended(earlier.trail, delivered_kwh, now))
    if reading is None:
        return replace(charge, reports=reports)
    newest, is_news = earlier.newest, False
    # A return to the believed level, after a false one, tells nothing new of the energy since.
    if newest is None or newest.percent != reading.percent:
        is_repeat = charge.level is not None and reading.percent == _believed_percent(charge)
        anchor_kwh = charge.level.delivered_kwh if charge.level and is_repeat else delivered_kwh
        newest, is_news = LevelMark(reading.percent, anchor_kwh), True
        reports = replace(reports, newest=newest, newest_at=now)
    charge, mark = replace(charge, reports=reports), charge.level
    if mark is None:
        return charge if newest.percent == charge.outdated_percent else _start_from(charge, newest, now)
    if newest.percent == _believed_percent(charge):
        # A service that kept reporting until the energy stopped, and has no more to say, was not late.
        is_last_word = reports.confirmed and lasted(reports.newest_at, now, _LAST_WORD)
        little_since = delivered_kwh - newest.delivered_kwh < wall_kwh(_FITS_PERCENT / 2, config)
        return replace(charge, level=newest) if is_last_word and little_since else charge
    if is_news and _fits(charge, mark, newest, config, now):
        return _follow(charge, mark, newest, config, now)
    seconded = is_news and _seconds(earlier.newest, newest, _believed_percent(charge), config)
    # Services that have lost the car say 0 or 100, for hours.
    has_lasted = (
        lasted(reports.newest_at, now, _DOUBT_LASTS) and not reports.confirmed and newest.percent < 100
    )
    return _start_from(charge, newest, now) if seconded or has_lasted else charge


def is_well_short(percent: float | None, goal: Goal) -> bool:
    return percent is not None and percent < goal.target_soc - _WELL_SHORT_PERCENT


def problems(charge: Charge, config: ChargerConfig, goal: Goal, now: datetime) -> Iterator[str]:
    newest = charge.reports.newest
    if config.battery_kwh is None or goal.mode == "off":
        return
    if charge.level is None:
        cause = "out of date" if newest else "not known"
        yield f"The car's charge level is {cause}, so for now the goal is the usual {goal.energy_kwh:g} kWh."
    elif (
        newest
        and newest.percent != _believed_percent(charge)
        and lasted(charge.reports.newest_at, now, 2 * _DOUBT_LASTS)
    ):
        yield f"The car reports {newest.percent:g}%, which is ignored: it does not fit the energy delivered."


def _believed_percent(charge: Charge) -> float | None:
    """The last report that was believed."""
    believed = charge.reports.believed_percent
    return charge.level.percent if believed is None and charge.level else believed


def _start_from(charge: Charge, report: LevelMark, now: datetime) -> Charge:
    """Drop what was believed. A report that comes soon after plug-in tells of the car's arrival."""
    believed = _believed_percent(charge)
    tells_of_arrival = not lasted(charge.plugged_in, now, _LATEST) and (
        believed is None or report.percent < believed
    )
    reports = replace(charge.reports, believed_percent=report.percent, confirmed=False, lag_s=None)
    return replace(
        charge, level=replace(report, delivered_kwh=0.0) if tells_of_arrival else report, reports=reports
    )


def _fits(charge: Charge, mark: LevelMark, report: LevelMark, config: ChargerConfig, now: datetime) -> bool:
    per_percent = wall_kwh(1, config)
    most = (report.delivered_kwh - mark.delivered_kwh) / per_percent * (1 + _FITS_SHARE)
    least = (_delivered_at(charge, now - _LATEST) - mark.delivered_kwh) / per_percent * (1 - _FITS_SHARE)
    lowest = min(max(mark.percent + least, mark.percent), 100.0)
    return lowest - _FITS_PERCENT <= report.percent <= mark.percent + max(most, 0.0) + _FITS_PERCENT


def _seconds(
    earlier: LevelMark | None, report: LevelMark, believed: float | None, config: ChargerConfig
) -> bool:
    """Whether a report goes on from another that was doubted."""
    if earlier is None or earlier.percent == believed:
        return False
    gain = (report.delivered_kwh - earlier.delivered_kwh) / wall_kwh(1, config)
    return abs(report.percent - earlier.percent - gain) <= _FITS_PERCENT + _FITS_SHARE * gain


def _follow(
    charge: Charge, mark: LevelMark, report: LevelMark, config: ChargerConfig, now: datetime
) -> Charge:
    rise = report.percent - mark.percent
    if rise < 0 and not lasted(charge.plugged_in, now, _LATEST):
        return _start_from(charge, report, now)
    reports, gain_kwh = charge.reports, report.delivered_kwh - mark.delivered_kwh
    rise_kwh, lag_s = wall_kwh(rise, config), reports.lag_s
    age_s = _age_s(charge, mark.delivered_kwh + rise_kwh, now)
    is_flowing = charge.ledger.power_kw >= DRAWING_KW
    if lag_s is None and rise > 0 and (is_flowing or age_s):
        # Only the first rise tells lag from a wrong battery size, which looks like more and more of it.
        is_lag = rise <= _SMALL_RISE_PERCENT or rise_kwh < _LEAST_RISE_SHARE * gain_kwh
        lag_s = age_s if is_lag else 0.0
    confirmed = reports.confirmed or (rise > 0 and gain_kwh > rise_kwh * _FITS_SHARE)
    delivered_kwh = _delivered_at(charge, now - timedelta(seconds=lag_s or 0.0))
    reports = replace(reports, believed_percent=report.percent, confirmed=confirmed, lag_s=lag_s)
    return replace(charge, level=LevelMark(report.percent, delivered_kwh), reports=reports)


def _extended(trail: Trail, delivered_kwh: float, now: datetime) -> Trail:
    if trail and not lasted(trail[-1][0], now, _TRAIL_STEP):
        return trail
    return (
        *(point for point in trail if not lasted(point[0], now, _LATEST + 2 * _TRAIL_STEP)),
        (now, delivered_kwh),
    )


def _curve(charge: Charge) -> tuple[list[float], list[float]]:
    points = (*charge.reports.trail, (charge.ledger.at, charge.ledger.delivered_kwh))
    return [at.timestamp() for at, _ in points], [kwh for _, kwh in points]


def _delivered_at(charge: Charge, moment: datetime) -> float:
    return float(np.interp(moment.timestamp(), *_curve(charge)))


def _age_s(charge: Charge, delivered_kwh: float, now: datetime) -> float:
    """How long ago this much had been delivered."""
    times_s, energies_kwh = _curve(charge)
    return min(
        now.timestamp() - float(np.interp(delivered_kwh, energies_kwh, times_s)), _LATEST.total_seconds()
    )
