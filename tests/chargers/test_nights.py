"""Whole charges by the real agent on the devices' quirks, judged by what the car and the fuse get."""

import pytest

from ocs_agent.series import HOUR, MINUTE
from tests.support.chargers import DEVICES, SWITCHING
from tests.support.home import EVENING, SECOND, Home


def home_with(name, **settings):
    return Home(**{"charger_topic": None, "after_goal": "stop"} | DEVICES[name] | settings)


def test_evcc_keeps_the_circuit_limit_with_a_car_that_needs_ten_amps():
    phases = {f"grid_l{n}": f"grid/l{n}" for n in (1, 2, 3)}
    home = home_with("evcc", mode="now", grid_topic="grid", circuit_limit=25, **phases)
    home.step = 10 * SECOND
    home.start().plug().device.identify(min_a=10)
    assert home.run(5 * MINUTE).device.offer_a == 16
    home.house_a = lambda _: (17.0, 0.0, 0.0)
    assert max(home.run(MINUTE).grid_a()) <= 25


def test_a_smartevse_with_a_card_reader_gives_a_strangers_car_nothing():
    home = home_with("smartevse")
    home.device.has_card_reader = True
    home.start().plug().run("07:00").unplug()
    owners_kwh = home.car.charged_kwh
    home.run("22:00").plug().run("07:00")
    assert home.car.charged_kwh == owners_kwh == pytest.approx(20, abs=0.5)


def test_an_openwb_secondary_that_has_rebooted_meets_a_goal_that_needs_three_phases():
    home = home_with("openwb secondary", energy_kwh=50).start().plug().run(HOUR)
    home.device.reboot()
    assert home.run("07:00").car.charged_kwh == pytest.approx(50, abs=0.5)


def test_an_openevse_set_to_one_phase_delivers_the_goal_once_and_says_what_to_change():
    home = home_with("openevse")
    home.device.is_threephase = False
    assert home.start().plug().run("07:00").car.charged_kwh == pytest.approx(20, abs=0.5)
    assert "is_threephase" in str(home.state()["problems"])


@pytest.mark.parametrize("name", [name for name in SWITCHING if "homeassistant" not in name])
def test_weak_sun_is_taken_on_one_phase_and_strong_sun_on_three(name):
    settings = {"mode": "solar", "grid_topic": "grid", "phase_switching": True} | SWITCHING[name]
    home = home_with(name, start=EVENING.replace(hour=11), **settings)
    home.step = 20 * SECOND
    home.start().plug()
    for sun_kw, phases in [(2.8, 1), (8.3, 3), (2.8, 1)]:
        home.sun_kw = lambda _, sun_kw=sun_kw: sun_kw
        home.run(30 * MINUTE)
        assert home.device.live_phases == phases
        assert home.device.power_w == pytest.approx(sun_kw * 1000, rel=0.1)
    assert home.state()["problems"] == []
    home.stop()
    assert home.device.switches_under_load == 0
    assert home.device.live_phases == (1 if name == "openwb secondary" else 3)
