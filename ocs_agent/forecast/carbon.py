"""Carbon intensity, forecast as a change from the latest reading, so that a provider's bias drops out.

This file deals with what is missing or false in the readings. `carbon_model` has the regression.
"""

from dataclasses import dataclass

import numpy as np

from ocs_agent.forecast.carbon_model import carbon_path
from ocs_agent.forecast.carbon_terms import PERSISTENCE
from ocs_agent.forecast.seen import UNKNOWN_INTENSITY, spikes, without_false_zeros
from ocs_agent.forecast.timeline import CARBON_HISTORY_HOURS, DAY, HISTORY_HOURS, cut, fill_gaps, line_up
from ocs_agent.series import Array, Trace

_HOPE = 0.9
# Of a spike, this much is left an hour later.
_SPIKE_PERSISTENCE = 0.5
_SPIKE_STANDS_H = 2


@dataclass(frozen=True)
class CarbonForecast:
    # Index 0 is the present hour.
    intensity: Array
    lower: float
    upper: float
    # False if the present hour is an estimate too.
    measured: bool
    # Whether the latest reading is far above anything seen.
    spiking: bool


def forecast_carbon(
    trace: Trace, hours: int, typical: float | None = None, hour: int = DAY - 1
) -> CarbonForecast:
    """`typical` is the grid's usual intensity, where the user has said. `hour` numbers the present hour."""
    all_readings, all_provider = map(without_false_zeros, line_up(trace, hours, CARBON_HISTORY_HOURS))
    older = CARBON_HISTORY_HOURS - HISTORY_HOURS
    readings, provider = all_readings[older:], all_provider[older:]
    is_spike, known = spikes(readings, provider), np.flatnonzero(~np.isnan(readings))
    history, excess = np.where(is_spike, np.nan, readings), 0.0
    if len(known):
        # After an outage or a spike the forecast starts from the last sound reading, with longer leads.
        last = int(np.flatnonzero(~np.isnan(history))[-1])
        age_h = HISTORY_HOURS - 1 - last
        sound = np.concatenate((all_readings[:older], history[: last + 1]))
        path = carbon_path(sound, all_provider, _weather(trace), hour - age_h)
        since_reading = path[known[-1] - last :]
        excess = float(readings[known[-1]] - since_reading[0])
        intensity = (since_reading + excess * _SPIKE_PERSISTENCE ** np.arange(len(since_reading)))[-hours:]
        if len(known) < DAY and np.isnan(provider[HISTORY_HOURS:]).all():
            intensity = intensity + _first_day_drift(history[known], typical, hours)
    elif np.isnan(provider).all():
        intensity = np.full(hours, UNKNOWN_INTENSITY)
    else:
        intensity = fill_gaps(provider)[HISTORY_HOURS - 1 :]
    lower, upper = _bounds(readings[known], intensity)
    spiking = excess > 0 and known[-1] >= HISTORY_HOURS - _SPIKE_STANDS_H
    return CarbonForecast(
        np.clip(intensity, lower / 2, upper * 2), lower, upper, not np.isnan(readings[-1]), bool(spiking)
    )


def _weather(trace: Trace) -> Array | None:
    """The weather, from the same hour as the readings once they are lined up."""
    if trace.weather is None:
        return None
    start = len(trace.history) - CARBON_HISTORY_HOURS
    return cut(trace.weather, start, max(trace.weather.shape[1] - start, 0))


def _first_day_drift(readings: Array, typical: float | None, hours: int) -> Array:
    """A few readings say little about the night. Expecting a little better keeps the choice of hour open."""
    level = float(readings.mean())
    if typical is None:
        typical = min(UNKNOWN_INTENSITY, _HOPE * level)
    fade: Array = 1 - PERSISTENCE ** np.arange(hours, dtype=float)
    return (typical - level) * (1 - len(readings) / DAY) * fade


def _bounds(readings: Array, forecast: Array) -> tuple[float, float]:
    """L and U. Less than a day has not shown the grid's range, so room is left on both sides."""
    if len(readings) >= DAY:
        return float(readings.min()), float(readings.max())
    seen = np.concatenate((readings, forecast[forecast > 0])) if len(readings) else forecast
    room = 1 + 0.3 * (1 - len(readings) / DAY)
    return float(seen.min()) / room, float(seen.max()) * room
