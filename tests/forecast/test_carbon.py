from datetime import UTC, datetime
from itertools import pairwise

import numpy as np
import pytest

from ocs_agent.backtest.synthetic import synthetic_grid
from ocs_agent.forecast.carbon import forecast_carbon
from ocs_agent.series import Trace

GRID = synthetic_grid(datetime(2025, 3, 1, tzinfo=UTC), 70, seed=3)
NOW = 900


def _trace(now, history_h=720, ahead_h=0, actual=GRID.intensity, provider=GRID.forecast):
    past = slice(now + 1 - history_h, now + 1)
    if not ahead_h:
        return Trace(actual[past].copy())
    return Trace(actual[past].copy(), provider[past].copy(), provider[now + 1 : now + 1 + ahead_h].copy())


def _error(forecast, actual=GRID.intensity):
    """The mean absolute error over the next 12 hours, from many starting points."""
    return np.mean([np.abs(forecast(now) - actual[now : now + 13]) for now in range(750, 1600, 17)])


def _ours(*arguments):
    return lambda now: forecast_carbon(_trace(now, *arguments), 13).intensity


@pytest.mark.parametrize(
    ("history_h", "ahead_h", "share_of_naive"),
    [
        (1, 0, 1.001),
        (25, 0, 0.6),
        (168, 0, 0.45),
        (720, 0, 0.45),
        (1, 48, 0.55),
        (25, 48, 0.45),
        (720, 4, 0.4),
    ],
)
def test_it_beats_assuming_no_change(history_h, ahead_h, share_of_naive):
    assert _error(_ours(history_h, ahead_h)) < share_of_naive * _error(lambda now: GRID.intensity[now])


@pytest.mark.parametrize("history_h", [168, 720])
def test_with_a_provider_it_beats_both_the_provider_and_itself_without(history_h):
    provider_alone = _error(lambda now: GRID.forecast[now : now + 13])
    assert _error(_ours(history_h, 48)) < 0.8 * min(provider_alone, _error(_ours(history_h)))


@pytest.mark.parametrize("history_h", [1, 25, 720])
def test_a_providers_constant_bias_changes_nothing(history_h):
    plain, biased = (_trace(NOW, history_h, 48, provider=GRID.forecast + bias) for bias in (0, 150))
    assert forecast_carbon(biased, 24).intensity == pytest.approx(forecast_carbon(plain, 24).intensity)


def test_a_provider_that_is_only_noise_is_learned_to_be_ignored():
    noise = np.random.default_rng(1).uniform(100, 400, len(GRID.intensity))
    assert _error(_ours(720, 48, GRID.intensity, noise)) < 1.35 * _error(_ours(720))


def test_no_daily_shape_is_invented_for_a_grid_that_runs_on_wind():
    wind = 300 + np.convolve(np.random.default_rng(2).normal(0, 12, 1800), 0.97 ** np.arange(100), "valid")
    assert _error(_ours(720, 0, wind), wind) < 1.1 * _error(lambda now: wind[now], wind)


def test_holes_in_history_and_forecast_cost_little():
    random = np.random.default_rng(3)
    actual, provider = (
        np.where(random.random(len(v)) < 0.25, np.nan, v) for v in (GRID.intensity, GRID.forecast)
    )
    assert _error(_ours(720, 48, actual, provider)) < 1.6 * _error(_ours(720, 48))


@pytest.mark.parametrize("junk", [0, -1, np.inf])
@pytest.mark.parametrize("where", [slice(-1, None), slice(-30, -29), slice(-60, -12)], ids=str)
def test_a_false_reading_counts_as_a_gap(junk, where):
    false, gap = _trace(NOW, 720, 48), _trace(NOW, 720, 48)
    for trace, value in ((false, junk), (gap, np.nan)):
        trace.history[where] = trace.provider_ahead[5] = value
    forecast, expected = forecast_carbon(false, 24), forecast_carbon(gap, 24)
    assert forecast.intensity.tolist() == expected.intensity.tolist()
    assert forecast.lower == np.nanmin(gap.history)
    assert forecast.measured == (where.stop is not None)


