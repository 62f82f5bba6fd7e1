"""Whole nights with an OCPP charger."""

from datetime import timedelta

import pytest

from ocs_agent.simulation.chargers.ocpp.quirks import Quirks
from tests.support.home import Home
from tests.support.ocpp import OCPP

MAKES = {
    "plain": Quirks(),
    "wallbox": Quirks(vendor="Wall Box Chargers", ignores=("Absolute",), starts_itself=False),
    "huawei": Quirks(zero_stops="Other", configuration={"ChargingScheduleAllowedChargingRateUnit": "power"}),
}


def home_with(make="plain", **settings):
    home = Home(**OCPP, ocpp_remote_start=True, **settings)
    home.device.build(MAKES[make])
    return home.start().run(timedelta(minutes=2)).plug()


@pytest.mark.parametrize("make", MAKES)
def test_a_planned_night_takes_the_clean_hours_and_about_ten_writes(make):
    home = home_with(make).run("02:30")
    assert home.car.charged_kwh < 1
    home.run("07:00")
    assert 19.99 <= home.car.charged_kwh < 20.5
    assert home.state()["delivered_kwh"] == pytest.approx(home.car.charged_kwh, abs=0.01)
    home.unplug()
    assert home.run(timedelta(minutes=5)).device.flash_writes <= 12


@pytest.mark.parametrize("make", ["plain", "wallbox"])
@pytest.mark.parametrize("moment", ["22:30", "02:30", "04:00"])
def test_the_car_is_ready_whenever_the_agent_is_killed(make, moment):
    home = home_with(make).run(moment)
    home.kill()
    assert home.run("07:00").car.charged_kwh >= 20


@pytest.mark.parametrize("minutes_left", [25, 5])
def test_a_pause_for_blocked_hours_that_yield_ends_in_time_and_costs_few_writes(minutes_left):
    blocked = {"blocked_hours": "21:00-08:00", "blocked_hours_yield": True, "reserve_minutes": 3}
    start = home_with(**blocked).run("07:00").starts()[-1]
    home = home_with(**blocked).run(start - timedelta(minutes=minutes_left))
    assert (home.device.offer_a, home.device.flash_writes <= 5) == (0, True)
    home.kill()
    assert home.run(start + timedelta(minutes=3)).device.offer_a == 16


def test_what_flowed_after_a_pause_ended_by_itself_is_counted_once(tmp_path):
    home = home_with(folder=tmp_path).run("23:00")
    home.kill()
    while home.car.charged_kwh < 5:
        home.run(timedelta(minutes=20))
        assert home.now.hour != 7
    home.start().run("07:00")
    assert home.state()["delivered_kwh"] == pytest.approx(home.car.charged_kwh, abs=0.01)
    assert 19.99 <= home.car.charged_kwh < 20.5


def test_an_ocpp_and_an_mqtt_charger_share_a_circuit_with_the_agent_and_after_it():
    home = home_with(circuit_limit=24, house_reserve=0, mode="now", more=[{"mode": "now", "energy_kwh": 5}])
    home.plug(1)
    home.watchers.append(lambda: max(home.grid_a()) <= 24 or pytest.fail("the circuit is overloaded"))
    home.run(timedelta(minutes=30)).unplug(1)
    assert min(car.charged_kwh for car in home.cars) > 1
    assert home.run(timedelta(minutes=10)).device.offer_a == 16
    home.kill()
    home.run(timedelta(minutes=30)).plug(1)
    assert [device.offer_a for device in home.devices] == [12, 12]


def test_samples_that_trail_the_grid_meter_do_not_stop_the_car_on_a_tight_circuit():
    home = home_with(circuit_limit=25, house_reserve=17, grid_topic="grid").run("07:00")
    assert home.car.charged_kwh >= 19.99
    assert home.device.flash_writes <= 25


def test_it_is_served_without_the_broker():
    home = home_with().run("23:00")
    home.lose_broker()
    assert 19.99 <= home.run("07:00").car.charged_kwh < 20.5
