"""Boost, goals for one charge and refusals, as a driver meets them over MQTT."""

import pytest

from ocs_agent.series import HOUR, MINUTE
from tests.support.home import SECOND, Home


def test_boost_charges_beyond_the_goal_through_a_crash_and_ends_at_unplugging():
    home = Home(energy_kwh=2).start().plug()
    home.set("boost", "ON")
    home.run(30 * MINUTE).kill()
    assert home.start().run(30 * MINUTE).car.charged_kwh == pytest.approx(11, abs=0.1)
    home.unplug()
    assert home.state()["boost"] is False
    home.run(MINUTE).kill()
    assert home.start().plug().run(10 * MINUTE).device.offer_a == 0


def test_a_plug_that_flickers_ends_no_boost():
    home = Home().start().plug()
    home.set("boost", "on")
    home.unplug()
    state = home.run(5 * SECOND).plug().run(5 * MINUTE).state()
    assert (state["boost"], home.device.offer_a) == (True, 16)


@pytest.mark.parametrize("after", [5 * SECOND, HOUR])
def test_boost_that_is_set_between_two_cars_is_for_the_second(after):
    home = Home(mode="off").start().plug().run(MINUTE)
    home.unplug()
    home.run(after).set("boost", "on")
    assert home.run(2 * MINUTE).state()["boost"] is True
    assert home.plug().run(MINUTE).device.offer_a == 16


def test_boost_belongs_to_one_charger():
    home = Home(more=[{"name": "drive"}]).start().plug(0).plug(1)
    home.set("boost", "on", "drive")
    home.unplug(0)
    assert (home.run(MINUTE).state()["boost"], home.state("drive")["boost"]) == (False, True)


def test_a_goal_for_one_charge_is_recorded_as_its_goal_and_the_next_has_the_usual_one():
    home = Home(mode="now").start()
    home.set("energy_kwh_once", "3 kWh")
    state = home.plug().run(30 * MINUTE).state()
    assert (state["goal_kwh"], state["energy_once_kwh"], state["energy_setting_kwh"]) == (3, 3, 20)
    home.unplug()
    (charge,) = home.run(MINUTE).store.charges()
    assert (charge.goal_kwh, charge.shortfall_kwh) == (3, 0)
    assert (home.plug().state()["goal_kwh"], home.state()["energy_once_kwh"]) == (20, None)


@pytest.mark.parametrize(
    ("command", "payload", "target"), [("target_soc_once", "usual", 70), ("target_soc", "60", 60)]
)
def test_a_target_for_one_charge_gives_way(command, payload, target):
    home = Home(soc_topic="car/soc", battery_kwh=60).start().plug()
    home.set("target_soc", 70)
    home.set("target_soc_once", "100%")
    assert home.state()["target_soc_percent"] == home.state()["target_soc_once_percent"] == 100
    home.set(command, payload)
    assert (home.state()["target_soc_percent"], home.state()["target_soc_once_percent"]) == (target, None)


@pytest.mark.parametrize(
    ("command", "payload", "cause"),
    [
        ("boost", "maybe", "The boost setting cannot be 'maybe': give on or off."),
        ("departure", "today 6:00", "that time has passed"),
        ("departure", "tomorrow", "give a time, such as"),
        ("departure", "2027-01-01T07:00", "within the next 31 days"),
        ("energy_kwh", "usual", "give a number from 0 to 300 kWh"),
        ("target_soc_once", "101", "give a number from 1 to 100 %"),
    ],
)
def test_a_refusal_shows_for_ten_minutes_and_is_no_problem(command, payload, cause):
    home = Home().start()
    home.set(command, payload)
    assert home.state()["refusal"].startswith(f"set/{command} was refused")
    assert cause in home.run(9 * MINUTE).state()["refusal"]
    assert home.state()["problems"] == []
    assert home.run(MINUTE).state()["refusal"] is None


def test_a_refusal_ends_when_that_command_is_accepted():
    home = Home().start()
    home.set("mode", "fast")
    home.set("boost", "off")
    assert home.state()["refusal"]
    home.set("mode", "smart")
    assert home.state()["refusal"] is None


def test_a_retained_boost_is_refused_in_the_state():
    home = Home()
    home.publish("ocs/charger/set/boost", "on", retain=True)
    assert home.start().state()["boost"] is False
    assert "retain" in home.state()["refusal"]


def test_on_a_smart_plug_boost_ends_with_the_departure():
    home = Home(charger="switch", phases=1, max_current=10, energy_kwh=7, charger_power_topic="wallbox/power")
    home.car.plugged, home.step = True, 10 * MINUTE
    home.start().set("boost", "on")
    assert home.run("06:50").state()["boost"] is True
    assert home.run("07:10").state()["boost"] is False
