"""When a charge on the sun starts, stops and switches phases."""

from datetime import timedelta

import pytest

from ocs_agent.series import HOUR, MINUTE
from ocs_agent.simulation.car import Car
from tests.support.home import EVENING, SECOND, Home
from tests.support.sunny_days import ONE_PHASE, SWITCHED, Harvest, harvest, recorded_day, solar_home

NOON = EVENING.replace(hour=12)
PER_PHASE = {"grid_l1": "grid/l1", "grid_l2": "grid/l2", "grid_l3": "grid/l3"}


def sunny_home(sky, forecast_kw=None, **settings):
    """`sky` has the spare kW from each minute on."""
    home = Home(NOON, **{"mode": "solar", "energy_kwh": 60, "grid_topic": "grid"} | settings)
    home.sun_kw = lambda moment: sky[max(minute for minute in sky if NOON + minute * MINUTE <= moment)]
    home.step = 15 * SECOND
    home.start()
    if forecast_kw is not None:
        home.agent.history.sun_ahead = lambda _now: (forecast_kw,) * 6
    return home.plug()


def switching_home(sky, **settings):
    return sunny_home(sky, charger="go-e", phase_switching=True, **settings)


def minutes_of(moments):
    return [(moment - NOON) / MINUTE for moment in moments]


def stops(home):
    return minutes_of(at for at, amps in home.offers[0] if not amps)


@pytest.mark.parametrize(("start_s", "stop_s"), [(60, 180), (420, 600), (0, 0)])
def test_clear_changes_are_followed_after_the_delays_that_are_set(start_s, stop_s):
    home = sunny_home({0: 0, 5: 10, 25: 0}, solar_start_delay=start_s, solar_stop_delay=stop_s).run(
        40 * MINUTE
    )
    assert minutes_of(home.starts()) == [pytest.approx(5.25 + start_s / 60, abs=0.3)]
    assert stops(home) == [pytest.approx(25.25 + stop_s / 60, abs=0.3)]


@pytest.mark.parametrize(("forecast_kw", "starts"), [(None, 0), (1, 0), (9, 1)])
def test_a_gap_in_the_clouds_starts_a_run_only_if_sun_is_forecast(forecast_kw, starts):
    assert len(sunny_home({0: 1, 10: 5, 13: 1}, forecast_kw).run(20 * MINUTE).starts()) == starts


def test_sun_that_holds_is_taken_against_the_forecast():
    home = sunny_home({0: 0, 5: 4.5}, forecast_kw=0.5).run(15 * MINUTE)
    assert minutes_of(home.starts()) == [pytest.approx(10.5, abs=0.5)]


@pytest.mark.parametrize(("forecast_kw", "stop_count"), [(None, 0), (6, 0), (1, 1)])
def test_a_thin_cloud_ends_a_run_only_if_the_sun_is_fading(forecast_kw, stop_count):
    assert len(stops(sunny_home({0: 5, 12: 3.6, 20: 5}, forecast_kw).run(22 * MINUTE))) == stop_count


def test_a_thin_cloud_that_stays_ends_the_run():
    assert stops(sunny_home({0: 5, 12: 3.6}).run(HOUR)) == [pytest.approx(24, abs=1)]


FLAT = {"mode": "smart", "intensity": lambda moment: 300.0 if moment.hour < 16 else 280.0, "energy_kwh": 40}


@pytest.mark.parametrize(
    ("settings", "stop_count"),
    [
        (FLAT, 0),
        (FLAT | {"mode": "solar"}, 1),
        (FLAT | {"energy_kwh": 1}, 1),
        (FLAT | {"blocked_hours": "11:00-15:00"}, 1),
        (FLAT | {"intensity": lambda moment: 400.0 if 7 < moment.hour < 16 else 50.0}, 1),
        (FLAT | {"price_windows": "0.40; 00:30-05:30 0.08", "carbon_value": "price-only"}, 1),
    ],
    ids=["grid needed", "sun only", "goal met", "blocked", "clean night", "cheap night"],
)
def test_a_dark_cloud_is_ridden_out_on_grid_energy_that_is_needed_and_no_better_later(settings, stop_count):
    home = sunny_home({0: 7, 15: 0, 24: 7}, **settings).run(22 * MINUTE)
    assert home.state()["reason"].startswith("Charging gently through a cloud") == (stop_count == 0)
    assert len(stops(home.run(4 * MINUTE))) == stop_count


def test_riding_out_ends_if_the_sun_stays_away():
    assert stops(sunny_home({0: 7, 15: 0}, **FLAT).run(40 * MINUTE)) == [pytest.approx(30, abs=1)]


def test_a_car_that_is_woken_gets_the_sun_straight_back():
    home = sunny_home({0: 7}, cars=[Car(phases=3, asleep=True)]).run(8 * MINUTE)
    assert minutes_of(home.starts())[1] - stops(home)[0] == pytest.approx(0.5)