@pytest.mark.parametrize(
    "day",
    [
        pytest.param([60, 30, 10, 0, 0, 8, *[80] * 18], id="a grid that gets there gradually"),
        pytest.param([450] * 18 + [0] * 6, id="a marginal rate under daily curtailment"),
    ],
)
def test_zero_is_believed_of(day):
    forecast = forecast_carbon(Trace(np.tile(day, 30).astype(float)), 25)
    assert forecast.lower == 0
    assert forecast.intensity[1:] == pytest.approx(day, abs=0.1 * max(day))


def test_the_first_night_leaves_room_on_both_sides_of_its_only_value():
    forecast = forecast_carbon(Trace(np.array([240.0])), 10)
    assert forecast.intensity[0] == 240
    assert all(216 < later < earlier for earlier, later in pairwise(forecast.intensity))
    assert forecast.lower < 200 < 280 < forecast.upper


def test_without_any_reading_the_provider_is_taken_at_its_word():
    forecast = forecast_carbon(Trace(np.array([]), None, np.array([200, np.nan, 100])), 6)
    assert forecast.intensity.tolist() == [200, 200, 150, 100, 100, 100]
    assert not forecast.measured


def test_the_usual_day_carries_on_after_an_outage_and_a_week_ahead():
    day = 200 + 100 * np.sin(np.arange(24) / 24 * 2 * np.pi)
    history = np.r_[np.tile(day, 20), np.full(49, np.nan)]
    assert forecast_carbon(Trace(history), 192).intensity == pytest.approx(np.tile(day, 8), abs=8)


def test_whatever_is_missing_no_hour_is_priced_at_zero():
    random = np.random.default_rng(4)
    for _ in range(200):
        trace = _trace(NOW, random.choice((0, 1, 2, 24, 49, 800)), random.choice((0, 1, 48, 300)))
        for values in (trace.history, trace.provider_past, trace.provider_ahead):
            if values is not None:
                values[random.random(len(values)) < random.choice((0, 0.5, 0.98, 1))] = np.nan
                values[random.integers(len(values) + 1) :][:30] = random.choice((0, np.nan))
        hours = random.choice((1, 2, 30, 192))
        forecast = forecast_carbon(trace, hours)
        assert len(forecast.intensity) == hours
        assert 0 < forecast.intensity.min() <= forecast.intensity.max() < 1000
        assert 0 < forecast.lower <= forecast.upper


@pytest.mark.parametrize("factor", [3, 0.1])
@pytest.mark.parametrize("hours", [1, 3])
def test_a_reading_far_outside_anything_seen_is_not_projected_over_the_night(factor, hours):
    spiked = _trace(NOW)
    spiked.history[-hours:] *= factor
    forecast, plain = forecast_carbon(spiked, 12), forecast_carbon(_trace(NOW), 12)
    assert forecast.intensity[0] == pytest.approx(spiked.history[-1])
    assert forecast.intensity[5:] == pytest.approx(plain.intensity[5:], rel=0.12)
    assert (forecast.spiking, plain.spiking) == (factor > 1, False)


def test_what_lasts_half_a_day_or_was_foreseen_is_no_spike():
    lasting, foreseen = _trace(NOW), _trace(NOW, 720, 48)
    lasting.history[-12:] += 600
    foreseen.history[-1] += 600
    foreseen.provider_past[-1] += 600
    assert not forecast_carbon(lasting, 12).spiking
    assert not forecast_carbon(foreseen, 12).spiking


def test_the_providers_forecast_makes_up_for_a_late_reading():
    def error(ahead_h):
        errors = []
        for now in range(750, 1600, 7):
            trace = _trace(now, 720, ahead_h)
            trace.history[-1] = np.nan
            errors.append(forecast_carbon(trace, 2).intensity[0] - GRID.intensity[now])
        return np.abs(errors).mean()

    assert error(48) < error(0) < 0.7 * np.abs(np.diff(GRID.intensity[750:1600])).mean()
