"""Unless stated: 11 kW, 20 kWh due at 07:00, plugged in at 22:00, and the grid cleanest from 03:00."""

import random
from datetime import timedelta
from itertools import pairwise

import pytest

from ocs_agent.series import MINUTE
from ocs_agent.simulation.car import Car
from tests.support.home import EVENING, SECOND, Home, clean_from

# The cleanest hours are the last ones, so the plan leaves as little room as it can.
LATE = clean_from(6)


def test_an_ordinary_night_is_charged_in_the_clean_hours():
    home = Home().start().plug()
    assert home.state()["reason"] == "Waiting for cleaner power at 03:00"
    home.run("03:00")
    assert home.car.charged_kwh < 0.1
    state = home.run("07:00").state()
    assert home.car.charged_kwh == pytest.approx(20, abs=0.02)
    assert (state["status"], state["problems"]) == ("done", [])
    assert state["co2_g"] == pytest.approx(20 * 120, rel=0.02)
    assert state["co2_saved_g"] == pytest.approx(20 * (380 - 120), rel=0.02)


@pytest.mark.parametrize(
    ("car", "settings"),
    [
        pytest.param({"phases": 3, "uptake": 0.9}, {}, id="draws 90% of the offer"),
        pytest.param({"phases": 1}, {}, id="draws one phase of three"),
        pytest.param({"phases": 1, "uptake": 0.9}, {}, id="draws 90% of one phase"),
        pytest.param(
            {"phases": 1, "max_current_a": 16}, {"phases": 1, "max_current": 32}, id="takes 16 A of 32"
        ),
    ],
)
def test_a_slow_car_is_ready_on_time(car, settings):
    home = Home(cars=[Car(**car)], intensity=LATE, **settings).start().plug().run("07:00")
    assert home.car.charged_kwh == pytest.approx(20, abs=0.02)


def test_a_one_phase_car_is_ready_after_a_three_phase_car_has_charged():
    home = Home(intensity=LATE).start().plug().run("07:00")
    home.unplug()
    home.car.phases = 1
    home.run("22:00").plug().run("07:00")
    assert home.car.charged_kwh == pytest.approx(40, abs=0.04)


def test_power_that_halves_at_0530_is_absorbed_where_there_is_room():
    home = Home().start().plug().run("05:30")
    home.car.uptake = 0.5
    assert home.run("07:00").car.charged_kwh == pytest.approx(20, abs=0.02)


def test_power_that_halves_at_0530_is_a_shortfall_at_once_where_there_is_none():
    home = Home(intensity=LATE, energy_kwh=60).start().plug().run("05:30")
    assert home.state()["shortfall_kwh"] == 0
    home.car.uptake = 0.25
    state = home.run(MINUTE).state()
    assert state["current_a"] == 16
    assert state["problems"][0].startswith("The car will not reach its goal by departure")
    assert state["shortfall_kwh"] == pytest.approx(60 - home.run("07:00").car.charged_kwh, abs=0.1)


def test_plugged_in_at_0650_it_charges_flat_out_and_past_the_deadline():
    home = Home(EVENING.replace(hour=6, minute=50)).start().plug()
    state = home.state()
    assert (state["current_a"], state["departure"]) == (16, "2026-01-13T07:00:00+00:00")
    assert state["shortfall_kwh"] == pytest.approx(20 - 11.04 / 6, abs=0.01)
    state = home.run("07:30").state()
    assert (state["current_a"], state["departure"]) == (16, "2026-01-13T07:00:00+00:00")
    assert state["reason"].startswith("Charging at full power past the 07:00 departure")
    assert home.run("08:45").car.charged_kwh == pytest.approx(20, abs=0.02)
    assert home.state()["problems"] == []


def test_a_goal_of_100_percent_stays_on_through_the_taper_until_the_car_stops():
    # The battery holds a little more than its level says.
    car = Car(phases=3, room_kwh=20.6, taper_kwh=2, taper_kw=1.5)
    home = Home(cars=[car], intensity=LATE, soc_topic="car/soc", battery_kwh=60, target_soc=100).start()
    home.publish("car/soc", 70)
    state = home.plug().run("07:00").state()
    assert car.room_kwh == pytest.approx(0, abs=1e-6)
    assert (state["status"], state["problems"]) == ("done", [])


