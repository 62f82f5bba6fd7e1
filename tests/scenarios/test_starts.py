"""Loads and clouds that come and go must not wear out the car's patience."""

from itertools import pairwise

import pytest

from ocs_agent.series import HOUR, MINUTE
from tests.support.home import EVENING, SECOND, Home

URGENT = {"energy_kwh": 60, "departure": "23:59"}


def most_starts_in_an_hour(home):
    starts = home.starts()
    return max(sum(first <= start <= first + HOUR for start in starts) for first in starts)


def pauses(home):
    return [until - since for (since, amps), (until, _) in pairwise(home.offers[0]) if not amps]


def with_thermostat(period_s, on_s, load_a=10.0, **settings):
    """The house leaves 13 A of the circuit, less `load_a` while the thermostat is on."""
    home = Home(EVENING.replace(hour=18), circuit_limit=25, grid_topic="grid", **settings)
    first = home.now + MINUTE

    def house_a(moment):
        is_on = (moment - first).total_seconds() % period_s < on_s
        return 11.0, load_a if is_on else 1.0, 0.0

    home.house_a, home.step = house_a, 10 * SECOND
    return home.start()


@pytest.mark.parametrize(
    ("period_s", "on_s", "settings"),
    [(120, 20, {"mode": "now"}), (120, 20, URGENT), (170, 60, {"min_kwh": 20}), (330, 10, URGENT)],
)
def test_a_cycling_load_cuts_at_once_and_the_pause_is_kept(period_s, on_s, settings):
    home, loads_a = with_thermostat(period_s, on_s, **settings).plug(), []
    for _ in range(6 * 80):
        loads_a.append(sum(home.run(home.step).house_a(home.now)) + home.device.offer_a)
    assert max(loads_a) <= 25
    assert min(pauses(home)) >= 5 * MINUTE
    assert 5 <= most_starts_in_an_hour(home) <= 10


def test_a_load_that_leaves_the_least_current_stops_nothing():
    home = with_thermostat(120, 20, load_a=7.0, mode="now").plug().run(30 * MINUTE)
    assert len(home.starts()) == 1


@pytest.mark.parametrize("boost", ["off", "on"])
def test_without_a_minimum_pause_there_are_still_at_most_ten_starts_an_hour(boost):
    home = with_thermostat(120, 20, mode="now", min_off_time=0).plug()
    home.set("boost", boost)
    assert 6 <= most_starts_in_an_hour(home.run(80 * MINUTE)) <= 10


@pytest.mark.parametrize("switching", [False, True])
def test_restless_sun_with_no_delays_makes_at_most_ten_starts_an_hour(switching):
    no_delays = dict.fromkeys(("solar_start_delay", "solar_stop_delay", "min_on_time", "min_off_time"), 0)
    home = Home(charger="go-e", mode="solar", solar_topic="sun", phase_switching=switching, **no_delays)
    home.sun_kw, home.step = lambda moment: (9.0, 2.0)[moment.minute // 2 % 2], 15 * SECOND
    assert 5 <= most_starts_in_an_hour(home.start().plug().run(80 * MINUTE)) <= 10


def test_a_command_need_not_wait_for_the_pause():
    home = with_thermostat(3600, 20, mode="now").plug().run(3 * MINUTE)
    assert home.device.offer_a == 0
    home.set("boost", "on")
    assert home.device.offer_a == 13


@pytest.mark.parametrize(("period_s", "on_s", "energy_kwh"), [(600, 60, 20), (900, 300, 30), (240, 60, 8)])
def test_the_car_is_ready_in_spite_of_a_cycling_load(period_s, on_s, energy_kwh):
    home = with_thermostat(period_s, on_s, energy_kwh=energy_kwh)
    home.step = MINUTE
    assert home.run("22:00").plug().run("07:00").car.charged_kwh == pytest.approx(energy_kwh, abs=0.05)
    assert most_starts_in_an_hour(home) <= 10
