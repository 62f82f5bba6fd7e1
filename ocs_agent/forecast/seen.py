"""What the last 30 days have shown: the usual swing, the furthest moves, and readings out of line."""

import numpy as np
from numpy.typing import NDArray

from ocs_agent.forecast.timeline import DAY, HISTORY_HOURS, daily_profile, line_up
from ocs_agent.series import Array, Trace

# Stands in while nothing at all is known. Being flat, it favours no hour.
UNKNOWN_INTENSITY = 300.0
_NEAR_ZERO = 20.0
_MOST_OF_A_DAY = 2 / 3
# Both are shares of the mean intensity.
_USUAL_SWING = 0.4
_LEAST_SPIKE = 0.15
# What has lasted this many hours is no spike but a new level.
_LONGEST_SPIKE_H = 6
_WEEK = 7
_BRIGHTER = 1.1


def without_false_zeros(values: Array) -> Array:
    """Services report 0 when they have no data. Believe it only of a grid that is seen to get there."""
    zero = values == 0
    if not zero.any():
        return values
    comes_close = ((values > 0) & (values < _NEAR_ZERO)).any()
    # A marginal rate drops straight to zero whenever renewables are curtailed, but often and for hours.
    drops_often = np.count_nonzero(zero[2:] & zero[1:-1] & (values[:-2] > 0)) >= 4
    return values if comes_close or drops_often else np.where(zero, np.nan, values)


def daily_swing(history: Array) -> float:
    """The mean range of a day. Until a day has been seen, a guess from the grid's level."""
    days = _readings(history).reshape(-1, DAY)
    known = ~np.isnan(days)
    seen = days[known.sum(axis=1) > DAY * _MOST_OF_A_DAY]
    if len(seen):
        return float(np.mean(np.nanmax(seen, axis=1) - np.nanmin(seen, axis=1)))
    return _USUAL_SWING * (float(days[known].mean()) if known.any() else UNKNOWN_INTENSITY)


def furthest_moves(history: Array, hours: int) -> tuple[Array, Array] | None:
    """For each lead, the largest fall and rise that began at this time of day. None within the first week."""
    readings = np.concatenate((_readings(history), np.full(hours, np.nan)))
    starts = np.arange(DAY - 1, HISTORY_HOURS - 1, DAY)[:, None]
    if np.count_nonzero(~np.isnan(readings[starts])) < _WEEK:
        return None
    moves = np.nan_to_num(readings[starts + np.arange(hours)] - readings[starts])
    return moves.min(axis=0), moves.max(axis=0)


def brightest(history: Array, hours: int) -> Array:
    """A little more than the most sun at each time of day, from the present hour on; 0 if none is known."""
    best = np.nan_to_num(line_up(Trace(history), 1)[0]).reshape(-1, DAY).max(axis=0)
    return _BRIGHTER * np.resize(np.roll(best, 1), hours)


def spikes(history: Array, provider: Array) -> NDArray[np.bool_]:
    """The last day's unforeseen readings that are far outside anything seen, in level or for their hour."""
    unusual = np.abs(history - daily_profile(history)[:HISTORY_HOURS])
    known_h = np.count_nonzero(~np.isnan(unusual[:-DAY]))
    none = np.zeros(HISTORY_HOURS, dtype=bool)
    if known_h < DAY:
        return none
    # The fewer days there are, the less of the grid they have shown. After 30, this is a quarter more.
    far, before = 1 + _WEEK * DAY / known_h, history[:-DAY]
    in_level = (history > far * np.nanmax(before)) | (far * history < np.nanmin(before))
    for_the_hour = unusual > far * np.nanmax(unusual[:-DAY])
    large = unusual > _LEAST_SPIKE * np.nanmean(before)
    foreseen = np.abs(history - provider[:HISTORY_HOURS]) < unusual / 2
    found: NDArray[np.bool_] = (in_level | for_the_hour) & large & ~foreseen
    return found if found.sum() <= _LONGEST_SPIKE_H else none


def _readings(history: Array) -> Array:
    return without_false_zeros(line_up(Trace(history), 1)[0])
