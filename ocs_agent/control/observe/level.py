"""Believes a car's charge level as far as the energy delivered bears it out.

A report may be from before the car's trip, may arrive late, may be false for a while, and may be another
car's. A lower level is believed once it lasts. A higher one is believed only if it moves with the energy.
"""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from ocs_agent.control.model.charge import Charge, LevelMark, LevelReports, Track, Trail
from ocs_agent.control.model.readings import DRAWING_KW, LevelReading
from ocs_agent.control.model.timing import SETTLE, lasted

# A report may arrive this late.
LATEST = timedelta(minutes=45)
DOUBT_LASTS = timedelta(minutes=5)
_TRAIL_STEP = timedelta(minutes=3)
# A report fits within these points. The battery's size is only roughly known, so a rise may be from this
# share of what the energy should give, up to its inverse.
_FITS_PERCENT, _FITS_SHARE = 3.0, 0.5
# A first rise that trails the energy is lag if it is this small, or trails by more than losses explain.
_SMALL_RISE_PERCENT, _LEAST_RISE_SHARE = 5.0, 0.8
# A level that was too high to be believed shows whose it is by rising this much further.
_TELLING_PERCENT = 4.0
# Reports that have fitted outweigh a lower one for this long.
_CONFIRMED_FOR = timedelta(hours=2)
# A late service has caught up after this long.
_LAST_WORD = timedelta(hours=1)


@dataclass(frozen=True, slots=True)
class _Energy:
    """What the charger has delivered, in kWh and in points of this car's battery."""

    charge: Charge
    trail: Trail
    point_kwh: float
    now: datetime

    @property
    def kwh(self) -> float:
        return self.charge.ledger.delivered_kwh

    @property
    def shown_kwh(self) -> float:
        """What even the latest report must show by now."""
        return self.kwh_ago(LATEST.total_seconds())

    def kwh_ago(self, seconds: float) -> float:
        return float(np.interp(self.now.timestamp() - seconds, *self._curve()))

    def age_s(self, delivered_kwh: float) -> float:
        """How long ago this much had been delivered."""
        times_s, energies_kwh = self._curve()
        then_s = float(np.interp(delivered_kwh, energies_kwh, times_s))
        return min(self.now.timestamp() - then_s, LATEST.total_seconds())

    def most_percent(self, kwh: float) -> float:
        return kwh / self.point_kwh / _FITS_SHARE

    def least_percent(self, kwh: float) -> float:
        return kwh / self.point_kwh * _FITS_SHARE

    def _curve(self) -> tuple[list[float], list[float]]:
        points = (*self.trail, (self.charge.ledger.at, self.kwh))
        return [at.timestamp() for at, _ in points], [kwh for _, kwh in points]


def starting_at(mark: LevelMark, reported_percent: float | None) -> Track:
    return Track(mark, None, LevelReports(believed_percent=reported_percent, first=mark))


def counted_from_here(track: Track) -> Track:
    """What the level has risen so far proves nothing."""
    return replace(track, reports=replace(track.reports, first=track.level))


def lapse(track: Track) -> Track:
    """After a time in which the car may have been away unseen, its earlier reports prove nothing."""
    return replace(track, reports=replace(track.reports, confirmed=False, lag_s=None, base_percent=None))


