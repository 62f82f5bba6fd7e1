"""Grid meters that are the wrong way round, on the wrong wire, or late."""

import random

import pytest

from ocs_agent.series import HOUR, MINUTE
from ocs_agent.simulation.car import Car
from tests.support.home import EVENING, SECOND, Home, repeating

PER_PHASE = {"grid_topic": "grid/total", "grid_l1": "grid/l1", "grid_l2": "grid/l2", "grid_l3": "grid/l3"}
NOON = EVENING.replace(hour=11)


def reversed_clamp(_topic, value):
    return -value


def names_the_setting(home):
    return any("OCS_GRID_INVERT" in problem for problem in home.state()["problems"])


@pytest.mark.parametrize("late_s", [0, 60])
def test_with_a_reversed_clamp_the_night_is_not_taken_for_a_sunny_day(late_s):
    home = Home(EVENING.replace(hour=20), grid_topic="grid")
    home.house_a, home.step, home.meter = lambda _: (8.0, 6.0, 6.0), 20 * SECOND, reversed_clamp
    home.delays = {"grid": late_s * SECOND}
    assert home.start().plug().run(HOUR).car.charged_kwh < 1.5
    assert names_the_setting(home)
    assert home.state()["surplus_kw"] == 0
    home.step = 5 * MINUTE
    assert home.run("07:00").car.charged_kwh == pytest.approx(20, abs=0.05)


@pytest.mark.parametrize(
    ("meters", "meter"),
    [
        pytest.param(PER_PHASE, reversed_clamp, id="three clamps"),
        pytest.param(
            PER_PHASE, lambda topic, value: -value if topic == "grid/l2" else value, id="one of three"
        ),
        pytest.param({"grid_topic": "grid"}, reversed_clamp, id="the total alone"),
    ],
)
def test_with_a_reversed_clamp_the_limit_holds_from_the_first_change(meters, meter):
    home = Home(mode="now", circuit_limit=25, **meters)
    home.house_a, home.step, home.meter = lambda _: (0.0, 14.0, 0.0), 10 * SECOND, meter
    home.start().plug()
    assert {max(home.run(10 * SECOND).grid_a()) for _ in range(60)} == {25}
    assert names_the_setting(home)


def test_the_verdict_outlives_a_restart_and_ends_with_the_setting():
    home = Home(mode="now", circuit_limit=25, grid_topic="grid")
    home.house_a, home.meter = lambda _: (14.0, 0.0, 0.0), reversed_clamp
    home.start().plug().run(5 * MINUTE).kill()
    assert names_the_setting(home.start())
    corrected = Home(mode="now", circuit_limit=25, grid_topic="grid", grid_invert=True)
    corrected.store, corrected.meter = home.store, reversed_clamp
    assert not names_the_setting(corrected.start().plug().run(5 * MINUTE))


def test_a_clamp_that_is_turned_round_is_trusted_from_the_next_change():
    home = Home(mode="now", grid_topic="grid")
    home.meter = reversed_clamp
    assert names_the_setting(home.start().plug().run(5 * MINUTE))
    home.meter = lambda _topic, value: value
    home.run(20 * MINUTE).set("mode", "off")
    assert home.run(MINUTE).state()["problems"] == []


def fridge(home):
    return lambda _topic, _watts: 90 * (home.now.minute % 10 < 4)


def test_a_fridges_plug_makes_no_sun_of_the_cars_own_power():
    home = Home(grid_topic="grid", energy_kwh=5)
    home.meter, home.step = fridge(home), 2 * MINUTE
    state = home.start().plug().run("07:00").state()
    assert home.car.charged_kwh == pytest.approx(5, abs=0.05)
    assert state["solar_share_percent"] == 0
    assert "does not see the charger" in state["problems"][0]


