"""What a change of carbon intensity is forecast from: its own past, a provider's forecast and the weather.

All arrays begin at a midnight, UTC, and hold whole days. Each source enters as its departure from its own
usual day, since the grid's usual day already holds the usual wind and sun.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ocs_agent.forecast.regression import LEADS, Term
from ocs_agent.forecast.timeline import DAY, daily_profile, day_mean, earlier, fill_gaps
from ocs_agent.series import Array

# The rule of thumb: this much of a departure from the usual day is left an hour later,
PERSISTENCE = 0.97
# and this much of what a provider expects beyond its own usual day comes true.
PROVIDER_CREDIT = 0.7
_FADE = 1 - PERSISTENCE**LEADS
_COOLING_ABOVE_C, _HEATING_BELOW_C = 18.0, 15.0
# Weather reaches a grid's turbines a little before or after the region's mean.
_WIND_SHIFT_H = 2
# The regression doubts inputs that vary by less than 1, so small units are scaled up.
_WIND_SCALE, _WEEKEND_SCALE = 10.0, 30.0
# Day 0 of 1970 was a Thursday.
_SATURDAY = 2


@dataclass(frozen=True)
class Source:
    terms: list[Term]
    # The hours for which it has a value and a usual day.
    known: NDArray[np.bool_]


@dataclass(frozen=True)
class Readings(Source):
    usual: Array
    # The readings, with their gaps bridged along the usual day.
    filled: Array


def from_readings(history: Array, first_day: int) -> Readings:
    """`history` needs at least one reading. `first_day` counts days since 1970."""
    profile = _usual(history)
    usual = np.where(np.isnan(profile), np.nanmean(history), profile)
    unusual = fill_gaps(history - usual)
    hours = np.arange(len(history))
    angle = 2 * np.pi * hours / DAY
    weekend: Array = np.where((first_day + hours // DAY - _SATURDAY) % 7 < 2, _WEEKEND_SCALE, 0.0)
    weekend = np.nan_to_num(weekend - _usual(weekend))
    yesterday = earlier(usual + unusual, DAY) - usual
    terms = [
        Term("daily change", usual, 0.85),
        Term("daily change", yesterday),
        Term("now", unusual, -_FADE),
        # How long a departure lasts depends on the time of day: the sun's ends at dusk.
        Term("now", unusual * np.cos(angle)),
        Term("now", unusual * np.sin(angle)),
        Term("now", _step(unusual), 0.3),
        Term("now", _step(usual)),
        Term("now", _step(yesterday)),
        Term("now", earlier(unusual, DAY)),
        Term("now", day_mean(unusual)),
        Term("now", usual - day_mean(usual)),
        Term("change", weekend),
        Term("now", weekend),
    ]
    return Readings(terms, ~np.isnan(history + profile), usual, usual + unusual)


def from_provider(provider: Array, readings: Readings, now: int) -> tuple[Source, Array]:
    """Also gives its news: the departures from its usual day, which fade where its forecast ends."""
    expected, share = _usual(np.where(np.arange(len(provider)) <= now, provider, np.nan)), 1.0
    if np.isnan(expected[now + 1 - DAY : now + 1 + DAY]).any():
        # Its daily bias cannot be told from news yet. The better we know the grid, the likelier it is bias.
        expected = readings.usual + np.nanmean(provider - readings.usual)
        share = 1 - float(readings.known[now + 1 - 7 * DAY : now + 1].mean()) / 2
    expected = fill_gaps(expected)
    news = share * bridged(provider - expected)
    terms = [
        Term("change", news, PROVIDER_CREDIT),
        Term("now", news, PROVIDER_CREDIT * _FADE),
        Term("change", expected + news),
    ]
    return Source(terms, ~np.isnan(provider)), news


def from_weather(weather: Array) -> Source:
    """`weather` has a row for each of `WEATHER_COLUMNS`. One that is unknown throughout is done without."""
    absent = np.isnan(weather).all(axis=1, keepdims=True)
    if absent.all():
        return Source([], np.zeros(weather.shape[1], dtype=bool))
    wind, sun, air = np.where(absent, 0.0, weather)
    drivers = (
        _WIND_SCALE * wind,
        sun,
        wind**2,
        np.maximum(air - _COOLING_ABOVE_C, 0),
        np.maximum(_HEATING_BELOW_C - air, 0),
    )
    usual = [_usual(values) for values in drivers]
    known = ~np.isnan(sum(drivers) + sum(usual))
    if not known.any():
        return Source([], known)
    unusual = [fill_gaps(values - mean) for values, mean in zip(drivers, usual, strict=True)]
    terms = [Term(form, values) for values in unusual for form in ("change", "now")]
    terms += [Term("change", earlier(unusual[0], hours)) for hours in (-_WIND_SHIFT_H, _WIND_SHIFT_H)]
    # The readings' terms take the last day as a guide. These say how much of that day was wind and sun.
    for values in unusual[:2]:
        terms += [Term("daily change", earlier(values, DAY)), Term("now", day_mean(values))]
    return Source(terms, known)


def bridged(values: Array) -> Array:
    """Departures with their gaps filled, fading after the last one that is known."""
    last = np.flatnonzero(~np.isnan(values))[-1]
    filled = fill_gaps(values).copy()
    filled[last:] *= PERSISTENCE ** np.arange(len(values) - last)
    return filled


def _usual(values: Array) -> Array:
    return daily_profile(values)[: len(values)]


def _step(values: Array) -> Array:
    return values - earlier(values, 1)
