"""A home's cars, told apart by whose level moves with the energy. A point is 1 kWh from the wall."""

import pytest

from ocs_agent.errors import InputError
from ocs_agent.series import HOUR, MINUTE
from ocs_agent.simulation.car import Car
from tests.support.home import EVENING, Home, clean_from, report_level

CARS = {
    "car1_name": "Zoë",
    "car1_soc_topic": "zoe/soc",
    "car1_battery_kwh": 90,
    "car2_name": "van",
    "car2_soc_topic": "van/soc",
    "car2_battery_kwh": 90,
    "car2_target_soc": 70,
}


def family(zoe, van, on=("zoe",), start=EVENING, **settings):
    """`on` names the car on each charger."""
    home = Home(start, **CARS | {"more": [{}] * (len(on) - 1)} | settings)
    home.step = 3 * MINUTE
    for name, percent in (("zoe", zoe), ("van", van)):
        body = home.cars[on.index(name)] if name in on else Car()
        report_level(home, lambda percent=percent, body=body: percent + body.charged_kwh, f"{name}/soc")
    return home.start().run(MINUTE)


@pytest.mark.parametrize(
    ("plugged", "name", "energy_kwh"), [("zoe", "Zoë", 5), ("van", "van", 45), ("nobody's", "guest", 20)]
)
def test_each_car_gets_its_own_goal_and_is_recorded(plugged, name, energy_kwh):
    home = family(75, 25, [plugged]).plug()
    assert (home.state()["car"], home.state()["goal_kwh"], home.state()["soc_percent"]) == (None, 45, None)
    state = home.run("07:00").state()
    assert home.car.charged_kwh == pytest.approx(energy_kwh, abs=1.5)
    assert (state["car"], state["status"], state["problems"]) == (name, "done", [])
    home.unplug()
    assert home.state()["car"] is None
    assert [charge.car for charge in home.run(MINUTE).store.charges()] == [name]


def test_a_guest_is_charged_while_the_homes_cars_stand_full():
    assert family(80, 80, ["guest"]).plug().run("07:00").car.charged_kwh == pytest.approx(20, abs=0.1)


def test_a_car_that_has_its_target_gets_only_what_it_takes_to_know_it():
    assert family(80, 30).plug().run("07:00").car.charged_kwh < 4


def test_the_second_car_of_the_evening_is_not_taken_for_the_first_whose_reports_are_late():
    home = Home(EVENING.replace(hour=18), mode="now", **CARS)
    home.step, home.delays = 3 * MINUTE, {"zoe/soc": 30 * MINUTE, "van/soc": 30 * MINUTE}
    zoe, van = home.car, Car(phases=3)
    report_level(home, lambda: 60 + zoe.charged_kwh, "zoe/soc")
    report_level(home, lambda: 30 + van.charged_kwh, "van/soc")
    home.start().run(40 * MINUTE).plug().run(110 * MINUTE).unplug()
    home.car = home.cars[0] = home.device.car = van
    home.run(MINUTE).plug()
    while home.state()["car"] != "van":
        assert home.run(3 * MINUTE).state()["status"] == "charging"
    assert home.run("07:00").car.charged_kwh == pytest.approx(40, abs=3)


@pytest.mark.parametrize("on", [("zoe", "van"), ("van", "zoe")])
def test_two_cars_on_two_chargers_are_told_apart_whichever_way_they_park(on):
    home = family(70, 40, on).plug().plug(1).run("07:00")
    assert [car.charged_kwh for car in home.cars] == pytest.approx(
        [{"zoe": 10, "van": 30}[n] for n in on], abs=2
    )
    assert {home.state(name)["car"] for name in ("charger", "charger2")} == {"Zoë", "van"}


def test_a_car_that_charges_elsewhere_is_not_taken_for_the_one_that_waits_here():
    home = Home(**CARS).start()
    home.step = 3 * MINUTE
    report_level(home, lambda: min(50 + 10 * (home.now - EVENING) / HOUR, 80), "zoe/soc")
    report_level(home, lambda: 55 + home.car.charged_kwh, "van/soc")
    assert home.plug().run("07:00").car.charged_kwh == pytest.approx(15, abs=1.5)


def test_the_owners_word_holds_until_unplugging_and_across_a_restart(tmp_path):
    home = family(75, 25, ["nobody's"], folder=tmp_path).plug()
    home.set("car", "ZOË")
    assert (home.state()["car"], home.state()["goal_kwh"], home.state()["soc_percent"]) == ("Zoë", 5, 75)
    home.kill()
    assert home.start().state()["car"] == "Zoë"
    home.set("car", "guest")
    assert (home.state()["car"], home.state()["goal_kwh"]) == ("guest", 20)
    home.set("car", "auto")
    assert home.state()["car"] is None
    home.set("car", "van")
    home.unplug()
    assert home.run(MINUTE).plug().state()["car"] is None


def test_an_unknown_name_is_refused_with_the_choices():
    home = family(75, 25).plug()
    home.set("car", "tractor")
    assert "give one of Zoë, van, guest, auto" in home.state()["refusal"]


