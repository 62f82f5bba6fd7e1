"""Solar surplus, forecast from the meter's own history and, if there is one, a provider's production."""

import numpy as np

from ocs_agent.forecast.timeline import DAY, HISTORY_HOURS, line_up
from ocs_agent.series import Array, Trace

# The part of the present hour's luck that is left an hour later.
_PERSISTENCE = 0.85
_DAYS = 7
_Q = 0.6
_S = 0.1


def forecast_surplus(trace: Trace, hours: int) -> Array:
    """The surplus in kW of the present hour and the `hours - 1` that follow."""
    history, production = line_up(trace, hours)
    expected = np.resize(np.roll(_usual_day(history), 1), hours)
    provided = _from_production(history, production)
    expected = np.where(np.isnan(provided), expected, provided)
    now = history[-1]
    fading = _PERSISTENCE ** np.arange(hours)
    if np.isnan(now):
        return np.nan_to_num(expected)
    # An hour that has never been seen gets what is left of the present sun.
    expected = np.where(np.isnan(expected), now * 0.7 ** np.arange(hours), expected)
    # Dawn says little about noon, so small values count for little.
    steady = _S * expected.max() + 1e-9
    forecast: Array = expected * (1 + ((now + steady) / (expected[0] + steady) - 1) * fading)
    forecast = np.minimum(forecast, max(np.nanmax(history), expected.max()))
    forecast[0] = now
    return forecast


def _usual_day(history: Array) -> Array:
    """A fairly good day of the last week, from the next hour on; NaN for an hour never measured."""
    days = np.sort(history[-_DAYS * DAY - 1 : -1].reshape(_DAYS, DAY), axis=0)
    rank = np.maximum(np.count_nonzero(~np.isnan(days), axis=0) - 1, 0) * _Q
    below, hour = rank.astype(int), np.arange(DAY)
    low, high = days[below, hour], days[np.ceil(rank).astype(int), hour]
    return np.roll(low + (high - low) * (rank - below), -1)


def _from_production(history: Array, production: Array) -> Array:
    """The surplus that the provider's forecast has meant at this house, from the present hour on."""
    ahead = production[HISTORY_HOURS - 1 :]
    if np.isnan(ahead).all():
        return ahead
    past = production[:HISTORY_HOURS]
    paired = ~np.isnan(history) & (past > 0)
    peak = float(np.nanmax(production)) + 1e-9
    # The roof's real yield and the house's load, as a line. Two made-up hours anchor it on the first day.
    sunny = paired & (past > 0.15 * peak)
    made = np.concatenate((past[sunny], [0.0, peak]))
    spare = np.concatenate((history[sunny], [0.0, 0.8 * peak]))
    slope = max(float(np.cov(made, spare)[0, 1] / made.var(ddof=1)), 0.0)
    line = np.maximum(spare.mean() + slope * (production - made.mean()), 0.0) * (production > 0)
    # Shade and habits repeat by the hour of the day.
    measured, promised = (
        np.where(paired, values, 0.0).reshape(-1, DAY)[-14:].sum(axis=0) + 0.3 * peak
        for values in (history, line[:HISTORY_HOURS])
    )
    surplus: Array = line[HISTORY_HOURS - 1 :] * np.resize(np.roll(measured / promised, 1), len(ahead))
    return surplus
