"""The charger and the grid meter tell of the same change at different moments."""

import pytest

from ocs_agent.series import MINUTE
from ocs_agent.simulation.car import Car
from tests.support.home import EVENING, SECOND, Home

LATE = pytest.mark.parametrize(
    ("topic", "seconds"), [("wallbox/power", 0), ("wallbox/power", 10), ("wallbox/power", 30), ("grid", 10)]
)


def on_a_circuit(topic, seconds, house_a=8.0):
    home = Home(mode="now", phases=1, max_current=32, circuit_limit=40, grid_topic="grid")
    home.step, home.delays = 2 * SECOND, {topic: seconds * SECOND}
    home.house_a = lambda _: (house_a, 0.0, 0.0)
    return home.start().run(2 * MINUTE)


def currents(home):
    return [amps for _, amps in home.offers[0]]


@LATE
def test_a_cars_own_start_is_taken_for_the_house_once_at_most(topic, seconds):
    home = on_a_circuit(topic, seconds, house_a=28.0).plug().run(5 * MINUTE)
    assert currents(home) in ([12], [12, 0, 12])
    home.unplug()
    home.run(5 * MINUTE).offers[0].clear()
    assert currents(home.plug().run(5 * MINUTE)) == [12]


def test_a_jump_in_the_house_just_after_an_offer_that_the_car_has_not_taken_is_answered_at_once():
    home = on_a_circuit("wallbox/power", 0)
    home.car.asleep = True
    home.plug().run(10 * SECOND).house_a = lambda _: (28.0, 0.0, 0.0)
    assert home.run(2 * SECOND).device.offer_a == 12


@LATE
def test_one_jump_in_the_house_makes_one_cut(topic, seconds):
    home = on_a_circuit(topic, seconds).plug().run(3 * MINUTE)
    home.house_a = lambda _: (18.0, 0.0, 0.0)
    home.offers[0].clear()
    assert currents(home.run(3 * MINUTE)) in ([22], [32, 22])


@pytest.mark.parametrize("seconds", [0, 30])
def test_a_second_jump_just_after_a_cut_is_answered_at_once(seconds):
    home = on_a_circuit("wallbox/power", seconds).plug().run(3 * MINUTE)
    for house_a in (18.0, 28.0):
        home.house_a = lambda _, house_a=house_a: (house_a, 0.0, 0.0)
        assert home.run(2 * SECOND).grid_a()[0] == 40


def test_an_offer_that_the_car_has_yet_to_take_makes_no_room():
    home = on_a_circuit("grid", 0, house_a=28.0)
    home.car.asleep = True
    assert currents(home.plug().run(4 * MINUTE)) == [12]


@LATE
def test_steady_sun_makes_one_run_even_in_blocked_hours(topic, seconds):
    home = Home(EVENING.replace(hour=11), grid_topic="grid", blocked_hours="10:00-15:00")
    home.sun_kw, home.step, home.delays = lambda _: 6.0, 2 * SECOND, {topic: seconds * SECOND}
    home.start().plug().run(8 * MINUTE)
    assert (len(home.starts()), home.device.offer_a) == (1, 8)


def test_a_one_phase_car_on_a_charger_that_reports_no_phases_gets_all_the_room():
    meter = {"grid_topic": "grid/total", "grid_l1": "grid/l1", "grid_l2": "grid/l2", "grid_l3": "grid/l3"}
    home = Home(cars=[Car(phases=1)], mode="now", circuit_limit=25, **meter)
    home.house_a, home.step = lambda _: (16.0, 2.0, 2.0), 10 * SECOND
    assert currents(home.start().run(2 * MINUTE).plug().run(10 * MINUTE)) in ([9], [9, 0, 9])


def test_an_offer_to_a_charger_that_reports_no_power_is_not_taken_for_sun():
    home = Home(grid_topic="grid", cars=[Car(phases=3, asleep=True)])
    home.tamper = lambda topic, payload: payload if topic.endswith("connected") else None
    home.start().plug().run(2 * MINUTE).set("mode", "now")
    assert home.run(20 * SECOND).state()["surplus_kw"] == 0