@pytest.mark.parametrize(("sees_the_house", "house_a"), [(False, 12.0), (True, 15.0)])
def test_a_meter_that_does_not_see_the_charger_leaves_the_house_its_reserve_or_more(sees_the_house, house_a):
    home = Home(mode="now", circuit_limit=25, house_reserve=12, grid_topic="grid")
    home.house_a, home.step = lambda _: (house_a, 0.0, 0.0), 10 * SECOND
    home.meter = (lambda _topic, _watts: house_a * 230) if sees_the_house else fridge(home)
    home.start().plug().run(30 * SECOND)
    assert {max(home.run(10 * SECOND).grid_a()) for _ in range(90)} == {25}
    assert names_the_setting(home)


def test_a_metered_battery_that_feeds_the_car_does_not_make_the_meter_blind():
    home = Home(mode="now", grid_topic="grid", battery_topic="battery")
    home.step = 20 * SECOND
    home.meter = lambda _topic, watts: home.publish("battery", -watts) or 0
    assert not names_the_setting(home.start().plug().run(15 * MINUTE))


def test_after_a_night_on_a_battery_without_a_meter_the_days_export_is_used():
    home = Home(grid_topic="grid", energy_kwh=5)
    home.sun_kw, home.step = lambda moment: 7.0 * (12 <= moment.hour < 15), 2 * MINUTE
    home.meter = lambda _topic, watts: min(watts, 0)
    assert "home battery" in home.start().plug().run("07:00").state()["problems"][0]
    assert home.run("14:55").car.charged_kwh > 20
    assert home.state()["problems"] == []


@pytest.mark.parametrize("noise_w", [0, 60])
@pytest.mark.parametrize(("late_s", "every_s"), [(30, 0), (60, 0), (120, 0), (0, 60), (0, 120), (45, 60)])
def test_steady_sun_gives_a_steady_current_on_a_slow_meter(late_s, every_s, noise_w):
    home, rng = Home(NOON, mode="solar", energy_kwh=60, grid_topic="grid"), random.Random(1)
    home.sun_kw, home.step = lambda _: 7.2, 10 * SECOND
    held = repeating(home, every_s * SECOND)
    home.meter = lambda topic, watts: held(topic, round(watts + rng.uniform(-noise_w, noise_w)))
    home.delays = {"grid": late_s * SECOND}
    home.start().run(2 * MINUTE).plug().run(20 * MINUTE)
    assert [amps for _, amps in home.offers[0]][-1:] == [10]
    assert len(home.offers[0]) <= 2
    home.sun_kw = lambda _: 9.3
    assert home.run(15 * MINUTE).device.offer_a == 13
    assert len(home.offers[0]) <= 5
    assert home.state()["problems"] == []


class RampingCar(Car):
    """Takes 15 s to follow a new offer, as real cars do. Set `home` before the start."""

    home = None
    _from_kw = _to_kw = 0.0
    _since = EVENING

    def power_kw(self, offer_a):
        share = min(max((self.home.now - self._since) / SECOND - 5, 0) / 10, 1)
        power_kw = self._from_kw + (self._to_kw - self._from_kw) * share
        if (wanted_kw := super().power_kw(offer_a)) != self._to_kw:
            self._from_kw, self._to_kw, self._since = power_kw, wanted_kw, self.home.now
        return power_kw if wanted_kw else 0.0


def noisy_home(late_s, noise_w, seed, **settings):
    """On one phase, where a step of one amp is no larger than the noise."""
    home = Home(NOON, cars=[RampingCar()], phases=1, energy_kwh=60, grid_topic="grid", **settings)
    rng, home.car.home = random.Random(seed), home
    home.meter = lambda _topic, watts: round(rng.gauss(watts, noise_w))
    home.step, home.delays = 10 * SECOND, {"grid": late_s * SECOND}
    return home


@pytest.mark.parametrize("noise_w", [50, 150])
@pytest.mark.parametrize("late_s", [0, 60, 120])
def test_noise_does_not_set_the_current_swinging_in_steady_sun(late_s, noise_w):
    home = noisy_home(late_s, noise_w, late_s, mode="solar")
    home.sun_kw = lambda _: 2.5
    before_kwh = home.start().run(3 * MINUTE).plug().run(10 * MINUTE).car.charged_kwh
    home.offers[0].clear()
    assert home.run(30 * MINUTE).car.charged_kwh - before_kwh == pytest.approx(2.5 / 2, rel=0.12)
    assert len(home.offers[0]) <= 5


