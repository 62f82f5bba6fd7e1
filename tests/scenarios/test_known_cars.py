"""What a charger remembers of its cars, and what owners do with them."""

import pytest

from ocs_agent.series import HOUR, MINUTE
from ocs_agent.simulation.car import Car
from tests.support.home import EVENING, SECOND, Home, clean_from, daylight, wake_on_a_renewed_offer

NIGHT_RATE = {"price_windows": "0.40; 00:30-04:30 0.08", "carbon_value": "price-only"}


@pytest.mark.parametrize(
    ("car", "settings"),
    [
        pytest.param(Car(phases=1), {}, id="one phase of three"),
        pytest.param(Car(phases=1, max_current_a=16), {"phases": 1, "max_current": 32}, id="16 A of 32"),
        pytest.param(Car(phases=1, max_current_a=16), {"max_current": 32}, id="both"),
    ],
)
def test_from_its_second_night_a_slow_car_is_charged_at_the_night_rate(car, settings):
    home = Home(cars=[car], energy_kwh=10, **NIGHT_RATE, **settings)
    home.step = 5 * MINUTE
    home.start().plug().run("07:00").unplug()
    home.run("22:00").kill()
    assert home.start().plug().run("07:00").state()["cost"] <= 1.1 * 10 * 0.08


def after_a_one_phase_car(sun_kw):
    home = Home(EVENING.replace(hour=8), cars=[Car(phases=1)], mode="now", grid_topic="grid")
    home.start().plug().run("08:10").unplug()
    home.run("08:50").set("mode", "solar")
    home.sun_kw, home.car.charged_kwh = sun_kw, 0.0
    return home


def test_a_car_seen_on_one_phase_takes_a_day_of_modest_sun():
    assert after_a_one_phase_car(daylight(3.8)).plug().run("17:00").car.charged_kwh > 15


def test_a_three_phase_car_after_a_one_phase_car_takes_little_from_the_grid():
    home = after_a_one_phase_car(lambda _: 3.0)
    home.car.phases, home.step = 3, 10 * SECOND
    assert home.plug().run(HOUR).car.charged_kwh < 1
    assert len(home.starts()) == 2


@pytest.fixture
def asleep_after_its_goal():
    home = Home(EVENING.replace(hour=8), grid_topic="grid", energy_kwh=5, departure="09:00")
    home.sun_kw = lambda moment: 7.0 * (11 <= moment.hour < 13)
    home.start().plug().run("10:00").car.asleep = True
    home.offers[0].clear()
    return home


def test_a_car_that_sleeps_after_its_goal_is_woken_for_the_sun_each_day(asleep_after_its_goal):
    home = asleep_after_its_goal
    wake_on_a_renewed_offer(home)
    assert home.run("14:00").car.charged_kwh > 5 + 12
    home.car.asleep, home.step = True, 2 * MINUTE
    assert home.run("14:00").car.charged_kwh > 5 + 24


def test_one_that_stays_asleep_gets_one_try_and_is_not_shown_as_charging(asleep_after_its_goal):
    home = asleep_after_its_goal.run("11:05")
    while home.now.hour < 13:
        state = home.run(MINUTE).state()
        assert state["status"] != "charging"
        assert not state["reason"].startswith("Charging")
    assert len(home.starts()) == 2


@pytest.mark.parametrize("away", [15 * SECOND, 3 * MINUTE, 20 * MINUTE])
def test_a_replug_just_before_the_departure_is_due_at_the_next_one(away):
    home = Home(**NIGHT_RATE).start().plug().run("06:30")
    home.unplug()
    assert home.run(away).plug().state()["departure"] == "2026-01-15T07:00:00+00:00"
    home.step = 5 * MINUTE
    assert home.run("22:00").car.charged_kwh < 20.5
    assert home.run("07:00").car.charged_kwh == pytest.approx(40, abs=0.05)


def test_a_second_car_15_seconds_after_the_first_is_ready_too_if_there_is_time():
    home = Home(mode="now").start().plug().run("00:30")
    home.set("mode", "smart")
    home.unplug()
    assert home.run(15 * SECOND).plug().run("07:00").car.charged_kwh == pytest.approx(40, abs=0.05)


def test_a_replug_before_the_goal_is_met_keeps_the_departure():
    home = Home(EVENING.replace(hour=6)).start().plug().run("06:30")
    home.unplug()
    assert home.run(3 * MINUTE).plug().state()["departure"] == "2026-01-13T07:00:00+00:00"


def test_a_missed_departure_stops_being_urgent_once_the_car_has_stayed_for_hours_without_drawing():
    home = Home(energy_kwh=10, **NIGHT_RATE)
    home.car.asleep, home.step = True, 5 * MINUTE
    assert home.start().plug().run("08:30").device.offer_a == 16
    home.run("18:00").car.asleep = False
    assert home.run("07:00").state()["cost"] < 1.1 * 10 * 0.08
    assert home.car.charged_kwh == pytest.approx(10, abs=0.05)


def test_a_car_that_slept_through_every_try_gets_another_the_next_night():
    home = Home(cars=[Car(phases=3, asleep=True)])
    home.step = 4 * MINUTE
    wake_on_a_renewed_offer(home.start().plug().run("15:00"))
    assert home.run("07:00").car.charged_kwh == pytest.approx(20, abs=0.05)


@pytest.mark.parametrize(("set_at", "charged_kwh"), [("plug-in", 20), ("unplugging", 40), ("absence", 40)])
def test_a_departure_that_is_set_for_the_next_car_is_not_put_off(set_at, charged_kwh):
    home = Home(intensity=clean_from(1))
    home.step = 4 * MINUTE

    def reach(moment):
        if moment == set_at:
            home.set("departure", "08:15")

    home.start().plug()
    reach("plug-in")
    home.run("06:15").unplug()
    home.run(2 * SECOND)
    reach("unplugging")
    home.run(2 * MINUTE)
    reach("absence")
    assert home.plug().run("08:15").car.charged_kwh == pytest.approx(charged_kwh, abs=0.1)


def test_a_car_that_starts_to_take_half_of_any_offer_gets_a_steady_one():
    home = Home(intensity=lambda _: 200.0, energy_kwh=40).start().plug().run("22:30")
    home.car.uptake = 0.5
    home.offers[0].clear()
    assert len(home.run("23:30").offers[0]) <= 5
    home.step = 4 * MINUTE
    assert home.run("07:00").car.charged_kwh == pytest.approx(40, abs=0.05)


def test_one_visit_of_a_fast_car_does_not_leave_a_slow_one_short():
    home = Home(cars=[Car(phases=1)], phases=1, max_current=32, energy_kwh=25)
    home.step = 5 * MINUTE
    home.start().plug().run("07:00").unplug()
    home.car.max_current_a = 16
    assert home.run("22:00").plug().run("07:00").car.charged_kwh == pytest.approx(50, abs=0.1)
