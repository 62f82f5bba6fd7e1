"""`ocs-agent init`: Home Assistant's entities, the tariff and the phone."""

import math
import re

import pytest

from tests.support.http import Reply
from tests.support.onboarding import BY_HAND

ENTITIES = [
    *((f"sensor.lamp_{number}_power", number, "W") for number in range(20)),
    ("sensor.pv_power", 3.1, "kW"),
    ("sensor.grid_power", 1150, "W"),
    ("sensor.grid_energy", 9000, "kWh"),
    ("sensor.home_battery_power", -500, "W"),
    ("sensor.phone_battery", 80, "%"),
    ("sensor.zoe_battery", 61, "%"),
    ("sensor.ocs_charger_power", 0, "kW"),
    ("sensor.wallbox_power", 0, "W"),
    ("sensor.wallbox_status", "Ready", None),
    ("number.wallbox_current", 16, "A"),
    ("sensor.co2_intensity", 187, "gCO2eq/kWh"),
    ("sensor.nordpool", 0.31, "GBP/kWh"),
]


@pytest.fixture
def login(home):
    home.add_entities(*ENTITIES)
    return {"Home Assistant's address": home.web.url, "access token": "hunter2"}


def test_entities_are_listed_with_their_readings_the_likeliest_first(home, login, watcher):
    choices = {"charge level": "1", "battery size": "52", "grid connection": "1", "solar production": "1"}
    choices |= {"a home battery": "1", "charging the battery": "no"}
    settings, screen = home.init(BY_HAND | login | choices)
    assert [(source.address, source.invert) for source in settings.meter_sources] == [
        ("sensor.grid_power", False),
        ("sensor.pv_power", False),
        ("sensor.home_battery_power", True),
    ]
    assert settings.chargers[0].soc_entity == "sensor.zoe_battery"
    for line in ("1) sensor.grid_power: 1150 W", "1) sensor.pv_power: 3.1 kW", "1) sensor.zoe_battery: 61 %"):
        assert line in screen
    assert not re.search("hunter2|grid_energy|ocs_charger_power", screen)
    assert {(request.method, request.headers["Authorization"]) for request in home.web.requests} == {
        ("GET", "Bearer hunter2")
    }


def test_a_long_list_is_searched_and_an_entity_can_be_typed(home, login):
    choices = {"grid connection": ["lamp 17", ""], "solar production": ["Sensor.lamp_9_power", ""]}
    settings, screen = home.init(BY_HAND | login | choices)
    assert "and 15 more: type a part of the name" in screen
    assert (settings.grid_entity, settings.solar_entity) == ("sensor.lamp_17_power", "sensor.lamp_9_power")


def test_a_charger_carbon_and_prices_are_chosen_from_entities(home, login):
    charger = {"Charger:": "homeassistant", "sets the current": "1", "plugged-in": "1", "charging power": "1"}
    signals = {"without a car": "Ready, Locked", "Source": "homeassistant", "tariff": "4"}
    settings, _ = home.init(login | charger | signals)
    [wallbox] = settings.chargers
    assert (wallbox.charger_current_entity, wallbox.charger_power_entity) == (
        "number.wallbox_current",
        "sensor.wallbox_power",
    )
    assert (wallbox.charger_connected_entity, wallbox.charger_unplugged) == (
        "sensor.wallbox_status",
        "Ready, Locked",
    )
    assert (settings.carbon_entity, settings.price_entity) == ("sensor.co2_intensity", "sensor.nordpool")


def test_a_token_that_nothing_needs_is_not_stored(home, login):
    assert home.init(BY_HAND | login)[0].ha_token is None


def test_thousands_of_entities_and_odd_ones_are_coped_with(home, login):
    filler = [
        {"entity_id": f"light.l{n}", "state": "on", "attributes": {"x": "y" * 900}} for n in range(3000)
    ]
    grid = {
        "entity_id": "sensor.grid",
        "state": "5",
        "attributes": {"unit_of_measurement": "W", "friendly_name": "\x1b[2J"},
    }
    home.web.on(
        "/api/states", [*filler, None, {"entity_id": "sensor.a\nOCS_X=1"}, {"entity_id": "a.b"}, grid]
    )
    settings, screen = home.init(BY_HAND | login | {"grid connection": "1"})
    assert settings.grid_entity == "sensor.grid"
    assert "\x1b" not in screen


