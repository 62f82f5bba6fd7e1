"""Hourly arrays with gaps: lining them up, filling them and folding them into days."""

from functools import cache

import numpy as np

from ocs_agent.series import Array, Trace

DAY = 24
# What the sun's forecast and the grid's range look back on.
HISTORY_HOURS = 30 * DAY
# The carbon forecast is fitted on the days before the last midnight, UTC.
FIT_HOURS = 90 * DAY
# So it needs this much history, if the last reading is up to a day late.
CARBON_HISTORY_HOURS = FIT_HOURS + 2 * DAY

# What a day counts in the usual day, for each day of its age. Eight days leave a half.
_DAY_FADE = 0.92


def line_up(trace: Trace, hours: int, past: int = HISTORY_HOURS) -> tuple[Array, Array]:
    """The last `past` hours, and the provider's values for those and the `hours - 1` that follow.

    Whatever is missing, infinite or negative is NaN.
    """
    history = np.full(past, np.nan)
    provider = np.full(past + hours - 1, np.nan)
    for target, source in ((history, trace.history), (provider[:past], trace.provider_past)):
        if source is not None and len(source):
            target[-len(source) :] = source[-past:]
    if trace.provider_ahead is not None:
        ahead = trace.provider_ahead[: hours - 1]
        provider[past : past + len(ahead)] = ahead
    for values in (history, provider):
        values[np.isinf(values) | (values < 0)] = np.nan
    return history, provider


def fill_gaps(values: Array) -> Array:
    """Straight lines across gaps, and level ones beyond the ends. At least one value must be known."""
    known = ~np.isnan(values)
    if known.all():
        return values
    return np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])


def daily_profile(history: Array) -> Array:
    """For each hour of the history, and one day more, the mean of that hour on earlier days, or NaN."""
    days = history.reshape(-1, DAY)
    known = ~np.isnan(days)
    weights = _day_weights(len(days))
    total = weights @ known
    profile: Array = (weights @ np.where(known, days, 0.0)) / np.where(total > 0, total, np.nan)
    return profile.ravel()


def cut(values: Array, start: int, length: int) -> Array:
    """`length` hours of each row from index `start`, which may be negative; NaN where it does not reach."""
    inside = values[..., max(start, 0) : max(start + length, 0)]
    result = np.full((*values.shape[:-1], length), np.nan)
    result[..., max(-start, 0) :][..., : inside.shape[-1]] = inside
    return result


def earlier(values: Array, hours: int) -> Array:
    """For each hour, the value `hours` before it, or after it if negative. The ends repeat."""
    return values.take(np.arange(len(values)) - hours, mode="clip")


def day_mean(values: Array) -> Array:
    """For each hour, the mean of the 24 that end with it."""
    return np.convolve(values, np.full(DAY, 1 / DAY))[: len(values)]


@cache
def _day_weights(days: int) -> Array:
    """What each day (a column) counts for a later one (a row)."""
    return np.tril(_DAY_FADE ** (np.arange(days + 1)[:, None] - np.arange(days)), -1)