def observe(
    track: Track, charge: Charge, reading: LevelReading | None, point_kwh: float, now: datetime
) -> Track:
    """`point_kwh` is the energy from the wall that raises this car's level by one point."""
    # After an outage the level may arrive before the counter, and the missed energy would count twice.
    if track.level is not None and not lasted(charge.blind_at, now, SETTLE):
        return track
    earlier = track.reports
    energy = _Energy(charge, _extended(earlier.trail, charge.ledger.delivered_kwh, now), point_kwh, now)
    if energy.trail is not earlier.trail:
        track = replace(track, reports=replace(earlier, trail=energy.trail))
    if reading is None or earlier.foreign:
        return track
    newest, mark, is_news = earlier.newest, track.level, False
    if newest is None or newest.percent != reading.percent:
        # A return to the believed level, after a false one, tells nothing new of the energy since.
        anchor_kwh = mark.delivered_kwh if mark and reading.percent == track.believed_percent else energy.kwh
        newest, is_news = LevelMark(reading.percent, anchor_kwh), True
        track = replace(track, reports=replace(track.reports, newest=newest, newest_at=now))
    if mark is None:
        return track if newest.percent == track.outdated_percent else _start_from(track, newest, energy)
    if newest.percent == track.believed_percent:
        if earlier.too_high:
            track = replace(track, reports=replace(track.reports, too_high=None))
        # A service that kept reporting until the energy stopped, and has no more to say, was not late.
        is_last_word = earlier.confirmed and lasted(track.reports.newest_at, now, _LAST_WORD)
        little_since = energy.kwh - newest.delivered_kwh < point_kwh * _FITS_PERCENT / 2
        return replace(track, level=newest) if is_last_word and little_since else track
    if newest.percent > _highest_percent(track, mark, newest, energy):
        return _too_high(track, newest, energy) if is_news else track
    if is_news and newest.percent >= _lowest_percent(mark, energy):
        return _follow(track, mark, newest, energy)
    seconded = is_news and _seconds(earlier.newest, newest, track.believed_percent, energy)
    is_outweighed = earlier.confirmed and not lasted(earlier.believed_at, now, _CONFIRMED_FOR)
    has_lasted = lasted(track.reports.newest_at, now, DOUBT_LASTS) and not is_outweighed
    return _start_from(track, newest, energy) if seconded or has_lasted else track


def risen_percent(track: Track, charge: Charge, point_kwh: float) -> float:
    """How far the level has risen, if this charger's energy accounts for that."""
    first, percent = track.reports.first, track.believed_percent
    if first is None or percent is None or track.reports.foreign:
        return 0.0
    gain = (charge.ledger.delivered_kwh - first.delivered_kwh) / point_kwh
    return percent - first.percent if 0 < (percent - first.percent) * _FITS_SHARE <= gain else 0.0


def is_left_behind(track: Track, charge: Charge, point_kwh: float, now: datetime) -> bool:
    """Whether the level has risen too little for all the energy that its reports must show by now."""
    first, percent = track.reports.first, track.believed_percent
    if first is None or percent is None:
        return False
    energy = _Energy(charge, track.reports.trail, point_kwh, now)
    return percent - first.percent + 1 < energy.least_percent(energy.shown_kwh - first.delivered_kwh)


def keeps_up(track: Track, charge: Charge, point_kwh: float, now: datetime) -> bool:
    """Whether the reports have gone on rising with the energy."""
    energy = _Energy(charge, track.reports.trail, point_kwh, now)
    return track.level is not None and track.level.percent >= _lowest_percent(track.level, energy)


def shown_kwh(track: Track, charge: Charge, now: datetime) -> float:
    """The energy that was delivered long enough ago for any report to show it."""
    return _Energy(charge, track.reports.trail, 1.0, now).shown_kwh


def _highest_percent(track: Track, mark: LevelMark, report: LevelMark, energy: _Energy) -> float:
    """The last report sets one bound. All reports together set another, or small rises could add up."""
    highest = mark.percent + max(energy.most_percent(report.delivered_kwh - mark.delivered_kwh), 0.0)
    if (base_percent := track.reports.base_percent) is not None:
        highest = min(highest, base_percent + energy.most_percent(report.delivered_kwh))
    return highest + _FITS_PERCENT


def _lowest_percent(mark: LevelMark, energy: _Energy) -> float:
    gain = max(energy.least_percent(energy.shown_kwh - mark.delivered_kwh), 0.0)
    return min(mark.percent + gain, 100.0) - _FITS_PERCENT


