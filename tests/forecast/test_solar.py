from datetime import UTC, datetime

import numpy as np
import pytest

from ocs_agent.backtest.synthetic import synthetic_grid
from ocs_agent.forecast.solar import forecast_surplus
from ocs_agent.series import Trace

ROOF_KW = synthetic_grid(datetime(2025, 4, 1, tzinfo=UTC), 70, seed=1, solar_kwp=6).solar_kw
HOUR_OF_DAY = np.arange(len(ROOF_KW)) % 24
# A tree shades the roof from 14:00, the house takes 0.5 kW, and the provider assumes a larger roof.
SURPLUS_KW = np.maximum(ROOF_KW * np.where(HOUR_OF_DAY >= 14, 0.5, 1) - 0.5, 0)
PROMISED_KW = 1.3 * ROOF_KW
CLEAR_DAY = np.maximum(4 * np.sin((np.arange(24) - 6) / 12 * np.pi), 0).round(6)


def _error(forecast):
    return np.mean([np.abs(forecast(now) - SURPLUS_KW[now : now + 24]) for now in range(750, 1600, 17)])


def _ours(history_h, ahead_h=0):
    def forecast(now):
        past = slice(now + 1 - history_h, now + 1)
        provider = (PROMISED_KW[past], PROMISED_KW[now + 1 : now + 1 + ahead_h]) if ahead_h else ()
        return forecast_surplus(Trace(SURPLUS_KW[past], *provider), 24)

    return forecast


@pytest.mark.parametrize(("history_h", "share_of_raw"), [(1, 0.7), (25, 0.3), (168, 0.15), (720, 0.15)])
def test_the_meter_corrects_a_provider(history_h, share_of_raw):
    assert _error(_ours(history_h, 48)) < share_of_raw * _error(lambda now: PROMISED_KW[now : now + 24])


def test_the_more_of_a_providers_forecast_there_is_the_better():
    assert _error(_ours(720, 48)) < _error(_ours(720, 8)) < _error(_ours(720))


def test_a_week_of_history_beats_a_day_which_beats_none():
    assert _error(_ours(168)) < _error(_ours(25)) < _error(_ours(1))


@pytest.mark.parametrize("days", [1, 7, 30])
def test_clear_days_repeat(days):
    history = np.append(np.tile(CLEAR_DAY, days), 0)
    assert forecast_surplus(Trace(history), 72) == pytest.approx(np.tile(CLEAR_DAY, 3))


def test_one_dull_day_and_a_silent_meter_do_not_spoil_the_week():
    history = np.r_[np.tile(CLEAR_DAY, 5), 0.1 * CLEAR_DAY, np.full(25, np.nan)]
    assert forecast_surplus(Trace(history), 24) == pytest.approx(CLEAR_DAY)


def test_a_dull_morning_lowers_today_but_not_tomorrow():
    forecast = forecast_surplus(Trace(np.r_[np.tile(CLEAR_DAY, 7), 0.2 * CLEAR_DAY[:11]]), 27)
    assert forecast[0] == 0.2 * CLEAR_DAY[10]
    assert forecast[1] < 0.6 * CLEAR_DAY[11]
    assert forecast[26] == pytest.approx(CLEAR_DAY[12], rel=0.02)


def test_the_first_afternoon_promises_no_sun_at_night():
    forecast = forecast_surplus(Trace(np.array([3.0])), 12)
    assert forecast[1] > 1.5
    assert forecast[7:].max() < 0.2


def test_whatever_is_missing_the_forecast_is_a_possible_power():
    random = np.random.default_rng(1)
    for _ in range(200):
        now, history_h = random.integers(800, 900), random.choice((0, 1, 24, 800))
        past = slice(now + 1 - history_h, now + 1)
        parts = [SURPLUS_KW[past].copy(), PROMISED_KW[past].copy(), PROMISED_KW[now + 1 : now + 40].copy()]
        for values in parts:
            values[random.random(len(values)) < random.choice((0, 0.5, 1))] = random.choice((0, np.nan))
        forecast = forecast_surplus(Trace(*parts), 60)
        assert len(forecast) == 60
        assert 0 <= forecast.min() <= forecast.max() < 12
