"""Modes, departures and goals, as a driver sets them."""

from datetime import datetime

import pytest

from ocs_agent.series import HOUR, MINUTE
from tests.support.home import EVENING, Home, daylight

MORNING = EVENING.replace(hour=8)


@pytest.mark.parametrize(
    ("mode", "current_a", "status"), [("now", 16, "charging"), ("off", 0, "off"), ("Solar", 0, "waiting")]
)
def test_a_mode_takes_effect_at_once_even_within_a_minimum_on_time(mode, current_a, status):
    home = Home().start().plug().run("03:01")
    assert 0 < home.device.offer_a < 16
    home.set("mode", mode)
    assert (home.device.offer_a, home.state()["status"]) == (current_a, status)


def test_mode_solar_takes_the_sun_alone_and_has_no_deadline():
    home = Home(MORNING, mode="solar", energy_kwh=100, grid_topic="grid")
    home.sun_kw, home.house_a = daylight(9), lambda _: (3.0, 0.0, 0.0)
    state = home.start().plug().run("07:30").state()
    assert 30 < home.car.charged_kwh < 60
    assert state["solar_share_percent"] > 99
    assert (state["shortfall_kwh"], state["problems"]) == (0, [])


@pytest.mark.parametrize(
    ("after_goal", "least", "most"), [("solar", 20, 60), ("stop", 4.99, 5.02), ("continue", 130, 140)]
)
def test_after_the_goal(after_goal, least, most):
    home = Home(MORNING.replace(hour=4), mode="now", energy_kwh=5, after_goal=after_goal, solar_topic="sun")
    home.sun_kw = daylight(7)
    assert least < home.start().plug().run("16:00").car.charged_kwh < most


def test_with_sunny_days_behind_it_a_night_charge_waits_for_the_morning_sun():
    home = Home(departure="14:00", solar_topic="sun", intensity=lambda _: 300.0)
    home.sun_kw, home.step = daylight(8), 10 * MINUTE
    home.start().run(72 * HOUR).plug()
    assert home.state()["reason"].startswith("Waiting for spare solar power at ")
    home.step = MINUTE
    assert home.run("14:00").state()["solar_share_percent"] > 95
    assert home.car.charged_kwh >= 20


@pytest.mark.parametrize(
    ("payload", "expected"),
    [
        ("23:30", "2026-01-13T23:30:00+01:00"),
        ("7am", "2026-01-14T07:00:00+01:00"),
        ("08:30:00", "2026-01-14T08:30:00+01:00"),
        ("2026-01-15T09:00", "2026-01-15T09:00:00+01:00"),
        ("2026-01-15 09:00:00Z", "2026-01-15T10:00:00+01:00"),
        ("2026-01-12T09:00", "2026-01-14T07:00:00+01:00"),
        ("9999-12-31T23:59", "2026-01-14T07:00:00+01:00"),
        ("25:00", "2026-01-14T07:00:00+01:00"),
    ],
)
def test_a_departure_is_read_in_the_homes_zone_and_an_impossible_one_is_ignored(payload, expected):
    home = Home(timezone="Europe/Berlin").start().plug()
    home.set("departure", payload)
    assert home.state()["departure"] == expected


def test_a_one_off_departure_counts_once_and_can_be_withdrawn():
    home = Home().start()
    home.set("departure", "01:00")
    home.plug().run("01:00")
    assert home.car.charged_kwh == pytest.approx(20, abs=0.02)
    assert home.state()["departure"] == "2026-01-14T07:00:00+00:00"
    home.set("departure", "05:00")
    home.set("departure", "usual")
    assert home.state()["departure"] == "2026-01-14T07:00:00+00:00"


def test_changes_outlive_a_restart_until_the_env_file_is_edited():
    home = Home().start()
    for command, payload in [("energy_kwh", 33), ("mode", "solar"), ("usual_departure", "sat,sun 9:30")]:
        home.set(command, payload)
    home.kill()
    edited = Home(energy_kwh=25)
    edited.store = home.store
    state = edited.start().state()
    assert (state["goal_kwh"], state["mode"], state["usual_departure"]) == (25, "solar", "sat-sun 09:30")


