"""Values over time."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

HOUR = timedelta(hours=1)
MINUTE = timedelta(minutes=1)

# Means over the grid's region: the wind at 10 m, the sun on level ground, and the air at 2 m.
WEATHER_COLUMNS = ("wind_m_s", "irradiance_w_m2", "temperature_c")


@dataclass(frozen=True, slots=True)
class Period:
    """A value that holds from `start` up to, but not including, `end`."""

    start: datetime
    end: datetime
    value: float


@dataclass(frozen=True)
class Trace:
    """What is known of one hourly quantity. NaN marks an hour that is not known.

    `history[-1]` is the present hour. `provider_past` lines up with `history` and holds what a provider
    had forecast for those hours. `provider_ahead[0]` is its forecast for the next hour. `weather` has a row
    for each of `WEATHER_COLUMNS`; it begins with `history`, and goes on as far as it is forecast.
    """

    history: Array
    provider_past: Array | None = None
    provider_ahead: Array | None = None
    weather: Array | None = None


def hour_number(moment: datetime) -> int:
    """Whole hours since 1970, which is how hourly data is keyed."""
    return int(moment.timestamp() // 3600)


def hour_start(number: int) -> datetime:
    return datetime.fromtimestamp(number * 3600, UTC)


def hours_between(start: datetime, end: datetime) -> float:
    """Elapsed hours. Subtracting two times of one zone would give wall-clock hours instead."""
    return (end.timestamp() - start.timestamp()) / 3600
