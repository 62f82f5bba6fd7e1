from datetime import UTC, datetime, timedelta

import pytest

from ocs_agent.backtest.model import Setup
from ocs_agent.backtest.replay.hourly import outlook_at
from ocs_agent.control.model.tuning import Tuning
from ocs_agent.series import HOUR, MINUTE, Period, hour_number, hour_start
from ocs_agent.service.process.clock import StepDetector
from ocs_agent.service.storage.history import History
from ocs_agent.service.storage.samples import Averager
from ocs_agent.service.storage.store import Store
from ocs_agent.service.storage.timeline import Timeline
from ocs_agent.signals.feed import Update
from tests.support.windy import windy_grid

NOON = datetime(2026, 1, 13, 12, tzinfo=UTC)


def period(start_h, end_h, value):
    return Period(NOON + start_h * HOUR, NOON + end_h * HOUR, value)


def history(store, now=NOON, carbon="grid"):
    return History({"carbon": carbon, "price": "tariff"}, False, Tuning(), store, now)


def test_later_news_replaces_just_the_time_that_it_covers():
    timeline = Timeline([period(0, 4, 1), period(1, 2, 5), period(3, 6, 9)])
    assert timeline.periods == [period(0, 1, 1), period(1, 2, 5), period(2, 3, 1), period(3, 6, 9)]


def test_a_gap_counts_for_nothing_in_a_mean():
    timeline = Timeline([period(0, 0.25, 100), period(0.5, 1, 400)])
    assert timeline.mean(NOON, NOON + HOUR) == 300
    assert timeline.at(NOON + 20 * MINUTE) is None
    assert timeline.mean(NOON + HOUR, NOON + 2 * HOUR) is None


def test_readings_are_averaged_by_time_and_not_across_a_long_silence():
    averager = Averager(HOUR)
    readings = [(50, 2.0), (55, 8.0), (56, 8.0), (62, 1.0), (64, None), (200, 7.0)]
    ended = [p for minute, value in readings for p in averager.add(value, NOON + minute * MINUTE)]
    assert ended == [period(0, 1, 5.0), period(1, 2, 4.5)]


def test_samples_and_prices_outlive_a_restart_but_not_a_change_of_provider(tmp_path):
    store = Store(tmp_path)
    first = history(store)
    first.update(Update("carbon", "grid", (period(-1, -0.5, 100), period(-0.5, 0, 200))), NOON)
    first.update(Update("price", "tariff", (period(0, 10, 0.3),)), NOON)
    first.update(Update("price", "tariff", (period(0, 5, -0.1),)), NOON)
    store.close()
    second = history(Store(tmp_path))
    assert second.intensity.means == {hour_number(NOON) - 1: 150}
    assert second.prices.periods == [period(0, 5, -0.1), period(5, 10, 0.3)]
    assert history(Store(tmp_path), carbon="another").intensity.means == {}


def test_samples_are_pruned_after_400_days():
    store = Store(None)
    old = history(store)
    old.update(
        Update("carbon", "grid", (period(-401 * 24, -401 * 24 + 1, 1), period(-399 * 24, -399 * 24 + 1, 2))),
        NOON,
    )
    store.commit()
    old.prune_store(NOON)
    store.commit()
    assert [sample.value for sample in store.samples("grid", NOON - timedelta(days=999))] == [2]


@pytest.mark.parametrize(("value", "is_news"), [(305, False), (340, True)])
def test_only_a_real_change_within_the_hour_calls_for_a_new_plan(value, is_news):
    known = history(Store(None))
    assert known.update(Update("carbon", "grid", (period(0, 1, 300),)), NOON)
    known.outlook_for_plan(8, None, NOON)
    assert known.update(Update("carbon", "grid", (period(0.5, 1, value),)), NOON + 30 * MINUTE) == is_news


def test_a_late_reading_is_moved_on_by_the_providers_forecast_without_its_bias():
    known = history(Store(None))
    forecast = (period(-1, 0, 400), *(period(hour, hour + 1, 300) for hour in range(8)))
    known.update(
        Update("carbon", "grid", (period(-1, 0, 200), forecast[1]), forecast, measured_until=NOON), NOON
    )
    assert 100 <= known.intensity_now(NOON) < 150
    assert known.outlook_for_plan(8, None, NOON).intensity[0] == pytest.approx(
        known.intensity_now(NOON), abs=0.1
    )
    assert hour_number(NOON) not in known.intensity.means
    assert known.intensity_now(NOON + 3 * HOUR) is None


def test_a_late_reading_that_moves_the_estimate_calls_for_a_new_plan():
    known = history(Store(None))
    known.update(Update("carbon", "grid", (period(-2, -1, 300),)), NOON)
    known.outlook_for_plan(8, None, NOON)
    assert not known.update(Update("carbon", "grid", (period(-1, 0, 301),)), NOON + 10 * MINUTE)
    assert known.update(Update("carbon", "grid", (period(-1, 0, 200),)), NOON + 20 * MINUTE)


def test_the_forecast_error_compares_what_was_expected_six_hours_before():
    known = history(Store(None))
    known.update(Update("carbon", "grid", (period(0, 1, 300),)), NOON)
    expected = known.outlook(8, None, NOON).intensity[6]
    assert known.forecast_error(NOON + 7 * HOUR) is None
    known.update(Update("carbon", "grid", (period(6, 7, expected + 25),)), NOON + 6 * HOUR)
    assert known.forecast_error(NOON + 7 * HOUR) == pytest.approx(25)


def test_a_step_of_the_system_clock_is_told_from_the_passing_of_time():
    times = {"wall": 1000.0, "steady": 5.0}
    detector = StepDetector(lambda: times["wall"], lambda: times["steady"])
    times.update(wall=8201.0, steady=7205.0)
    assert detector.step() is None
    times.update(wall=1001.0)
    assert (detector.step(), detector.step()) == (-2 * HOUR, None)


def test_the_weather_gives_the_backtests_forecast_before_and_after_a_restart(tmp_path):
    grid, now = windy_grid(seed=1), 100 * 24 + 17
    hour, sources = grid.first_hour + now, {"carbon": "grid", "weather": "sky"}

    def periods(values):
        edges = [hour_start(grid.first_hour + index) for index in range(len(values) + 1)]
        return tuple(map(Period, edges, edges[1:], values.tolist()))

    def forecast(history):
        return history.outlook(24, None, hour_start(hour)).intensity.tolist()

    store = Store(tmp_path)
    first = History(sources, False, Tuning(), store, hour_start(hour))
    first.update(Update("carbon", "grid", periods(grid.intensity[:now])), hour_start(hour))
    without = forecast(first)
    wind, sun, air = map(periods, grid.weather[:, : now + 96])
    news = Update("weather", "sky", wind_m_s=wind, irradiance_w_m2=sun, temperature_c=air)
    assert first.update(news, hour_start(hour))
    assert forecast(first) == pytest.approx(outlook_at(grid, hour, 24, Setup(7, delay_h=1)).intensity)
    assert forecast(first) != pytest.approx(without, abs=5)
    assert first.intensity_now(hour_start(hour)) == pytest.approx(forecast(first)[0], abs=0.05)
    store.close()
    assert forecast(History(sources, False, Tuning(), Store(tmp_path), hour_start(hour))) == forecast(first)