def test_a_car_that_is_full_early_ends_the_charge_without_an_alarm():
    home = Home(cars=[Car(phases=3, room_kwh=8)]).start().plug()
    problems = set()
    home.watchers.append(lambda: problems.update(home.state()["problems"]))
    state = home.run("07:30").state()
    assert (state["status"], state["shortfall_kwh"], problems) == ("done", 0, set())
    assert state["reason"] == "The car is full: 8.0 kWh added"
    home.unplug()
    (charge,) = home.run(MINUTE).store.charges()
    assert (charge.energy_kwh, charge.shortfall_kwh) == (pytest.approx(8), 0)


def test_a_car_that_only_takes_a_break_is_not_left_for_full():
    home = Home().start().plug().run("03:30")
    home.car.asleep = True
    assert home.run("04:00").state()["status"] == "done"
    home.car.asleep = False
    assert home.run("07:00").car.charged_kwh == pytest.approx(20, abs=0.02)


def test_a_car_that_breaks_off_and_needs_waking_is_woken():
    home = Home().start().plug().run("03:30")
    home.car.asleep = True
    home.watchers.append(lambda: setattr(home.car, "asleep", home.car.asleep and home.device.offer_a > 0))
    assert home.run("07:00").car.charged_kwh == pytest.approx(20, abs=0.02)


def test_a_car_that_stops_far_below_its_target_is_a_problem():
    home = Home(cars=[Car(phases=3, room_kwh=6)], soc_topic="car/soc", battery_kwh=60).start()
    home.publish("car/soc", 20)
    (problem,) = home.plug().run("06:00").state()["problems"]
    assert problem == "The car has stopped at about 29%: check its own charge limit and timer."


def test_a_car_that_draws_nothing_gets_three_wake_up_tries_a_problem_and_no_credit():
    home = Home(cars=[Car(phases=3, asleep=True)], mode="now").start().plug()
    assert home.run(timedelta(minutes=4)).state()["problems"] == []
    assert "The car takes no power" in home.run(timedelta(minutes=2)).state()["problems"][0]
    state = home.run("03:00").state()
    assert [amps for _, amps in home.offers[0]] == [16, 0, 16, 0, 16, 0, 16]
    assert (state["delivered_kwh"], state["current_a"]) == (0, 16)
    home.car.asleep = False
    assert home.run("07:00").state()["problems"] == []
    assert home.car.charged_kwh == pytest.approx(20, abs=0.02)


def test_a_charger_that_reboots_into_charging_is_paused_again_and_its_energy_counted():
    home = Home().start().plug().run("23:00")
    home.device.reboot()
    state = home.run(timedelta(minutes=6)).state()
    assert home.device.offer_a == 0
    assert state["delivered_kwh"] == pytest.approx(home.car.charged_kwh, abs=0.001) != 0
    assert home.run("07:00").car.charged_kwh == pytest.approx(20, abs=0.02)


def test_a_charger_that_ignores_a_pause_gets_paced_resends_a_problem_and_its_energy_counted():
    home = Home(mode="now").start().plug().run(timedelta(minutes=5))
    home.device.obeys, home.step = False, 5 * SECOND
    home.commands.clear()
    home.set("mode", "off")
    state = home.run(timedelta(minutes=30)).state()
    assert 3 <= len(home.commands) <= 12
    (problem,) = state["problems"]
    assert problem.startswith("The charger was told to pause, but delivers 11.0 kW")
    assert state["delivered_kwh"] == pytest.approx(11.04 * 35 / 60, abs=0.02)


def replay_counter(*readings):
    home = Home(mode="now")
    home.tamper = lambda topic, payload: None if topic.endswith(("energy", "power")) else payload
    home.start().plug()
    for reading in readings:
        home.publish("wallbox/energy", reading)
        home.run(MINUTE)
    return home.state()["delivered_kwh"]


