"""A made-up grid and made-up charges, for the demo, for tests and for a backtest without files.

Local time is UTC. The same seed always gives the same data.
"""

from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from ocs_agent.backtest.model import Grid, Session
from ocs_agent.series import Array, hour_number, hour_start

_LATITUDE = np.radians(45)
_MOST_WARM_UP_DAYS = 30


def synthetic_grid(start: datetime, days: int, seed: int = 0, solar_kwp: float = 0) -> Grid:
    """A grid that is dirty in the evening and clean in wind, in sunshine and late at night."""
    first_hour = hour_number(start)
    hours = np.arange(first_hour, first_hour + 24 * days)
    clock = (hours % 24).astype(np.float64) + 0.5
    # A stream for each, so that more days only add to the end.
    wind, cloud, puffs, noise, error = (
        _drift(np.random.default_rng([seed, stream]), len(hours), memory_h)
        for stream, memory_h in enumerate((40, 20, 1.5, 3, 8))
    )
    clear_sky = _clear_sky(hours)
    clearness = np.clip(0.8 + 0.2 * cloud, 0.15, 1)
    demand = 270 + 110 * _bump(clock, 19, 2.8) + 50 * _bump(clock, 7.5, 1.6) - 80 * _bump(clock, 3, 2.4)
    weather = 1 - 0.3 * np.tanh(0.7 * wind)
    intensity = np.maximum((demand - 150 * clear_sky * clearness) * weather + 6 * noise, 20)
    # Like real forecasts, it reads low, understates the swings and has errors that last for hours.
    forecast = np.maximum(0.75 * intensity + 25 + 14 * error, 10)
    roof_kw = 0.85 * solar_kwp * clear_sky * np.clip(clearness + 0.3 * (1 - clearness) * puffs, 0.05, 1)
    return Grid(first_hour, intensity.round(1), forecast.round(1), roof_kw.round(3) if solar_kwp else None)


def synthetic_sessions(grid: Grid, count: int, seed: int = 0) -> list[Session]:
    """Three charges overnight to each one by day, in order of arrival. Each fits into 3.6 kW.

    The first half of the grid, up to 30 days, is left free so that policies have a history.
    """
    first_day, end_day = -(-grid.first_hour // 24), (grid.first_hour + len(grid.intensity)) // 24
    if end_day - first_day < 2:
        raise ValueError("synthetic charges need a grid of two whole days")
    warm_up_days = min(_MOST_WARM_UP_DAYS, (end_day - first_day - 1) // 2)
    random = np.random.default_rng(seed)
    stays = []
    for _ in range(count):
        midnight = hour_start(24 * int(random.integers(first_day + warm_up_days, end_day - 1)))
        arrives_h, leaves_h = ((16, 22), (30, 33)) if random.random() < 0.75 else ((7, 10), (15, 19))
        arrival_h, departure_h = random.uniform(*arrives_h), random.uniform(*leaves_h)
        energy_kwh = min(3 + random.gamma(3, 4), 3.2 * (departure_h - arrival_h))
        arrival, departure = (midnight + timedelta(minutes=round(60 * h)) for h in (arrival_h, departure_h))
        stays.append((arrival, departure, round(energy_kwh, 1)))
    return [Session(str(number), *stay) for number, stay in enumerate(sorted(stays), start=1)]


def _drift(random: np.random.Generator, count: int, memory_h: float) -> Array:
    """Noise of unit variance that forgets its past over about `memory_h` hours."""
    kept = np.exp(-1 / memory_h)
    values = random.standard_normal(count)
    for hour in range(1, count):
        values[hour] = kept * values[hour - 1] + np.sqrt(1 - kept**2) * values[hour]
    return values


def _bump(clock: Array, peak: float, width_h: float) -> Array:
    distance_h = (clock - peak + 12) % 24 - 12
    return np.exp(-0.5 * (distance_h / width_h) ** 2)


def _clear_sky(hours: NDArray[np.int_]) -> Array:
    """The sine of the sun's elevation in the middle of each hour, and 0 at night."""
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (hours / 24 + 10) / 365.2425)
    hour_angle = np.radians(15 * (hours % 24 + 0.5 - 12))
    height: Array = np.sin(_LATITUDE) * np.sin(declination)
    height += np.cos(_LATITUDE) * np.cos(declination) * np.cos(hour_angle)
    return np.maximum(height, 0)
