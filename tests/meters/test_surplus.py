import random

import pytest

from tests.support.meters import House, entity

STALE = "unavailable"


def house_with(**watts):
    house = House(**{f"{role}_topic": role for role in watts})
    house.hear_all(watts)
    return house


@pytest.mark.parametrize(
    ("watts", "chargers_kw", "surplus_kw"),
    [
        pytest.param({"grid": -3000}, 0, 3, id="grid: export"),
        pytest.param({"grid": 500}, 3, 2.5, id="grid: what the car takes is still sun"),
        pytest.param({"grid": 7400}, 7, 0, id="grid: night"),
        pytest.param({"grid": STALE}, 7, None, id="grid: stale"),
        pytest.param({"solar": 4000}, 7, 3.7, id="solar: less the base load, whatever the car takes"),
        pytest.param({"solar": 100}, 0, 0, id="solar: below the base load"),
        pytest.param({"solar": 4000, "battery": 1500}, 0, 2.2, id="solar: less a charging battery"),
        pytest.param({"solar": 4000, "battery": -3000}, 7, 3.7, id="solar: a draining battery adds nothing"),
        pytest.param({"solar": 4000, "battery": STALE}, 7, 3.7, id="solar: a stale battery cannot fake sun"),
        pytest.param({"grid": -1000, "solar": 4000}, 0, 1, id="both: the grid meter sees the oven"),
        pytest.param({"grid": -3900, "solar": 4000}, 0, 3.9, id="both: no base load is assumed"),
        pytest.param(
            {"grid": 300, "solar": 0}, 7, 0, id="both: a grid reading from before the start is no sun"
        ),
        pytest.param({"grid": 0, "solar": 2000}, 7, 2, id="both: an unmetered battery is no sun"),
        pytest.param({"grid": STALE, "solar": 4000}, 0, 3.7, id="both: grid stale"),
        pytest.param({"grid": -1000, "solar": STALE}, 2, 3, id="both: solar stale"),
        pytest.param({"grid": STALE, "solar": STALE}, 2, None, id="both: both stale"),
        pytest.param({"grid": 0, "battery": -7400}, 7, 0, id="battery: feeds the car at night"),
        pytest.param({"grid": 0, "battery": -4000}, 7, 3, id="battery: covers a cloud"),
        pytest.param({"grid": -5000, "battery": -5300}, 0, 0, id="battery: sells to the grid"),
        pytest.param({"grid": -1000, "battery": 3000}, 0, 1, id="battery: charges first"),
        pytest.param({"grid": 3300, "battery": 3000}, 0, 0, id="battery: charges from the grid"),
        pytest.param({"grid": 0, "battery": STALE}, 7, None, id="battery: stale, and no solar meter"),
        pytest.param({"grid": 0, "solar": 2000, "battery": STALE}, 7, 1.7, id="battery: stale, sun limits"),
        pytest.param(
            {"grid": -500, "solar": 6000, "battery": STALE}, 0, 0.5, id="battery: stale, grid limits"
        ),
    ],
)
def test_surplus(watts, chargers_kw, surplus_kw):
    assert house_with(**watts).surplus(chargers_kw) == pytest.approx(surplus_kw)


def test_the_base_load_can_be_set():
    house = House(solar_topic="sun", base_load="800 W")
    house.hear("sun", 4000)
    assert house.surplus() == pytest.approx(3.2)


def test_a_sleeping_inverter_still_shows_that_an_unmetered_battery_is_not_sun():
    house = house_with(grid=300, solar=0)
    house.wait(hours=5)
    assert house.hear("grid", 0).problems == ()
    assert house.surplus(7) == 0


def test_export_unmasks_a_solar_meter_that_never_woke_and_the_grid_meter_takes_over():
    house = house_with(grid=300, solar=0)
    house.wait(hours=12)
    assert "The solar meter (solar)" in house.hear("grid", -4000).problems[0]
    house.hear("grid", 0)
    assert house.surplus(4) == 4
    assert house.hear("solar", 4300).problems == ()


@pytest.mark.parametrize(("battery", "problems"), [(-5300, 0), (STALE, 1)])
def test_a_battery_that_sells_at_night_does_not_wake_the_inverter(battery, problems):
    house = house_with(grid=300, solar=0, battery=0)
    house.wait(hours=2)
    reading = house.hear_all({"battery": battery, "grid": -5000})
    assert (reading.solar_kw, len(reading.problems), house.surplus()) == (0, problems, 0)


def test_with_every_meter_surplus_is_the_sun_that_house_and_battery_leave():
    chance = random.Random(1)
    for _ in range(300):
        sun, load, car = (chance.choice([0, chance.randrange(9000)]) for _ in range(3))
        battery = chance.randrange(-5000, 5000)
        house = house_with(grid=load + car + battery - sun, solar=sun, battery=battery)
        assert house.surplus(car / 1000) * 1000 == pytest.approx(
            max(0, sun - load - max(battery, 0)), abs=1e-6
        )


def test_a_solar_meter_with_the_wrong_sign_is_a_problem_once_lag_cannot_explain_it():
    house = house_with(grid=-4000, solar=-4300)
    problems = []
    for _ in range(22):
        problems.append(house.hear_all({"grid": -4000, "solar": -4300}).problems)
        house.wait(minutes=1)
    assert not any(problems[:-1])
    assert "OCS_SOLAR_INVERT" in problems[-1][0]
    assert house.hear("solar", 4300).problems == ()


def test_polling_a_solar_entity_frozen_at_dusk_does_not_put_it_back_to_sleep():
    house = House(grid_topic="grid", solar_entity="sensor.sun")
    house.hear("sensor.sun", entity(3))
    house.wait(hours=12)
    house.hear("grid", -4000)
    house.hear_all({"grid": 0, "sensor.sun": entity(3)})
    assert house.surplus(4) == 4
