"""Solar surplus, forecast from the meter's own history and, if there is one, a provider's production."""

import numpy as np

from ocs_agent.forecast.timeline import DAY, HISTORY_HOURS, line_up
from ocs_agent.series import Array, Trace

_NOW = HISTORY_HOURS - 1
# The part of the present hour's luck that is left an hour later.
_PERSISTENCE = 0.8
# A usual day beats this share of the last week's. Sun that is not planned for is lost, so it is above half.
_USUAL_RANK = 2 / 3
# Power well below this share of the peak says little about the rest of the day.
_DIM = 0.3


def forecast_surplus(trace: Trace, hours: int) -> Array:
    """The surplus in kW of the present hour and the `hours - 1` that follow."""
    history, production = line_up(trace, hours)
    usual, provided = _usual_day(history), _from_production(history, production)
    expected = np.where(np.isnan(provided), np.resize(usual, hours), provided)
    now = history[_NOW]
    if np.isnan(now):
        return np.nan_to_num(expected)
    fading = _PERSISTENCE ** np.arange(hours)
    # An hour of which nothing is known gets what is left of the present sun, as night may be near.
    expected = np.where(np.isnan(expected), now * fading**2, expected)
    peak = np.nanmax(np.concatenate((usual, expected)))
    luck = (now - expected[0]) / (expected[0] + _DIM * peak + 1e-9)
    forecast: Array = np.minimum(expected * (1 + luck * fading), max(np.nanmax(history), peak))
    forecast[0] = now
    return forecast


def _usual_day(history: Array) -> Array:
    """A fairly good day of the last week, from the present hour on; NaN for an hour never measured."""
    days = np.sort(history[_NOW - 7 * DAY : _NOW].reshape(7, DAY), axis=0)
    measured = np.count_nonzero(~np.isnan(days), axis=0)
    usual: Array = days[np.round(np.maximum(measured - 1, 0) * _USUAL_RANK).astype(int), np.arange(DAY)]
    return usual


def _from_production(history: Array, production: Array) -> Array:
    """The surplus that the provider's forecast has meant at this house, from the present hour on."""
    if not (production[_NOW:] > 0).any():
        return production[_NOW:]
    past, peak = production[:HISTORY_HOURS], float(np.nanmax(production))
    paired = ~np.isnan(history) & (past > 0)
    # The roof's real yield and the house's load, as a line. Two made-up hours anchor it on the first day.
    bright = paired & (past > _DIM / 2 * peak)
    promised = np.concatenate((past[bright], [0.0, peak]))
    spare = np.concatenate((history[bright], [0.0, 0.8 * peak]))
    slope = max(float(np.cov(promised, spare)[0, 1] / promised.var(ddof=1)), 0.0)
    line = np.maximum(spare.mean() + slope * (production - promised.mean()), 0.0) * (production > 0)
    # Shade and habits repeat by the hour of the day.
    measured, modelled = (
        np.where(paired, values, 0.0).reshape(-1, DAY)[-14:].sum(axis=0) + _DIM * peak
        for values in (history, line[:HISTORY_HOURS])
    )
    by_hour = np.roll(measured / modelled, 1)
    surplus: Array = line[_NOW:] * np.resize(by_hour, len(line) - _NOW)
    return surplus
