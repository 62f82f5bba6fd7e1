"""Carbon intensity, forecast as a change from the latest reading, so that a provider's bias drops out.

Each lead time has its own ridge regression on the last 30 days. It is shrunk towards a rule of thumb, which
is all there is on the first night and fades as history builds up.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ocs_agent.forecast.timeline import DAY, HISTORY_HOURS, daily_profile, fill_gaps, line_up
from ocs_agent.series import Array, Trace

# Stands in while nothing at all is known. Being flat, it favours no hour.
UNKNOWN_INTENSITY = 300.0
_FITTED_LEADS = 48
_NEAR_ZERO = 20.0
# How many hours of history the rule of thumb is worth.
_PRIOR_HOURS = 60.0
# The part of a departure from the usual that is left an hour later.
_PERSISTENCE = 0.95
_MEM = 0.8
_REC = 1.0
_LOC = 0.0


@dataclass(frozen=True)
class CarbonForecast:
    # Index 0 is the present hour.
    intensity: Array
    lower: float
    upper: float
    # False if the present hour is an estimate too.
    measured: bool


def forecast_carbon(trace: Trace, hours: int) -> CarbonForecast:
    history, provider = map(without_false_zeros, line_up(trace, hours))
    known = np.flatnonzero(~np.isnan(history))
    if len(known):
        # After an outage the forecast starts from the last reading, and its leads are that much longer.
        age = HISTORY_HOURS - 1 - int(known[-1])
        gap = np.full(age, np.nan)
        path = _path(np.concatenate((gap, history[: known[-1] + 1])), np.concatenate((gap, provider)))
        intensity = path[age:]
    elif np.isnan(provider).all():
        intensity = np.full(hours, UNKNOWN_INTENSITY)
    else:
        intensity = fill_gaps(provider)[HISTORY_HOURS - 1 :]
    lower, upper = _bounds(history[known], intensity)
    return CarbonForecast(np.clip(intensity, lower / 2, upper * 2), lower, upper, not np.isnan(history[-1]))


def without_false_zeros(values: Array) -> Array:
    """Services report 0 when they have no data. Believe it only of a grid that is seen to get there."""
    zero = values == 0
    if not zero.any():
        return values
    comes_close = ((values > 0) & (values < _NEAR_ZERO)).any()
    # A marginal rate drops straight to zero whenever renewables are curtailed, but it does so often.
    drops_often = np.count_nonzero(zero[1:] & (values[:-1] > 0)) >= 5
    return values if comes_close or drops_often else np.where(zero, np.nan, values)


def _bounds(readings: Array, forecast: Array) -> tuple[float, float]:
    """L and U. Less than a day has not shown the grid's range, so room is left on both sides."""
    if len(readings) >= DAY:
        return float(readings.min()), float(readings.max())
    seen = np.concatenate((readings, forecast))
    room = 1 + 0.3 * (1 - len(readings) / DAY)
    return max(float(seen.min()), 0.0) / room, float(seen.max()) * room


def _path(history: Array, provider: Array) -> Array:
    """The last reading, then a forecast for each hour that `provider` is longer than `history`."""
    leads = len(provider) - HISTORY_HOURS
    if leads == 0:
        return history[-1:]
    level = float(np.nanmean(history[-7 * DAY :]))
    usual = daily_profile(history, _MEM)
    news = _provider_news(provider, np.where(np.isnan(usual), level, usual))
    fitted = min(leads, _FITTED_LEADS)
    path = np.concatenate((history[-1:], history[-1] + _changes(history, usual, level, news, fitted)))
    if leads == fitted:
        return path
    # Further out, the usual day and the provider's news remain, and the rest fades.
    far = _repeat_last_day(np.where(np.isnan(usual), level, usual), len(provider))
    far = (far + (0 if news is None else 0.7 * news[0]))[HISTORY_HOURS - 1 + fitted :]
    return np.concatenate((path[:-1], far + (path[-1] - far[0]) * _PERSISTENCE ** np.arange(len(far))))


def _repeat_last_day(profile: Array, length: int) -> Array:
    return np.concatenate((profile, np.resize(profile[-DAY:], max(length - len(profile), 0))))[:length]


def _provider_news(provider: Array, usual: Array) -> tuple[Array, Array] | None:
    """How the provider's forecast differs from its own usual day, and the hours in which it had one."""
    given = ~np.isnan(provider)
    if not given[HISTORY_HOURS:].any():
        return None
    bias = daily_profile(provider[:HISTORY_HOURS] - usual[:HISTORY_HOURS], _MEM)
    own = daily_profile(provider[:HISTORY_HOURS], _MEM)
    if np.isnan(own[-DAY:]).any():
        own = usual
    news = provider - _repeat_last_day(own, len(provider))
    known = ~np.isnan(news)
    news = fill_gaps(news)
    last = np.flatnonzero(known)[-1]
    typical = news[known].mean()
    news[last:] = typical + (news[last] - typical) * _PERSISTENCE ** np.arange(len(news) - last)
    return news, known.astype(float)


def _changes(
    history: Array, usual: Array, level: float, news: tuple[Array, Array] | None, leads: int
) -> Array:
    n = HISTORY_HOURS
    lead = np.arange(1, leads + 1)
    same_hour = (lead - 1) % DAY + 1

    def ahead(values: Array, steps: Array) -> Array:
        padded = np.concatenate((values, np.zeros(max(n + leads - len(values), 0))))
        return sliding_window_view(padded, n)[steps]

    known = ~np.isnan(history)
    trained = (known & ~np.isnan(usual[:n])).astype(float)
    usual = np.where(np.isnan(usual), level, usual)
    off = fill_gaps(history - usual[:n])
    filled = usual[:n] + off
    yesterday = np.concatenate((np.zeros(DAY), off))
    lately = np.convolve(off, np.ones(DAY) / DAY)[:n]
    fade = 1 - _PERSISTENCE**lead
    earlier = np.concatenate((usual[:DAY], filled)) - usual
    usual_change = ahead(usual, same_hour) - usual[:n]
    terms = [
        (usual_change, 0.9),
        (ahead(earlier, same_hour) - earlier[:n], 0.0),
        (off, -fade),
        (np.diff(off, prepend=off[0]), 0.3),
        (lately, 0.0),
        (usual[:n] - level, 0.0),
    ]
    if news is not None:
        values, given = news
        trained = trained * given[:n]
        centred = values - values[n - DAY :].mean()
        terms += [(ahead(values, lead) - values[:n], 0.7), (centred[:n], 0.7 * fade)]
    features = np.empty((leads, len(terms), n))
    prior = np.empty((leads, len(terms)))
    for column, (feature, guess) in enumerate(terms):
        features[:, column], prior[:, column] = feature, guess
    t = np.arange(n)[::-1]
    weights = ahead(trained, lead) * (trained * _REC ** (t / DAY) * (1 + _LOC * np.cos(t * np.pi / 12)))
    weighted = features * weights[:, None]
    gram = weighted @ features.transpose(0, 2, 1)
    moment = (weighted @ (ahead(filled, lead) - filled)[:, :, None])[:, :, 0]
    spread = np.diagonal(gram, axis1=1, axis2=2) / np.maximum(weights.sum(axis=1), 1)[:, None]
    ridge = _PRIOR_HOURS * (spread + 1.0)
    fit = np.linalg.solve(gram + ridge[:, :, None] * np.eye(len(terms)), (moment + ridge * prior)[:, :, None])
    changes: Array = (fit[:, :, 0] * features[:, :, -1]).sum(axis=1)
    return changes
