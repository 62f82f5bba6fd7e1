import logging

import pytest

from ocs_agent.series import HOUR, MINUTE, Period
from ocs_agent.signals.feed import Update
from tests.support.home import EVENING, Home

MIDNIGHT = EVENING.replace(hour=0)


def test_a_retained_export_and_a_retained_command_at_midnight_start_nothing():
    home = Home(MIDNIGHT, grid_topic="grid", energy_kwh=5)
    home.meters_on = False
    home.publish("grid", -5000, retain=True)
    home.publish("ocs/charger/set/mode", "now", retain=True)
    home.start().plug().run(HOUR)
    assert home.state()["mode"] == "smart"
    assert home.starts() == []


def test_plugged_in_said_once_and_no_sun_all_night_are_no_faults():
    home = Home(solar_topic="sun").start().plug()
    home.meters_on = False
    problems = set()
    home.watchers.append(lambda: problems.update(home.state()["problems"]))
    assert home.run("07:00").car.charged_kwh == pytest.approx(20, abs=0.02)
    assert problems == set()


@pytest.mark.parametrize("limit", [None, 25])
def test_a_meter_that_is_silent_from_2300_is_a_problem_and_the_car_is_ready(limit):
    home = Home(grid_topic="grid", circuit_limit=limit).start().plug().run("23:00")
    home.meters_on = False
    assert "grid" in home.run("01:00").state()["problems"][0]
    assert home.run("07:00").car.charged_kwh == pytest.approx(20, abs=0.02)


def test_with_no_carbon_intensity_ever_the_car_is_ready():
    home = Home()
    home.api = lambda: ((), (), "The provider is down.")
    state = home.start().plug().run("07:00").state()
    assert home.car.charged_kwh == pytest.approx(20, abs=0.02)
    assert state["problems"] == ["The provider is down."]


def test_a_provider_that_dies_leaves_no_hour_priced_at_zero():
    home = Home().start().plug().run("23:00")
    home.api = lambda: ((), (), "The provider is down.")
    assert min(slot["intensity_g_per_kwh"] for slot in home.run("02:00").plan()) > 100
    assert home.run("07:00").state()["co2_g"] > 20 * 100


def test_a_forecast_with_holes_and_overlaps_prices_no_gap_at_zero():
    home = Home(intensity=lambda _: 300.0)
    working = home.working_api

    def ragged():
        actual, forecast, _ = working()
        overlapping = [Period(p.start + 30 * MINUTE, p.end + 15 * MINUTE, 310.0) for p in forecast[::4]]
        return actual, (*forecast[::3], *overlapping), None

    home.api = ragged
    home.start().plug()
    assert all(250 < slot["intensity_g_per_kwh"] < 350 for slot in home.plan())
    assert home.run("07:00").car.charged_kwh == pytest.approx(20, abs=0.02)


def test_a_false_zero_is_not_taken_for_clean_power():
    home = Home().start().plug().run("23:00")
    home.agent.update(Update("carbon", "any", (Period(home.now, home.now + HOUR, 0.0),)), home.now)
    assert home.run("00:00").car.charged_kwh == 0


def test_on_its_first_night_with_a_present_value_alone_it_catches_the_clean_hours():
    home = Home(carbon_provider="mqtt", carbon_topic="intensity", carbon_url=None).start().plug()
    for _ in range(9):
        home.publish("intensity", home.intensity(home.now))
        home.run(HOUR)
    assert home.car.charged_kwh == pytest.approx(20, abs=0.02)
    assert home.state()["co2_g"] < 20 * 380 * 0.6


NOT_UNDERSTOOD = [
    pytest.param(b"inf", id="inf"),
    pytest.param(b"1e999", id="too large"),
    pytest.param(b"\xff\xfe\x00", id="invalid UTF-8"),
    pytest.param(b"[" * 50_000, id="deep nesting"),
    pytest.param(b"9" * 10_000_000, id="10 MB"),
    pytest.param(b"x\nERROR forged line", id="a line break"),
]
NO_READING = [b"unavailable", b"nan", b""]
TOPICS = ["wallbox/connected", "wallbox/power", "wallbox/energy", "grid", "intensity", "car/soc"]
COMMANDS = ["mode", "departure", "usual_departure", "energy_kwh", "target_soc"]


@pytest.fixture
def charging():
    home = Home(
        mode="now",
        grid_topic="grid",
        carbon_provider="mqtt",
        carbon_topic="intensity",
        carbon_url=None,
        soc_topic="car/soc",
        battery_kwh=60,
    )
    home.start().publish("intensity", 300)
    home.publish("car/soc", 50)
    return home.plug().run(10 * MINUTE)


@pytest.mark.parametrize("payload", [*NOT_UNDERSTOOD, *NO_READING])
def test_a_bad_payload_on_any_topic_changes_nothing(charging, payload):
    before = charging.state()
    for topic in [*TOPICS, *(f"ocs/charger/set/{command}" for command in COMMANDS)]:
        charging.publish(topic, payload)
    after = charging.run(MINUTE).state()
    kept = [
        "connected",
        "mode",
        "current_a",
        "goal_kwh",
        "departure",
        "usual_departure",
        "intensity_g_per_kwh",
    ]
    assert {key: after[key] for key in kept} == {key: before[key] for key in kept}
    assert after["delivered_kwh"] == pytest.approx(charging.car.charged_kwh, abs=0.001)


@pytest.mark.parametrize("payload", NOT_UNDERSTOOD)
def test_a_flood_of_bad_payloads_is_logged_in_three_short_lines(charging, payload, caplog):
    with caplog.at_level(logging.WARNING):
        for _ in range(1000):
            charging.publish("wallbox/power", payload)
    assert len(caplog.messages) == 3
    assert all("wallbox/power" in line and len(line) < 250 and "\n" not in line for line in caplog.messages)


@pytest.mark.parametrize("payload", ["7,5", '"7,5"', "7.5 kWh", " 7.5\n"])
def test_ordinary_spellings_of_a_number_are_understood(payload):
    home = Home().start().plug()
    home.set("energy_kwh", payload)
    assert home.state()["goal_kwh"] == 7.5


def test_a_few_clean_minutes_do_not_make_it_buy_the_dirty_hours_that_follow():
    home = Home(EVENING.replace(minute=45), phases=1, energy_kwh=10, carbon_min=50, carbon_max=500)
    home.intensity = lambda moment: 50.0 if moment.hour == 22 else 60.0 if 3 <= moment.hour < 8 else 500.0
    home.start().plug()
    before_kwh = home.run("23:00").car.charged_kwh
    assert home.run("03:00").car.charged_kwh - before_kwh < 0.1
    assert home.run("07:00").car.charged_kwh == pytest.approx(10, abs=0.02)
