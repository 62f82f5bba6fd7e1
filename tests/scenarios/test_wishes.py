"""What an owner asks for beyond a goal: boost, a press at the charger, a first reserve and preheating."""

import pytest

from ocs_agent.series import HOUR, MINUTE
from tests.support.home import EVENING, SECOND, Home, clean_from


def shown(home):
    return home.state()["status"], home.state()["reason"]


@pytest.mark.parametrize(
    "settings",
    [{"mode": "off"}, {"mode": "solar"}, {"mode": "now", "energy_kwh": 1}, {"blocked_hours": "21:00-02:00"}],
    ids=["off", "solar", "goal met", "blocked"],
)
def test_boost_gives_full_power_whatever_else_is_set(settings):
    home = Home(grid_topic="grid", **settings).start().plug().run(10 * MINUTE)
    assert home.device.offer_a == 0
    home.set("boost", "on")
    assert (home.run(20 * MINUTE).device.offer_a, home.state()["status"]) == (16, "charging")
    assert home.state()["reason"].startswith("Boost")
    home.set("boost", "off")
    assert home.device.offer_a == 0


def test_boost_keeps_the_circuit_limit():
    home = Home(circuit_limit=20, grid_topic="grid")
    home.house_a = lambda _: (10.0, 0.0, 0.0)
    home.start().plug().set("boost", "on")
    assert home.run(5 * MINUTE).device.offer_a == 10


def pressed(force_state, **settings):
    home = Home(charger="go-e", **settings)
    home.step = 5 * SECOND
    home.start().plug().run(3 * MINUTE).device.frc = force_state
    home.run(MINUTE).step = MINUTE
    return home


def test_a_stop_at_the_charger_holds_against_the_deadline_until_the_next_command():
    home = pressed(1, energy_kwh=30, departure="01:00").run(HOUR)
    assert (home.device.offer_a, home.state()["status"], home.plan()) == (0, "off", [])
    assert home.state()["reason"].startswith("Stopped at the charger")
    assert home.state()["shortfall_kwh"] > 5
    home.set("mode", "now")
    assert home.device.offer_a == 16


def test_a_start_at_the_charger_holds_past_the_goal_but_gives_way_to_the_circuit():
    home = pressed(2, energy_kwh=2, circuit_limit=25, grid_topic="grid").run(30 * MINUTE)
    assert (home.device.offer_a, home.state()["status"]) == (16, "charging")
    assert home.state()["reason"].startswith("Started at the charger")
    home.house_a = lambda _: (22.0, 0.0, 0.0)
    assert home.run(SECOND).device.offer_a == 0
    home.house_a = lambda _: (0.0, 0.0, 0.0)
    assert home.run(7 * MINUTE).device.offer_a == 16


def test_the_first_kwh_come_at_once_and_the_rest_in_the_clean_hours():
    home = Home(min_kwh=5).start().plug()
    assert shown(home) == ("charging", "Charging at full power for the first 5 kWh")
    assert sum(slot["power_kw"] > 0 for slot in home.plan()) > 1
    assert home.run("22:30").car.charged_kwh == pytest.approx(5, abs=0.02)
    assert home.run("03:00").car.charged_kwh == pytest.approx(5, abs=0.02)
    assert home.run("07:00").car.charged_kwh == pytest.approx(20, abs=0.02)


@pytest.mark.parametrize(
    ("settings", "kwh"),
    [
        ({"energy_kwh": 3}, 3),
        ({"mode": "solar"}, 5),
        ({"mode": "off"}, 0),
        ({"blocked_hours": "21:00-01:00"}, 0),
    ],
)
def test_the_first_kwh_keep_to_the_goal_and_to_what_forbids_charging(settings, kwh):
    home = Home(min_kwh=5, grid_topic="grid", **settings).start().plug()
    assert home.run(HOUR).car.charged_kwh == pytest.approx(kwh, abs=0.02)


@pytest.mark.parametrize("minutes", [5, 30])
def test_preheating_has_current_on_offer_until_departure(minutes):
    home = Home(EVENING.replace(hour=5), mode="now", energy_kwh=2, preheat_minutes=minutes)
    departure = home.at("07:00")
    home.start().plug().run("07:30")
    assert home.offers[0][-2:] == [(departure - minutes * MINUTE, 16), (departure, 0)]


@pytest.mark.parametrize("room_kwh", [1, 2], ids=["full early", "full at the goal"])
def test_a_car_that_takes_no_preheating_is_no_fault(room_kwh):
    home = Home(EVENING.replace(hour=5), mode="now", energy_kwh=2, preheat_minutes=30)
    home.car.room_kwh, seen = room_kwh, set()
    home.start().plug().run("06:30")
    home.watchers.append(
        lambda: seen.add((home.state()["status"], home.device.offer_a, *home.state()["problems"]))
    )
    home.run("06:59")
    assert seen == {("done", 16)}
    assert home.state()["reason"].endswith("kWh added; power is on offer for preheating")


@pytest.mark.parametrize("settings", [{"mode": "off"}, {"blocked_hours": "06:00-08:00"}])
def test_no_preheating_where_charging_is_forbidden(settings):
    home = Home(EVENING.replace(hour=6), preheat_minutes=30, **settings)
    assert home.start().plug().run("07:00").starts() == []


@pytest.mark.parametrize(
    ("carbon_value", "cleanest", "awaited"),
    [
        ("carbon-only", 2, "cleaner power at 02:00"),
        ("price-only", 2, "cheaper power at 02:00"),
        (200, 2, "cleaner and cheaper power at 02:00"),
        (10, 22, "cheaper power at 02:00"),
    ],
)
def test_the_reason_says_what_the_wait_is_for(carbon_value, cleanest, awaited):
    tariff = {"price_windows": "0.40; 02:00-06:00 0.08", "carbon_value": carbon_value}
    home = Home(intensity=clean_from(cleanest), energy_kwh=20, **tariff).start().plug()
    assert shown(home) == ("waiting", f"Waiting for {awaited}")


@pytest.mark.parametrize("command", [("mode", "now"), ("boost", "on")])
def test_an_offer_that_is_not_taken_is_not_shown_as_charging(command):
    home = Home().start().plug()
    home.car.asleep = True
    home.set(*command)
    assert shown(home.run(3 * MINUTE)) == (
        "waiting",
        "Waiting for the car to take the power that it is offered",
    )
    home.watchers.append(lambda: seen.add(home.state()["status"]))
    seen = set()
    home.run(HOUR)
    assert seen == {"waiting"}


def test_a_car_that_stops_far_below_its_target_is_not_called_full():
    home = Home(mode="now", soc_topic="car/soc", battery_kwh=60).start()
    home.car.room_kwh = 2
    home.publish("car/soc", 50, retain=True)
    assert home.plug().run(HOUR).state()["reason"].startswith("The car has stopped at its own charge limit")
