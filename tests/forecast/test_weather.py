"""The weather's part in the carbon forecast, on a made-up grid that runs on wind."""

from dataclasses import replace

import numpy as np
import pytest

from ocs_agent.backtest.model import Grid, Setup
from ocs_agent.backtest.replay.hourly import outlook_at
from ocs_agent.forecast import carbon_model
from tests.support.windy import FIRST_HOUR, windy_grid

GRID = windy_grid(seed=1)
PLAIN = replace(GRID, weather=None)
NOW = 100 * 24 + 17
LATE = Setup(7, delay_h=1)


def _forecast(grid, now=NOW, hours=13):
    return outlook_at(grid, FIRST_HOUR + now, hours, LATE).intensity


def _error(grid, first=95 * 24):
    starts = range(first, first + 20 * 24, 17)
    return np.mean([np.abs(_forecast(grid, now) - GRID.intensity[now : now + 13]) for now in starts])


def _with_weather(hours, value):
    weather = GRID.weather.copy()
    weather[:, hours] = value
    return replace(GRID, weather=weather)


def test_the_wind_halves_the_error_even_if_it_is_all_that_is_known_of_the_weather():
    only_wind = replace(GRID, weather=GRID.weather * [[1], [np.nan], [np.nan]])
    assert max(_error(GRID), _error(only_wind)) < 0.55 * _error(PLAIN)


@pytest.mark.parametrize("first_day", [12, 95])
def test_the_weather_of_another_place_costs_next_to_nothing(first_day):
    elsewhere = replace(GRID, weather=windy_grid(seed=2).weather)
    assert _error(elsewhere, 24 * first_day) < 1.02 * _error(PLAIN, 24 * first_day)


def test_the_weather_helps_beside_a_provider_whether_or_not_that_has_a_past():
    drift = np.convolve(np.random.default_rng(3).normal(0, 12, len(GRID.intensity)), 0.9 ** np.arange(40))
    for known_from in (0, 95 * 24):
        provider = GRID.intensity + drift[: len(GRID.intensity)]
        provider[:known_from] = np.nan
        assert _error(replace(GRID, forecast=provider)) < 0.9 * _error(replace(PLAIN, forecast=provider))


@pytest.mark.parametrize("hours", [slice(None), slice(NOW - 30, None), slice(NOW - 1, NOW)], ids=str)
@pytest.mark.parametrize("junk", [np.nan, np.inf])
def test_without_the_present_weather_the_forecast_is_that_of_the_readings_alone(hours, junk):
    assert _forecast(_with_weather(hours, junk)) == pytest.approx(_forecast(PLAIN))


def test_where_the_weathers_forecast_ends_its_part_fades():
    added = _forecast(_with_weather(slice(NOW + 6, None), np.nan), hours=40) - _forecast(PLAIN, hours=40)
    assert abs(added[5]) > 1
    assert added[5:] == pytest.approx(added[5] * 0.97 ** np.arange(35))


def test_weather_far_beyond_anything_seen_counts_as_no_more_than_the_wildest_believable():
    wild, wilder = (_forecast(_with_weather(slice(NOW + 3, None), value)) for value in (1e4, 1e6))
    assert wild.tolist() == wilder.tolist()


def test_no_later_reading_and_no_weather_beyond_two_days_is_seen():
    intensity, weather = GRID.intensity.copy(), GRID.weather.copy()
    intensity[NOW:], weather[:, NOW + 49 :] = 999, 30
    changed = Grid(FIRST_HOUR, intensity, weather=weather)
    assert _forecast(changed, hours=72).tolist() == _forecast(GRID, hours=72).tolist()


def test_one_fit_serves_a_day_and_a_restart_gives_the_same():
    carbon_model._fit_days.cache_clear()
    day = [_forecast(GRID, 100 * 24 + hour).tolist() for hour in range(1, 25)]
    assert carbon_model._fit_days.cache_info().misses == 1
    carbon_model._fit_days.cache_clear()
    assert _forecast(GRID, 100 * 24 + 20).tolist() == day[19]


def test_a_clean_weekend_is_foreseen_on_friday():
    days = (FIRST_HOUR + np.arange(len(GRID.intensity))) // 24
    is_weekend = np.is_busday(days.astype("datetime64[D]")) == 0
    friday_evening = int(np.flatnonzero(is_weekend[1:] > is_weekend[:-1])[-3]) - 3
    forecast = _forecast(Grid(FIRST_HOUR, np.where(is_weekend, 200.0, 300.0)), friday_evening)
    assert forecast[:4].min() > 280 > 230 > forecast[4:].max()