@pytest.mark.parametrize(
    ("readings", "delivered_kwh"),
    [
        pytest.param((936.0, 0, 936.2), 0.2, id="a false zero"),
        pytest.param((0.9, 0, 1.0), 0.1, id="a false zero on a session counter"),
        pytest.param((936.0, 99999, 936.2), 0.2, id="a false spike"),
        pytest.param((936.0, 936.9, 936.2), 0.2, id="a small false spike"),
        pytest.param((936.0, "unavailable", 936.2), 0.2, id="no reading"),
        pytest.param((936.0, 936.2, 0, 0.1, 0.3), 0.5, id="a true reset keeps the progress"),
    ],
)
def test_the_energy_counter(readings, delivered_kwh):
    assert replay_counter(*readings) == pytest.approx(delivered_kwh)


def test_a_counter_that_wakes_from_zero_during_a_long_pause_credits_nothing():
    home = Home()
    home.device.counter_kwh = 45.0
    home.tamper = lambda topic, payload: "0" if topic.endswith("energy") and home.now.hour == 22 else payload
    state = home.start().plug().run("07:00").state()
    assert [home.car.charged_kwh, state["total_energy_kwh"]] == pytest.approx([20, 20], abs=0.1)


def test_a_counter_of_whole_kwh_leaves_the_car_no_shorter():
    home = Home(mode="now")
    home.device.counter_kwh, home.step = 935.9, 10 * SECOND
    home.tamper = lambda topic, payload: str(int(float(payload))) if topic.endswith("energy") else payload
    assert home.start().plug().run("00:00").car.charged_kwh == pytest.approx(20, abs=0.1)


def test_a_counter_in_the_wrong_unit_is_a_problem_and_the_power_is_counted():
    home = Home(mode="now")
    home.tamper = lambda topic, payload: str(float(payload) * 1000) if topic.endswith("energy") else payload
    assert "energy counter has leapt" in home.start().plug().run("22:30").state()["problems"][0]
    assert home.run("00:00").car.charged_kwh == pytest.approx(20, abs=0.02)


def test_a_charger_that_reports_nothing_but_the_plug_charges_on_and_is_a_problem():
    home = Home()
    home.tamper = lambda topic, payload: payload if topic.endswith("connected") else None
    assert "reports no power" in home.start().plug().run("07:00").state()["problems"][-1]
    assert home.car.charged_kwh > 20


def test_a_charger_without_a_counter_is_measured_by_its_power():
    home = Home(cars=[Car(phases=3, uptake=0.93)])
    home.tamper = lambda topic, payload: None if topic.endswith("energy") else payload
    assert home.start().plug().run("07:00").car.charged_kwh == pytest.approx(20, abs=0.02)


def test_the_last_power_of_a_charger_that_dies_silently_is_not_counted_for_long():
    home = Home(mode="now").start().plug().run(timedelta(minutes=30))
    home.tamper, home.car.asleep = lambda *_: None, True
    state = home.run("07:00").state()
    assert state["delivered_kwh"] <= home.car.charged_kwh + 2.01
    assert state["current_a"] == 16
    assert state["shortfall_kwh"] > 12


def test_a_two_second_unplug_is_the_same_charge():
    home = Home().start().plug().run("04:00")
    before = home.state()
    home.commands.clear()
    home.unplug()
    state = home.run(2 * SECOND).plug().run(MINUTE).state()
    assert state["delivered_kwh"] >= before["delivered_kwh"] > 1
    assert "0" not in [payload for _, _, payload in home.commands]
    assert home.store.charges() == []
    assert home.run("07:00").car.charged_kwh == pytest.approx(20, abs=0.02)


@pytest.mark.parametrize("mode", ["solar", "smart"])
@pytest.mark.parametrize("meter", ["solar_topic", "grid_topic"])
def test_passing_clouds_keep_the_minimum_on_and_off_times(mode, meter):
    home = Home(EVENING.replace(hour=10), mode=mode, energy_kwh=40, **{meter: "meter"})
    rng, sky = random.Random(4), []
    while len(sky) < 200 * 6:
        sky += [8.0] * rng.randint(2, 50) + [0.8] * rng.randint(2, 50)
    start, home.step = home.now, 10 * SECOND
    home.sun_kw = lambda moment: sky[(moment - start) // (10 * SECOND)]
    home.start().plug().run("13:00")
    switches = [new for old, new in pairwise([(None, 0), *home.offers[0]]) if bool(old[1]) != bool(new[1])]
    assert len(switches) >= 6
    for (since, amps), (until, _) in pairwise(switches):
        assert until - since >= timedelta(minutes=10 if amps else 5)
