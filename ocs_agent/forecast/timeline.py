"""Hourly arrays with gaps: lining them up, filling them and folding them into days."""

import numpy as np

from ocs_agent.series import Array, Trace

DAY = 24
HISTORY_HOURS = 30 * DAY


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


def daily_profile(values: Array, memory: float) -> Array:
    """For each hour, and one day more, the mean of that hour on earlier days; NaN if there are none.

    `values` covers whole days. Each day counts `memory` times as much as the one after it.
    """
    days = values.reshape(-1, DAY)
    age = np.arange(len(days) + 1)[:, None] - np.arange(len(days)) - 1
    weights = (memory ** np.arange(len(days) + 1))[age] * (age >= 0)
    known = ~np.isnan(days)
    total = weights @ known
    profile: Array = (weights @ np.where(known, days, 0.0)) / np.where(total > 0, total, np.nan)
    return profile.ravel()