def _start_from(track: Track, report: LevelMark, energy: _Energy) -> Track:
    """Drop what was believed. A report that comes soon after plug-in tells of the car's arrival."""
    believed = track.believed_percent
    is_early = not lasted(energy.charge.plugged_in, energy.now, LATEST)
    tells_of_arrival = is_early and (believed is None or report.percent < believed)
    mark = replace(report, delivered_kwh=0.0) if tells_of_arrival else report
    lapsed = lapse(track)
    return _believe(replace(lapsed, reports=replace(lapsed.reports, first=mark)), mark, energy)


def _believe(track: Track, mark: LevelMark, energy: _Energy) -> Track:
    reports = track.reports
    base_percent = mark.percent - energy.most_percent(energy.shown_kwh)
    if reports.base_percent is not None:
        base_percent = min(base_percent, reports.base_percent)
    reports = replace(
        reports,
        believed_percent=mark.percent,
        believed_at=energy.now,
        first=mark if reports.first is None or mark.percent < reports.first.percent else reports.first,
        base_percent=base_percent,
        too_high=None,
    )
    return replace(track, level=mark, reports=reports)


def _too_high(track: Track, report: LevelMark, energy: _Energy) -> Track:
    """A level that outruns the energy is false, or true since a charge elsewhere, or another car's."""
    reports = track.reports
    if reports.too_high is None or report.percent < reports.too_high.percent:
        return replace(track, reports=replace(reports, too_high=report))
    rise, gain_kwh = report.percent - reports.too_high.percent, energy.kwh - reports.too_high.delivered_kwh
    if rise < _TELLING_PERCENT:
        return track
    if energy.least_percent(gain_kwh) <= rise <= energy.most_percent(gain_kwh) + 1:
        moved = _start_from(track, report, energy)
        return replace(moved, reports=replace(moved.reports, first=reports.too_high))
    is_foreign = rise > energy.most_percent(gain_kwh + energy.kwh - energy.shown_kwh) + 1
    return replace(track, reports=replace(reports, foreign=is_foreign))


def _seconds(earlier: LevelMark | None, report: LevelMark, believed: float | None, energy: _Energy) -> bool:
    """Whether a report goes on from another that was doubted."""
    if earlier is None or earlier.percent == believed:
        return False
    gain = (report.delivered_kwh - earlier.delivered_kwh) / energy.point_kwh
    return abs(report.percent - earlier.percent - gain) <= _FITS_PERCENT + _FITS_SHARE * gain


def _follow(track: Track, mark: LevelMark, report: LevelMark, energy: _Energy) -> Track:
    rise = report.percent - mark.percent
    if rise < 0 and not lasted(energy.charge.plugged_in, energy.now, LATEST):
        return _start_from(track, report, energy)
    reports, gain_kwh = track.reports, report.delivered_kwh - mark.delivered_kwh
    rise_kwh, lag_s = rise * energy.point_kwh, reports.lag_s
    age_s = energy.age_s(mark.delivered_kwh + rise_kwh)
    if lag_s is None and rise > 0 and (energy.charge.ledger.power_kw >= DRAWING_KW or age_s):
        # Only the first rise tells lag from a wrong battery size, which looks like more and more of it.
        is_lag = rise <= _SMALL_RISE_PERCENT or rise_kwh < _LEAST_RISE_SHARE * gain_kwh
        lag_s = age_s if is_lag else 0.0
    confirmed = reports.confirmed or (rise > 0 and gain_kwh > rise_kwh * _FITS_SHARE)
    track = replace(track, reports=replace(reports, confirmed=confirmed, lag_s=lag_s))
    return _believe(track, LevelMark(report.percent, energy.kwh_ago(lag_s or 0.0)), energy)


def _extended(trail: Trail, delivered_kwh: float, now: datetime) -> Trail:
    if trail and not lasted(trail[-1][0], now, _TRAIL_STEP):
        return trail
    return (
        *(point for point in trail if not lasted(point[0], now, LATEST + 2 * _TRAIL_STEP)),
        (now, delivered_kwh),
    )
