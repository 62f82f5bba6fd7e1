"""Hourly arrays with gaps: lining them up, filling them and folding them into days."""

import numpy as np

from ocs_agent.series import Array, Trace

DAY = 24
_DAYS = 30
HISTORY_HOURS = _DAYS * DAY

# What each day (a column) counts for a later one (a row). A week's age leaves a third.
_DAY_WEIGHTS = np.tril(0.85 ** (np.arange(_DAYS + 1)[:, None] - np.arange(_DAYS)), -1)


def line_up(trace: Trace, hours: int) -> tuple[Array, Array]:
    """The last 30 days, and the provider's values for those and the `hours - 1` that follow.

    Whatever is missing, infinite or negative is NaN.
    """
    history = np.full(HISTORY_HOURS, np.nan)
    provider = np.full(HISTORY_HOURS + hours - 1, np.nan)
    for target, source in ((history, trace.history), (provider[:HISTORY_HOURS], trace.provider_past)):
        if source is not None and len(source):
            target[-len(source) :] = source[-HISTORY_HOURS:]
    if trace.provider_ahead is not None:
        ahead = trace.provider_ahead[: hours - 1]
        provider[HISTORY_HOURS : HISTORY_HOURS + len(ahead)] = ahead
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
    total = _DAY_WEIGHTS @ known
    profile: Array = (_DAY_WEIGHTS @ np.where(known, days, 0.0)) / np.where(total > 0, total, np.nan)
    return profile.ravel()
