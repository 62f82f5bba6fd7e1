from datetime import UTC, datetime

import numpy as np
import pytest

from ocs_agent.backtest.synthetic import synthetic_grid, synthetic_sessions
from ocs_agent.series import hour_number, hours_between

JUNE = datetime(2025, 6, 1, tzinfo=UTC)


def daily_mean(values):
    return values.reshape(-1, 24).mean(axis=0)


def test_the_evening_is_dirtier_than_noon_and_the_small_hours():
    day = daily_mean(synthetic_grid(JUNE, 60).intensity)
    assert 17 <= day.argmax() <= 20
    assert day[19] > 1.5 * max(day[3], day[12])


def test_the_forecast_is_useful_but_reads_low():
    grid = synthetic_grid(JUNE, 60)
    assert np.corrcoef(grid.forecast, grid.intensity)[0, 1] > 0.9
    assert np.mean(grid.forecast - grid.intensity) < -20


def test_the_sun_follows_the_day_the_season_and_the_clouds():
    summer = synthetic_grid(JUNE, 30, solar_kwp=5).solar_kw
    winter = synthetic_grid(JUNE.replace(month=12), 30, solar_kwp=5).solar_kw
    assert daily_mean(summer)[[0, 1, 2, 22, 23]].sum() == 0
    assert 3 < summer.max() <= 5
    assert summer.sum() > 2 * winter.sum()
    assert summer[12::24].min() < 0.7 * summer[12::24].max()
    assert synthetic_grid(JUNE, 2).solar_kw is None


def test_a_seed_fixes_the_weather_however_many_days_follow():
    short, long = synthetic_grid(JUNE, 3, seed=4), synthetic_grid(JUNE, 9, seed=4)
    assert list(short.intensity) == list(long.intensity[:72])
    assert list(short.intensity) != list(synthetic_grid(JUNE, 3, seed=5).intensity)


@pytest.mark.parametrize(("days", "history_days"), [(3, 0), (10, 4), (90, 30)])
def test_charges_lie_inside_the_grid_after_some_history(days, history_days):
    grid = synthetic_grid(JUNE.replace(hour=5), days)
    sessions = synthetic_sessions(grid, 200)
    assert len({session.id for session in sessions}) == 200
    for session in sessions:
        assert hour_number(session.arrival) >= grid.first_hour + 24 * history_days
        assert hour_number(session.departure) < grid.first_hour + 24 * days
        assert 3 <= session.energy_kwh < 3.6 * hours_between(session.arrival, session.departure)
