"""`ocs-agent check` on readings that cannot all be true."""

import pytest

from ocs_agent.onboarding.contradictions import contradictions
from ocs_agent.settings.load import load_settings
from ocs_agent.simulation.car import Car
from tests.support.onboarding import check


def verdicts(power_kw, cars_kw=0, **more):
    meters = {f"{role}_topic": role for role in power_kw}
    given = {"charger": "generic", "carbon_provider": "neso"} | meters | more
    settings = load_settings(None, {f"OCS_{name.upper()}": value for name, value in given.items()})
    return " ".join(f"{f.verdict} {f.text} {f.fix}" for f in contradictions(settings, power_kw, cars_kw))


@pytest.mark.parametrize(
    ("power_kw", "cars_kw"),
    [
        ({"grid": -2.5, "solar": 3}, 0),
        ({"grid": -5.3, "solar": 5}, 0),
        ({"grid": -0.05, "solar": 0}, 0),
        ({"grid": -3, "solar": 0, "battery": -3.4}, 0),
        ({"grid": 3.3, "solar": 0, "battery": 3}, 0),
        ({"grid": -3, "solar": 0, "battery": None}, 0),
        ({"grid": -3, "solar": None}, 0),
        ({"grid": 1, "solar": 3}, 3.7),
        ({"grid": 0.1}, 3.7),
        ({}, 11),
    ],
)
def test_readings_that_fit_or_cannot_be_compared_pass(power_kw, cars_kw):
    assert verdicts(power_kw, cars_kw) == ""


@pytest.mark.parametrize(
    ("power_kw", "cars_kw", "start", "advice"),
    [
        ({"grid": -0.4, "solar": 0}, 0, "FAIL the house exports 0.40 kW", "OCS_GRID_INVERT=true"),
        ({"grid": -2.5, "solar": 0.003}, 0, "FAIL the house exports 2.50 kW", "OCS_SOLAR_UNIT"),
        (
            {"grid": 0, "solar": 0, "battery": 2},
            0,
            "FAIL the house charges its battery",
            "BATTERY_INVERT=true",
        ),
        ({"grid": 0.3, "solar": 0}, 7, "note the car draws 7.0 kW", "must include the charger"),
        ({"grid": -1}, 0, "note the house exports", "OCS_GRID_INVERT=true"),
    ],
)
def test_readings_that_do_not_fit_are_named_with_the_likely_cause(power_kw, cars_kw, start, advice):
    text = verdicts(power_kw, cars_kw)
    assert text.startswith(start)
    assert advice in text


def test_more_sun_than_the_panels_can_give_fails():
    roof = {
        "solar_forecast": "open-meteo",
        "latitude": "51",
        "longitude": "0",
        "solar_planes": "4 kWp 35 south",
    }
    assert verdicts({"solar": 4.6}, **roof) == ""
    assert verdicts({"solar": 46}, **roof).startswith("FAIL the solar meter shows 46.00 kW")


def test_meters_on_the_broker_and_in_home_assistant_are_compared(home, idle_charger):
    home.add_shelly()
    home.add_entities(("sensor.pv", 200, "W"))
    meters = {
        "grid_meter": "shelly-pro-3em",
        "grid_topic": "shellypro3em-a1b2c3",
        "solar_entity": "sensor.pv",
    }
    meters |= {"ha_url": home.web.url, "ha_token": "token"}
    assert check(home, **meters).code == 0
    report = check(home, **meters, grid_invert=True)
    assert report.code == 1
    assert report["meters"].startswith("FAIL the house exports 1.15 kW, but the sun gives only 0.20 kW")
    assert "OCS_GRID_INVERT=false" in report["meters"]


@pytest.mark.parametrize("plugged", [True, False])
@pytest.mark.parametrize(("counted", "configured"), [(1, 3), (3, 1), (3, 3)])
def test_an_openevse_must_count_the_phases_that_the_settings_name(home, counted, configured, plugged):
    home.add_charger("openevse", "openevse-1a2b", Car(plugged=plugged, phases=3), phases=counted)
    report = check(home, charger="openevse", charger_topic="openevse-1a2b", phases=configured)
    assert report.code == (counted != configured)
    assert ("OCS_PHASES" in report["charger"]) == (counted != configured)


@pytest.mark.parametrize(
    ("connected", "watts", "cause"),
    [
        ("false", 3600, "says that no car is plugged in"),
        ("true", 11000, "more than 32 A gives with OCS_PHASES=1"),
    ],
)
def test_a_charger_that_draws_what_it_cannot_fails(home, watcher, connected, watts, cause):
    watcher.publish("charger/connected", connected, retain=True)
    watcher.publish("charger/power", watts, retain=True)
    report = check(home)
    assert report.code == 1
    assert cause in report["charger"]


@pytest.mark.parametrize(("more", "noted"), [({}, True), ({"carbon_value": "200"}, False)])
def test_prices_that_are_known_but_ignored_are_noted(home, idle_charger, more, noted):
    report = check(home, price_windows="0.28; 00:30-05:30 0.085", **more)
    assert report.code == 0
    assert ("note Your prices are known but ignored" in report["prices"]) == noted
