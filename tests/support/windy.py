"""A made-up grid whose intensity follows the wind, with the weather that was forecast for it."""

import numpy as np

from ocs_agent.backtest.model import Grid

# Midnight on 2025-01-01, UTC.
FIRST_HOUR = 20089 * 24


def windy_grid(seed, days=120, first_hour=FIRST_HOUR):
    random, hours = np.random.default_rng(seed), 24 * days

    def drift(memory):
        values = np.convolve(random.normal(size=hours + 199), memory ** np.arange(200), "valid")
        return values / values.std()

    day = np.cos(2 * np.pi * (first_hour + np.arange(hours) - 12) / 24)
    wind = np.maximum(5 + 1.6 * drift(0.96), 0)
    sun = np.maximum(day, 0) * np.clip(500 + 150 * drift(0.95), 50, None)
    intensity = np.maximum(520 + 25 * day - 40 * wind - 0.05 * sun + 6 * drift(0.8), 20)
    forecast_wind = np.maximum(wind + 0.2 * drift(0.9), 0)
    return Grid(first_hour, intensity, weather=np.array([forecast_wind, sun, 12 + 4 * day + 4 * drift(0.98)]))