def test_weak_sun_is_taken_on_one_phase_and_strong_sun_on_three():
    home = switching_home({0: 2.5, 20: 7, 40: 3})
    for minute, expected in ((19, (1, 11)), (39, (3, 10)), (59, (1, 13))):
        device = home.run(NOON + minute * MINUTE).device
        assert (device.live_phases, device.offer_a) == expected
    assert (home.device.switches, home.device.switches_under_load, home.state()["problems"]) == (3, 0, [])
    assert home.state()["reason"] == "Charging on spare solar power, on one phase"
    home.unplug()
    assert home.run(2 * MINUTE).device.live_phases == 3


def test_sun_for_three_phases_that_comes_at_once_needs_no_switch():
    home = switching_home({0: 0, 5: 6}).run(20 * MINUTE)
    assert (home.device.switches, home.device.offer_a) == (0, 8)


def test_a_start_that_has_waited_goes_by_the_sun_of_that_moment():
    home = switching_home({0: 2, 12: 0, 16: 2.5, 22: 9}, min_off_time=900).run(35 * MINUTE)
    assert (len(home.starts()), home.device.live_phases) == (2, 3)


@pytest.mark.parametrize("seconds", [60, 120])
def test_a_late_meter_does_not_make_it_switch_to_and_fro(seconds):
    home = switching_home({0: 2.5, 20: 7})
    home.delays = {"grid": seconds * SECOND}
    home.run(HOUR)
    assert (home.device.switches, len(home.starts()), home.device.offer_a) == (2, 2, 10)


def test_a_switch_keeps_the_shortest_run():
    home = switching_home({0: 2.5, 3: 9}).run(20 * MINUTE)
    assert stops(home)[0] >= minutes_of(home.starts())[0] + 9.5
    assert home.device.live_phases == 3


def test_one_phase_carries_at_most_20_a():
    home = switching_home({0: 2.5, 3: 9}, max_current=32).run(8 * MINUTE)
    assert (home.device.live_phases, home.device.offer_a) == (1, 20)


@pytest.mark.parametrize("command", [("mode", "now"), ("boost", "on")])
def test_a_command_returns_to_three_phases_at_once(command):
    home = switching_home({0: 2.5}).run(5 * MINUTE)
    home.set(*command)
    assert home.run(90 * SECOND).device.power_w == pytest.approx(11040)


@pytest.mark.parametrize("sticks", [False, True])
def test_a_car_that_took_weak_sun_is_ready_even_if_the_charger_sticks_on_one_phase(sticks):
    home = switching_home(
        {0: 5, 12: 2.5}, mode="smart", energy_kwh=17, departure="19:00", intensity=lambda m: 900 - 40 * m.hour
    )
    assert home.run(30 * MINUTE).device.live_phases == 1
    home.device.switch_fails, home.step = sticks, MINUTE
    assert home.run("19:00").car.charged_kwh >= 15.98
    assert any("phase switching has ended" in problem for problem in home.state()["problems"]) == sticks


def test_a_car_that_does_not_resume_ends_switching_for_its_charge():
    home = switching_home({0: 7, 15: 2.5})
    home.device.car_resumes = False
    home.run(30 * MINUTE)
    assert any("did not resume" in problem for problem in home.state()["problems"])
    assert (home.device.live_phases, home.run(HOUR).device.switches) == (3, 2)


def test_a_one_phase_car_is_never_switched():
    home = switching_home({0: 5, 15: 2, 30: 6}, cars=[Car(phases=1)]).run(45 * MINUTE)
    assert (home.device.switches, len(home.starts())) == (0, 1)


@pytest.mark.parametrize("first_phase", [None, 1, 3])
@pytest.mark.parametrize("meter_lag_s", [0, 45])
def test_each_phase_keeps_the_circuit_limit_through_a_switch(first_phase, meter_lag_s):
    home = switching_home({0: 3.5}, circuit_limit=20, first_phase=first_phase, **PER_PHASE)
    home.delays = dict.fromkeys(("grid", *PER_PHASE.values()), meter_lag_s * SECOND) if meter_lag_s else {}
    home.house_a = lambda _: (0.0, 12.0, 0.0)
    home.sun_kw, loads_a = lambda _: 6.2, []
    assert home.run(12 * MINUTE).device.live_phases == 1
    home.watchers.append(lambda: loads_a.append(max(home.grid_a())))
    home.set("boost", "on")
    assert home.run(10 * MINUTE).device.live_phases == 3
    assert 18 < max(loads_a) <= 20


@pytest.mark.parametrize(
    ("roofs", "settings", "least_sun_kwh", "most"),
    [(1, ONE_PHASE, 37, Harvest(0, 1.7, 14, 0)), (2, SWITCHED, 98, Harvest(0, 6, 46, 37))],
    ids=["one phase", "switched"],
)
def test_the_recorded_days(shared, roofs, settings, least_sun_kwh, most):
    paths = [
        path for path in sorted((shared / "data/days").glob("*.csv")) if roofs > 1 or "house" not in path.name
    ]
    days = [recorded_day(path, roofs) for path in paths]
    total = sum(
        (harvest(solar_home(day, settings).start(), day, timedelta(minutes=1)) for day in days), Harvest()
    )
    assert total.sun_kwh >= least_sun_kwh
    assert total.grid_kwh <= most.grid_kwh
    assert total.starts <= most.starts
    assert total.switches <= most.switches
