"""Charge levels that are old, late or false. The battery holds 60 kWh, and the target is 80%."""

import pytest

from ocs_agent.series import HOUR, MINUTE
from tests.support.home import EVENING, Home, report_level


def home_with_level(start=EVENING, **settings):
    home = Home(start, soc_topic="car/soc", battery_kwh=60, **settings)
    home.step = 2 * MINUTE
    return home.start()


def true_percent(home, at_plug_in, battery_kwh=60):
    return at_plug_in + home.car.charged_kwh * 0.9 / battery_kwh * 100


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("midday_percent", [90, 68, 10])
def test_a_level_that_is_hours_old_at_plug_in_gives_way_to_the_energy_goal(midday_percent, restart):
    home = home_with_level(EVENING.replace(hour=19), energy_kwh=12)
    home.publish("car/soc", midday_percent, retain=True)
    home.run("22:00")
    if restart:
        home.kill()
        home.start()
    (problem,) = home.plug().state()["problems"]
    assert problem.startswith(
        "The car's charge level is out of date, so for now the goal is the usual 12 kWh."
    )
    assert home.run("07:00").car.charged_kwh == pytest.approx(12, abs=0.05)


@pytest.mark.parametrize("mode", ["smart", "now"])
@pytest.mark.parametrize("on_the_way", [85, 62, None])
@pytest.mark.parametrize("keeps_reporting", [False, True])
def test_a_level_that_is_half_an_hour_late_on_arrival(mode, on_the_way, keeps_reporting):
    home = home_with_level(mode=mode)
    if on_the_way:
        home.publish("car/soc", on_the_way)
    home.plug().delays = {"car/soc": 30 * MINUTE}
    report_level(home, lambda: true_percent(home, 50) if keeps_reporting else 50)
    assert true_percent(home.run("07:00"), 50) == pytest.approx(80, abs=3)


@pytest.mark.parametrize("mode", ["smart", "now"])
def test_a_service_that_wakes_late_and_is_then_prompt(mode):
    home = home_with_level(mode=mode)
    home.publish("car/soc", 66)
    report_level(home.plug().run(30 * MINUTE), lambda: true_percent(home, 40))
    assert true_percent(home.run("07:00"), 40) == pytest.approx(80, abs=3)


@pytest.mark.parametrize("late", [0, 30])
@pytest.mark.parametrize("true_kwh", [50, 60, 72])
def test_reports_correct_a_wrong_battery_size(true_kwh, late):
    home = home_with_level()
    home.publish("car/soc", 30)
    home.plug().delays = {"car/soc": late * MINUTE}
    report_level(home, lambda: true_percent(home, 30, true_kwh))
    assert true_percent(home.run("07:00"), 30, true_kwh) == pytest.approx(80, abs=3)


def test_a_false_zero_does_not_repeat_the_run_to_the_minimum_level():
    home = home_with_level(min_soc=35, mode="solar")
    home.publish("car/soc", 33)
    home.plug().run(5 * MINUTE).publish("car/soc", 0)
    assert true_percent(home.run(2 * HOUR), 33) == pytest.approx(35, abs=1)


@pytest.mark.parametrize("false_percent", [0, 1, 100])
def test_two_false_minutes_from_a_sleeping_car_do_not_erase_the_estimate(false_percent):
    home = home_with_level()
    home.publish("car/soc", 50)
    home.plug().run("05:00").publish("car/soc", false_percent)
    home.run(2 * MINUTE).publish("car/soc", 50)
    assert true_percent(home.run("10:00"), 50) == pytest.approx(80, abs=0.5)


@pytest.mark.parametrize("false_percent", [50, 100])
def test_a_level_that_falls_or_outruns_the_energy_for_good_is_ignored_and_named(false_percent):
    home = home_with_level()
    home.publish("car/soc", 50)
    report_level(home.plug(), lambda: true_percent(home, 50) if home.now.hour != 5 else false_percent)
    assert f"reports {false_percent}%, which is ignored" in home.run("05:30").state()["problems"][0]
    assert true_percent(home.run("07:00"), 50) == pytest.approx(80, abs=1.5)


def test_a_car_that_is_moved_keeps_its_estimate_while_its_service_sleeps():
    home = home_with_level(mode="now")
    home.publish("car/soc", 50)
    home.plug().run("01:00").unplug()
    assert true_percent(home.run(3 * MINUTE).plug().run("07:00"), 50) == pytest.approx(80, abs=0.5)


def test_a_car_that_stops_at_its_own_limit_is_not_called_full():
    home = home_with_level()
    home.car.room_kwh = 0.2 * 60 / 0.9
    home.publish("car/soc", 50)
    home.plug().run("06:00").publish("car/soc", 70)
    state = home.run("06:55").state()
    assert state["problems"] == ["The car has stopped at about 70%: check its own charge limit and timer."]
    assert "full" not in state["reason"]


def test_energy_that_flowed_during_an_outage_counts_once_when_the_level_arrives_before_the_counter():
    home = home_with_level(mode="now")
    home.publish("car/soc", 20, retain=True)
    home.plug().run(10 * MINUTE).kill()
    home.run(HOUR).publish("car/soc", int(true_percent(home, 20)), retain=True)
    home.start(lambda heard: sorted(heard, key=lambda message: message[0] != "car/soc"))
    assert true_percent(home.run("07:00"), 20) == pytest.approx(80, abs=3)
