"""Carbon intensity, forecast as a change from the latest reading, so that a provider's bias drops out.

Each lead time has its own ridge regression on the last 30 days. It is shrunk towards a rule of thumb, which
is all there is on the first night and fades as history builds up.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ocs_agent.forecast.regression import Term, later_by, predict
from ocs_agent.forecast.seen import UNKNOWN_INTENSITY, spikes, without_false_zeros
from ocs_agent.forecast.timeline import DAY, HISTORY_HOURS, daily_profile, fill_gaps, line_up
from ocs_agent.series import Array, Trace

_FITTED_LEADS = 48
_HOPE = 0.9
# The rule of thumb: this much of a departure from the usual day is left an hour later,
_PERSISTENCE = 0.97
# and this much of what a provider expects beyond its own usual day comes true.
_PROVIDER_CREDIT = 0.7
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


def forecast_carbon(trace: Trace, hours: int, typical: float | None = None) -> CarbonForecast:
    """`typical` is the grid's usual intensity, where the user has said."""
    readings, provider = map(without_false_zeros, line_up(trace, hours))
    is_spike, known = spikes(readings, provider), np.flatnonzero(~np.isnan(readings))
    history, excess = np.where(is_spike, np.nan, readings), 0.0
    if len(known):
        # After an outage or a spike the forecast starts from the last sound reading, with longer leads.
        last = int(np.flatnonzero(~np.isnan(history))[-1])
        gap = np.full(HISTORY_HOURS - 1 - last, np.nan)
        path = _path(np.concatenate((gap, history[: last + 1])), np.concatenate((gap, provider)))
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


def _first_day_drift(readings: Array, typical: float | None, hours: int) -> Array:
    """A few readings say little about the night. Expecting a little better keeps the choice of hour open."""
    level = float(readings.mean())
    if typical is None:
        typical = min(UNKNOWN_INTENSITY, _HOPE * level)
    fade: Array = 1 - _PERSISTENCE ** np.arange(hours, dtype=float)
    return (typical - level) * (1 - len(readings) / DAY) * fade


def _bounds(readings: Array, forecast: Array) -> tuple[float, float]:
    """L and U. Less than a day has not shown the grid's range, so room is left on both sides."""
    if len(readings) >= DAY:
        return float(readings.min()), float(readings.max())
    seen = np.concatenate((readings, forecast[forecast > 0])) if len(readings) else forecast
    room = 1 + 0.3 * (1 - len(readings) / DAY)
    return float(seen.min()) / room, float(seen.max()) * room


def _path(history: Array, provider: Array) -> Array:
    """The last reading, then a forecast for each hour by which `provider` is longer than `history`."""
    now, leads = HISTORY_HOURS - 1, len(provider) - HISTORY_HOURS
    if leads == 0:
        return history[now:]
    lead = np.arange(1, min(leads, _FITTED_LEADS) + 1)
    fade = 1 - _PERSISTENCE**lead
    profile = daily_profile(history)
    usable = ~np.isnan(history + profile[:HISTORY_HOURS])
    level = float(np.nanmean(history[-7 * DAY :]))
    usual = np.where(np.isnan(profile), level, profile)
    unusual = fill_gaps(history - usual[:HISTORY_HOURS])
    filled = usual[:HISTORY_HOURS] + unusual

    # Beyond a day, the same hour of the first day stands in, so that no term sees its own future.
    within_day = (lead - 1) % DAY + 1
    yesterday = np.concatenate((usual[:DAY], filled)) - usual
    terms = [
        Term(_change(usual, within_day), 0.85),
        Term(_change(yesterday, within_day), 0.0),
        Term(unusual, -fade),
        Term(np.diff(unusual, prepend=unusual[0]), 0.3),
        Term(np.convolve(unusual, np.full(DAY, 1 / DAY))[:HISTORY_HOURS], 0.0),
        Term(usual[:HISTORY_HOURS] - level, 0.0),
    ]
    outline = _repeat_last_day(usual, len(provider))
    if not np.isnan(provider[HISTORY_HOURS:]).all():
        expected, news = _provider_news(provider, usual, float(usable[-7 * DAY :].mean()))
        usable &= ~np.isnan(provider[:HISTORY_HOURS])
        outline += _PROVIDER_CREDIT * news
        terms += [
            Term(_change(news, lead), _PROVIDER_CREDIT),
            Term(news[:HISTORY_HOURS], _PROVIDER_CREDIT * fade),
            Term(_change(expected + news, lead), 0.0),
        ]
    weights = later_by(usable.astype(float), lead) * usable
    near = history[now] + predict(terms, _change(filled, lead), weights)

    # Further out, the outline remains and the last fitted hour's departure from it fades.
    far = outline[now + len(lead) :]
    far = far + (near[-1] - far[0]) * _PERSISTENCE ** np.arange(len(far))
    return np.concatenate((history[now:], near, far[1:]))


def _provider_news(provider: Array, usual: Array, week_known: float) -> tuple[Array, Array]:
    """The provider's usual day, and its departures from that. They fade where its forecast ends."""
    expected, share = daily_profile(provider[:HISTORY_HOURS]), 1.0
    if np.isnan(expected[-2 * DAY :]).any():
        # Its daily bias cannot be told from news yet. The better we know the grid, the likelier it is bias.
        expected = usual + np.nanmean(provider - _repeat_last_day(usual, len(provider)))
        share = 1 - week_known / 2
    expected = _repeat_last_day(fill_gaps(expected), len(provider))
    last = np.flatnonzero(~np.isnan(provider))[-1]
    news = share * fill_gaps(provider - expected)
    news[last:] *= _PERSISTENCE ** np.arange(len(news) - last)
    return expected, news


def _change(values: Array, lead: NDArray[np.int_]) -> Array:
    return later_by(values, lead) - values[:HISTORY_HOURS]


def _repeat_last_day(profile: Array, length: int) -> Array:
    return np.concatenate((profile, np.resize(profile[-DAY:], max(length - len(profile), 0))))[:length]