@pytest.mark.parametrize("seed", range(3))
def test_noise_on_a_late_meter_makes_no_room_under_the_limit(seed):
    home = noisy_home(120, 50, seed, mode="now", circuit_limit=25)
    home.house_a = lambda _: (13.1, 0.0, 0.0)
    home.start().run(5 * MINUTE).plug().run(40 * MINUTE)
    assert 11 <= max(amps for _, amps in home.offers[0]) <= 12


def test_a_good_meter_that_freezes_on_an_export_makes_no_sun():
    home = Home(NOON, mode="solar", energy_kwh=60, grid_topic="grid")
    home.sun_kw = lambda _: 7.2
    home.start().plug().run(15 * MINUTE).unplug()
    before_kwh = home.run(10 * MINUTE).car.charged_kwh
    home.sun_kw, home.meter = lambda _: 0.0, lambda _topic, _watts: -7200
    assert home.plug().run(2 * HOUR).car.charged_kwh - before_kwh < 1.5
    assert "does not see the charger" in home.state()["problems"][0]


@pytest.mark.parametrize("late_s", [0, 30, 120])
@pytest.mark.parametrize("seed", range(2))
def test_clouds_and_kettles_do_not_discredit_a_good_meter(seed, late_s):
    home, rng = Home(NOON, mode="solar", energy_kwh=99, phases=1, grid_topic="grid"), random.Random(seed)
    sky, kettle = [], []
    while len(sky) < 600:
        sky += [rng.uniform(0.5, 5)] * rng.randint(2, 30)
    while len(kettle) < 600:
        kettle += [0.0] * rng.randint(10, 90) + [9.0] * rng.randint(3, 12)
    home.step, home.delays, problems = 20 * SECOND, {"grid": late_s * SECOND}, set()
    home.sun_kw = lambda moment: sky[(moment - NOON) // home.step]
    home.house_a = lambda moment: (kettle[(moment - NOON) // home.step], 0.0, 0.0)
    home.watchers.append(lambda: problems.update(home.state()["problems"]))
    assert home.start().plug().run(3 * HOUR).car.charged_kwh > 3
    assert problems == set()


def test_clouds_that_a_solar_meter_tells_first_do_not_discredit_a_late_meter_beside_a_battery():
    meters = {"grid_topic": "grid", "solar_topic": "solar", "battery_topic": "battery"}
    home, flaws = Home(NOON, mode="solar", energy_kwh=99, **meters), set()
    home.sun_kw = lambda moment: (11.0, 8.3, 5.5)[(moment - NOON) // (7 * MINUTE) % 3]
    home.meter = lambda _topic, watts: home.publish("battery", -max(watts, 0)) or min(watts, 0)
    home.step, home.delays = 15 * SECOND, dict.fromkeys(("grid", "battery"), 90 * SECOND)
    home.watchers.append(lambda: flaws.add(home.agent.state.meter.trust.flaw))
    assert home.start().plug().run(HOUR).car.charged_kwh > 6
    assert flaws == {None}


@pytest.mark.parametrize("late_s", [30, 120])
def test_under_a_limit_a_late_meter_makes_one_cut_for_one_load(late_s):
    home = Home(mode="now", phases=1, max_current=32, circuit_limit=40, grid_topic="grid")
    home.house_a, home.step, home.delays = lambda _: (8.0, 0.0, 0.0), 10 * SECOND, {"grid": late_s * SECOND}
    home.start().run(3 * MINUTE).plug().run(10 * MINUTE).offers[0].clear()
    home.house_a = lambda _: (18.0, 0.0, 0.0)
    assert [amps for _, amps in home.run(15 * MINUTE).offers[0]] == [32, 22]