def test_raising_the_goal_after_it_was_met_adds_the_difference():
    home = Home(mode="now", energy_kwh=5).start().plug().run("23:00")
    home.set("energy_kwh", 8)
    assert home.run("00:00").car.charged_kwh == pytest.approx(8, abs=0.02)


def test_a_dry_run_plans_and_publishes_but_sends_nothing():
    home = Home(dry_run=True, mode="now")
    home.car.asleep = True
    state = home.start().plug().run(HOUR).state()
    assert (state["current_a"], state["dry_run"], state["problems"]) == (16, True, [])
    assert home.agent.wills() == []
    home.stop()
    assert home.commands == []


def test_a_switch_is_planned_on_or_off_and_charges_anew_each_night():
    home = Home(charger="switch", phases=1, max_current=10, energy_kwh=7, charger_power_topic="wallbox/power")
    home.car.plugged, home.step = True, 5 * MINUTE
    home.start().run("07:10")
    assert home.car.charged_kwh == pytest.approx(7, abs=0.02)
    home.run("07:10")
    assert home.car.charged_kwh == pytest.approx(14, abs=0.04)
    assert {amps for _, amps in home.offers[0]} == {0, 10}
    assert len(home.starts()) <= 4


def with_level(percent, **settings):
    home = Home(soc_topic="car/soc", battery_kwh=60, **settings).start()
    if percent is not None:
        home.publish("car/soc", percent, retain=True)
    return home.plug()


def test_a_level_is_estimated_while_the_car_sleeps_and_across_a_restart():
    home = with_level(50).run("04:00")
    home.kill()
    state = home.start().run("07:00").state()
    assert home.car.charged_kwh == pytest.approx(0.3 * 60 / 0.9, abs=0.02)
    assert state["soc_percent"] == pytest.approx(80, abs=0.1)


def test_a_new_level_corrects_the_estimate():
    home = with_level(50).run("04:00")
    so_far_kwh = home.car.charged_kwh
    home.publish("car/soc", 71)
    assert home.run("07:00").car.charged_kwh == pytest.approx(so_far_kwh + 6, abs=0.2)


def test_below_the_minimum_level_it_charges_at_once_and_then_waits():
    home = with_level(14, min_soc=20, target_soc=40)
    assert home.state()["reason"] == "Charging at full power up to the minimum level of 20%"
    assert home.run("02:00").car.charged_kwh == pytest.approx(4, abs=0.2)


def test_without_a_level_the_usual_energy_is_charged():
    assert with_level(None, energy_kwh=12).run("07:00").car.charged_kwh == pytest.approx(12, abs=0.02)


def test_a_level_from_before_the_trip_is_not_believed():
    home = with_level(80, energy_kwh=12).run("07:00")
    assert home.car.charged_kwh == 0
    home.unplug()
    assert home.run("22:00").plug().run("07:00").car.charged_kwh == pytest.approx(12, abs=0.02)


def test_a_level_that_was_last_reported_just_after_leaving_is_not_believed_either():
    home = with_level(79, energy_kwh=12).run("07:00")
    home.unplug()
    home.run(5 * MINUTE).publish("car/soc", 80)
    before_kwh = home.car.charged_kwh
    assert home.run("22:00").plug().run("07:00").car.charged_kwh - before_kwh == pytest.approx(12, abs=0.02)


def test_the_published_plan_shows_the_run_up_to_the_minimum_level_and_adds_up_to_the_goal():
    home = with_level(20, min_soc=40).run(20 * MINUTE)
    state, plan = home.state(), home.plan()
    hours = [(datetime.fromisoformat(s["end"]) - datetime.fromisoformat(s["start"])) / HOUR for s in plan]
    assert plan[0]["power_kw"] == 11.04
    planned_kwh = sum(slot["power_kw"] * length for slot, length in zip(plan, hours, strict=True))
    assert planned_kwh == pytest.approx(state["goal_kwh"] - state["delivered_kwh"], abs=0.05)