@pytest.mark.parametrize(
    ("reply", "cause"), [(Reply({}, 401), "refuses the token"), ("<html>", "is not what answers")]
)
def test_without_an_answer_from_home_assistant_entities_are_typed(home, reply, cause):
    home.web.on("/api/states", reply)
    login = {"Home Assistant's address": ["", home.web.url], "access token": "token", "other details": "no"}
    charger = {"Charger:": "homeassistant", "sets the current": "number.amps", "Time zone": "America/Denver"}
    settings, screen = home.init(login | charger | {"Source": "mqtt", "with the intensity": "grid/co2"})
    assert f"Home Assistant {cause}" in screen
    assert (settings.chargers[0].charger_current_entity, settings.chargers[0].voltage) == ("number.amps", 240)
    assert (settings.ha_url, settings.ha_token.get_secret_value()) == (home.web.url, "token")


@pytest.mark.parametrize(("matters", "carbon_value"), [("0", math.inf), ("", 200), ("2", 0)])
def test_a_night_tariff_is_asked_for_in_plain_steps_and_then_what_matters(home, matters, carbon_value):
    prices = {
        "tariff": "2",
        "usual price": ["28", "28p", "£0,28"],
        "cheap hours": ["night", "00:30-05:30; weekend"],
    }
    settings, screen = home.init(BY_HAND | prices | {"price then": "0.085", "What matters": matters})
    assert "did you mean 0.28?" in screen
    assert (
        "OCS_PRICE_WINDOWS='0.28; 00:30-05:30 0.085; weekend 0.085'"
        in (home.folder / "ocs-agent.env").read_text()
    )
    assert (settings.carbon_value, settings.currency) == (carbon_value, "GBP")
    assert ("Steering by price" in screen) == (matters == "0")


def test_prices_in_crowns_are_not_taken_for_cents_and_weigh_the_same(home):
    prices = {
        "Time zone": "Europe/Stockholm",
        "tariff": "2",
        "usual price": "2.8",
        "cheap hours": "22:00-06:00",
    }
    settings, _ = home.init(BY_HAND | prices | {"price then": "1"})
    assert (settings.currency, settings.carbon_value) == ("SEK", 2000)


@pytest.mark.parametrize(
    ("answers", "expected"),
    [
        ({"tariff code, or": ["Z", "c"]}, ("octopus", "c", "GBP", 0)),
        ({"Time zone": "Europe/Berlin", "VAT in percent": "19"}, ("energy-charts", "DE-LU", "EUR", 19)),
    ],
)
def test_a_price_service_is_offered_by_country(home, answers, expected):
    settings, _ = home.init(BY_HAND | {"your tariff?": "3"} | answers)
    assert (settings.price_provider, settings.price_zone, settings.currency, settings.price_vat) == expected


def test_the_page_stays_on_this_machine_unless_a_phone_is_wanted(home):
    settings, screen = home.init(BY_HAND)
    assert (settings.http_host, settings.http_password) == ("127.0.0.1", None)
    assert "http://127.0.0.1:8099" in screen


@pytest.mark.parametrize(("typed", "pattern"), [("", r"\w{4}-\w{4}-\w{4}"), ("my own", "my own")])
def test_a_phone_always_gets_a_password(home, typed, pattern):
    settings, screen = home.init(BY_HAND | {"a phone": "yes", "password for the page": typed})
    password = settings.http_password.get_secret_value()
    assert settings.http_host == "0.0.0.0"
    assert re.fullmatch(pattern, password)
    assert password not in screen
    assert re.search(r"On a phone, open http://(?!127\.|0\.)\S+:8099", screen)


def test_two_chargers_are_named_so_that_the_page_tells_them_apart(home):
    home.add_charger("go-e", "go-eCharger/204711")
    home.add_charger("go-e", "go-eCharger/204712")
    names = {"204711, such as": ["Süd", "left bay"], "204712, such as": ["Left_Bay", ""]}
    settings, screen = home.init(names, wait_s=2)
    assert [charger.name for charger in settings.chargers] == ["left-bay", "charger2"]
    assert "too like another charger's name" in screen
