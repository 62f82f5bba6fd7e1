"""The carbon forecast's regressions: one for each lead, fitted on the 90 days before the last midnight, UTC.

There are three steps, since each source is known for different hours. The readings' own terms are fitted
first. The weather corrects that forecast, with the weight that its record has earned. A provider's forecast
is then fitted beside both. Without history, all that remains is each term's guess.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ocs_agent.forecast.carbon_terms import (
    PERSISTENCE,
    PROVIDER_CREDIT,
    Readings,
    Source,
    bridged,
    from_provider,
    from_readings,
    from_weather,
)
from ocs_agent.forecast.regression import (
    FITTED_LEADS,
    LEADS,
    Design,
    Term,
    coefficients,
    earned_weight,
    products,
    weighted,
)
from ocs_agent.forecast.timeline import DAY, FIT_HOURS, cut
from ocs_agent.series import WEATHER_COLUMNS, Array

# The days of the fit, today, and the longest lead from today's last hour.
_FRAME_HOURS = FIT_HOURS + DAY + len(LEADS)
# Weather is believed up to this share of its range beyond what the fit has seen.
_WEATHER_MARGIN = 0.5


@dataclass(frozen=True)
class _WeatherFit:
    # A row for each lead: what to add to the forecast, from the readings' terms and then the weather's.
    correction: Array
    # For each of `WEATHER_COLUMNS`, the range that is believed.
    lowest: Array
    highest: Array


@dataclass(frozen=True)
class _Fit:
    """Coefficients, with a row for each lead. None where the source has no past to fit on."""

    plain: Array | None = None
    weather: _WeatherFit | None = None
    # Of the weather's correction, the readings' terms and the provider's.
    with_provider: Array | None = None


def carbon_path(history: Array, provider: Array, weather: Array | None, hour: int) -> Array:
    """The last reading, which is of `hour`, then a forecast for each hour by which `provider` is longer.

    All three arrays begin at the same hour.
    """
    leads = len(provider) - len(history)
    if leads == 0:
        return history[-1:]
    now, first_day = FIT_HOURS + hour % DAY, (hour - FIT_HOURS) // DAY
    start, length = len(history) - 1 - now, max(_FRAME_HOURS, (now + leads) // DAY * DAY + DAY)
    history, provider = cut(history, start, length), cut(provider, start, length)
    weather = cut(np.empty((len(WEATHER_COLUMNS), 0)) if weather is None else weather, start, length)
    weather[np.isinf(weather)] = np.nan
    fit = _fit_days(np.vstack((history, provider, weather))[:, :FIT_HOURS].tobytes(), first_day)

    readings = from_readings(history, first_day)
    design = Design(readings.terms)
    inputs, factors = design.at(now), design.guesses if fit.plain is None else fit.plain
    correction = _correction(fit.weather, inputs, weather, now)
    outline = readings.usual
    if np.isnan(provider[now + 1 :]).all():
        change = (factors * inputs).sum(axis=1) + correction
    else:
        source, news = from_provider(provider, readings, now)
        design, outline = Design(source.terms), outline + PROVIDER_CREDIT * news
        factors = _guesses(factors, design) if fit.with_provider is None else fit.with_provider
        change = (factors * np.column_stack((correction, inputs, design.at(now)))).sum(axis=1)
    near = history[now] + change

    # Further out, the outline remains and the last fitted hour's departure from it fades.
    far = outline[now + len(LEADS) :]
    far = far + (near[-1] - far[0]) * PERSISTENCE ** np.arange(len(far))
    return np.concatenate((history[now : now + 1], near, far[1:]))[: leads + 1]


def _correction(fit: _WeatherFit | None, plain_inputs: Array, weather: Array, now: int) -> Array:
    """What the weather adds at each lead. It fades where the weather's forecast ends."""
    if fit is None:
        return np.zeros(len(LEADS))
    source = from_weather(np.clip(weather, fit.lowest, fit.highest))
    if not source.known[now]:
        return np.zeros(len(LEADS))
    added = (fit.correction * np.hstack((plain_inputs, Design(source.terms).at(now)))).sum(axis=1)
    return bridged(np.concatenate(([0.0], np.where(source.known[now + LEADS], added, np.nan))))[1:]


# Keyed by the data itself: a restart gives the same fit, and a revised reading gives a new one.
@lru_cache(maxsize=4)
def _fit_days(rows: bytes, first_day: int) -> _Fit:
    """`rows` holds the readings, the provider's forecasts and the weather of `FIT_HOURS`."""
    frame = cut(np.frombuffer(rows).reshape(-1, FIT_HOURS), 0, FIT_HOURS + DAY)
    history, provider, weather = frame[0], frame[1], frame[2:]
    if np.isnan(history).all():
        return _Fit()
    readings, sky, weight = from_readings(history, first_day), from_weather(weather), 0.0
    design, count = Design(readings.terms + sky.terms), len(readings.terms)
    both_known = readings.known & sky.known
    if sky.terms:
        weight = earned_weight(design, count, readings.filled, both_known)
    if weight == 0:
        design, both_known = Design(readings.terms), readings.known
    sums = _sums(design, readings, both_known)
    # Where the weather is known throughout, the same sums serve the readings' terms alone.
    same_hours = np.array_equal(both_known, readings.known)
    plain_sums = sums if same_hours else _sums(Design(readings.terms), readings, readings.known)
    plain = coefficients(plain_sums, design.guesses[:, :count])
    fit = _Fit(plain)
    if weight > 0:
        added = coefficients(sums, design.guesses) - np.pad(plain, ((0, 0), (0, len(sky.terms))))
        fit = _Fit(plain, _WeatherFit(weight * added, *_believed_range(weather)))
    if not np.isnan(provider).all():
        source, _ = from_provider(provider, readings, FIT_HOURS - 1)
        fit = replace(fit, with_provider=_fit_provider(readings, source, sky, plain, fit.weather))
    return fit


def _sums(design: Design, readings: Readings, usable: NDArray[np.bool_]) -> Array:
    examples = (design.examples(readings.filled, lead) for lead in FITTED_LEADS)
    return np.array([products(weighted(rows, hours, usable)) for hours, rows in examples])


def _believed_range(weather: Array) -> tuple[Array, Array]:
    lowest, highest = (pick.reduce(weather, axis=1, keepdims=True) for pick in (np.fmin, np.fmax))
    margin = _WEATHER_MARGIN * (highest - lowest)
    return lowest - margin, highest + margin


def _fit_provider(
    readings: Readings, provider: Source, sky: Source, plain: Array, weather: _WeatherFit | None
) -> Array:
    # The weather's terms come first here, so that their last row can give way to the correction.
    sky_terms = sky.terms if weather else [Term("now", 0 * readings.filled)]
    design, count = Design(sky_terms + readings.terms + provider.terms), len(sky_terms)
    usable, sums = readings.known & provider.known, []
    for lead in FITTED_LEADS:
        hours, rows = design.examples(readings.filled, lead)
        if weather:
            of_readings, of_sky = weather.correction[lead - 1, :-count], weather.correction[lead - 1, -count:]
            added = of_sky @ rows[:count] + of_readings @ rows[count : count + len(of_readings)]
            rows[count - 1] = added * sky.known[hours]
        sums.append(products(weighted(rows[count - 1 :], hours, usable)))
    return coefficients(np.array(sums), _guesses(plain, Design(provider.terms)))


def _guesses(plain: Array, provider: Design) -> Array:
    """A provider has seen the weather too, so the weather keeps only the credit that the provider leaves."""
    return np.column_stack((np.full(len(LEADS), 1 - PROVIDER_CREDIT), plain, provider.guesses))