@pytest.mark.parametrize("command", ["target_soc", "target_soc_once"])
def test_a_target_that_is_set_for_the_charge_overrules_the_cars_own(command):
    home = family(75, 50, ["van"]).plug()
    home.set(command, 90)
    assert home.run("07:00").car.charged_kwh == pytest.approx(40, abs=1.5)


def test_a_car_that_is_swapped_while_the_agent_is_away_is_charged():
    home = Home(EVENING.replace(hour=10), mode="now", **CARS)
    zoe, van = home.car, Car(phases=3)
    report_level(home, lambda: 70 + zoe.charged_kwh, "zoe/soc")
    report_level(home, lambda: 30 + van.charged_kwh, "van/soc")
    home.step = 3 * MINUTE
    home.start().plug().run("13:00").set("mode", "smart")
    home.suspended = True
    home.run("15:00").car = home.cars[0] = home.device.car = van
    van.plugged = True
    home.resume()
    assert home.run(MINUTE).state()["status"] != "done"
    assert home.run("07:00").car.charged_kwh == pytest.approx(40, abs=2)


def test_a_level_that_was_old_at_plug_in_starts_the_car_in_time_for_it():
    home = Home(
        EVENING.replace(hour=17), soc_topic="car/soc", battery_kwh=90, energy_kwh=5, intensity=clean_from(6)
    )
    home.step = 3 * MINUTE
    report_level(home, lambda: 25 + home.car.charged_kwh)
    assert home.start().run("22:00").plug().run("07:00").car.charged_kwh == pytest.approx(55, abs=2)


def test_a_chargers_own_level_that_used_to_move_does_not_leave_another_car_empty():
    home = Home(soc_topic="car/soc", battery_kwh=90)
    own, guest, home.step = home.car, Car(phases=3), 3 * MINUTE
    report_level(home, lambda: 70 + own.charged_kwh)
    home.start().plug().run("07:00").unplug()
    home.car = home.cars[0] = home.device.car = guest
    home.run("21:55").publish("car/soc", 81)
    assert home.run("22:00").plug().run("07:00").car.charged_kwh == pytest.approx(20, abs=0.1)


def test_a_chargers_own_level_counts_as_one_more_car():
    home = family(75, 65, ["third"], soc_topic="third/soc", battery_kwh=90)
    report_level(home, lambda: 50 + home.car.charged_kwh, "third/soc")
    assert home.run(MINUTE).plug().run("07:00").car.charged_kwh == pytest.approx(30, abs=1.5)


def test_a_car_that_has_never_reported_is_named():
    assert "van has reported no charge level" in Home(**CARS).start().plug().state()["problems"][1]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"car2_battery_kwh": None}, "OCS_CAR2_SOC_TOPIC needs OCS_CAR2_BATTERY_KWH"),
        ({"car2_name": "zoë"}, "OCS_CAR2_NAME is the same as OCS_CAR1_NAME"),
        ({"car2_name": "Guest"}, "OCS_CAR2_NAME=Guest: is a word that the agent uses itself"),
        ({"car2_soc_topic": "zoe/soc"}, "OCS_CAR2_SOC_TOPIC is the same as OCS_CAR1_SOC_TOPIC"),
        ({"car2_target_soc": 120}, "OCS_CAR2_TARGET_SOC=120: must be a number from 1 to 100"),
        ({"car3_soc_entity": "sensor.soc", "car3_battery_kwh": 50}, "OCS_CAR3_SOC_ENTITY needs OCS_HA_URL"),
        ({"car1_batery_kwh": 50}, "did you mean OCS_CAR1_BATTERY_KWH?"),
        ({"car_2_name": "van"}, "did you mean OCS_CAR2_NAME?"),
        ({"car1_phases": 1}, "a car has OCS_CAR1_SOC_TOPIC"),
    ],
)
def test_wrong_settings_are_named(settings, cause):
    with pytest.raises(InputError) as refusal:
        Home(**CARS | settings)
    assert cause in str(refusal.value)


def test_a_car_stays_recognised_when_the_other_starts_beside_it():
    home = family(50, 30, ("zoe", "van"), mode="now", more=[{"mode": "now"}])
    home.plug().run(30 * MINUTE).plug(1)
    seen = set()
    home.watchers.append(lambda: seen.add(home.state()["car"]))
    assert (home.run(HOUR).state("charger2")["car"], seen) == ("van", {"Zoë"})


def test_a_level_that_another_charger_explains_rules_out_no_needier_car():
    home = family(
        20, 60, ("zoe", "van"), mode="now", more=[{"mode": "now", "max_current": 32}], max_current=6
    )
    assert home.plug().plug(1).run(12 * MINUTE).state()["goal_kwh"] == pytest.approx(60, abs=1)


def test_a_level_that_only_begins_to_rise_late_in_a_guests_charge_is_not_the_guests():
    home = Home(mode="now", **CARS).start()
    home.step = 3 * MINUTE
    home.publish("van/soc", 70)
    report_level(home, lambda: 80 + 3 * (home.now > EVENING + 100 * MINUTE), "zoe/soc")
    state = home.run(MINUTE).plug().run(3 * HOUR).state()
    assert (state["car"], home.car.charged_kwh) == ("guest", pytest.approx(20, abs=0.1))
