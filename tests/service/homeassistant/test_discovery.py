import json
import re
from dataclasses import fields

import pytest

from ocs_agent.service.homeassistant.discovery import discovery_messages
from ocs_agent.service.report.snapshot import ShownState
from ocs_agent.settings.catalog import FIELDS
from ocs_agent.settings.load import load_settings
from tests.support.homeassistant import (
    DEPLOY,
    HOLD,
    LEVEL_ENTITIES,
    MONEY_ENTITIES,
    ROOT,
    SUN_ENTITIES,
    USUAL_ENTITIES,
)

LEVEL = {"soc_topic": "car/level", "battery_kwh": "60"}
TARIFF = {"price_windows": "0.3", "currency": "GBP"}
BATTERY = {"grid_topic": "grid", "battery_topic": "battery"}
CAR = {"car1_name": "Van", "car1_soc_topic": "van", "car1_battery_kwh": "75"}


def discover(**settings):
    given = {"charger": "generic", "carbon_provider": "neso", **settings}
    return discovery_messages(load_settings(None, {f"OCS_{k.upper()}": v for k, v in given.items()}))


def entities(message):
    components = json.loads(message.payload)["components"].values()
    return {each["default_entity_id"]: each for each in components if each.keys() != {"platform"}}


@pytest.mark.parametrize(
    ("settings", "more"),
    [
        pytest.param({}, set(), id="plain"),
        pytest.param(LEVEL, LEVEL_ENTITIES, id="a charge level"),
        pytest.param(TARIFF, MONEY_ENTITIES, id="a tariff"),
        pytest.param({"price_provider": "octopus", "price_zone": "C"}, MONEY_ENTITIES, id="a price feed"),
        pytest.param({"solar_topic": "sun"}, SUN_ENTITIES, id="a meter"),
        pytest.param(BATTERY, SUN_ENTITIES | {HOLD}, id="a home battery"),
    ],
)
def test_released_entity_ids_and_unique_ids_stay(settings, more):
    (message,) = discover(**settings)
    assert (message.topic, message.retain) == ("homeassistant/device/ocs_charger/config", True)
    assert entities(message).keys() == USUAL_ENTITIES | more
    assert all(each["unique_id"] == name.partition(".")[2] for name, each in entities(message).items())


def test_each_charger_is_a_device_on_its_own_topics():
    second = {"2_charger": "generic", "2_charger_topic": "other", "2_name": "Left-Bay"}
    first, other = discover(ha_discovery_prefix="ha", **second, **LEVEL)
    assert (first.topic, other.topic) == ("ha/device/ocs_charger/config", "ha/device/ocs_left_bay/config")
    assert entities(other).keys() == {name.replace("charger", "left_bay") for name in USUAL_ENTITIES}
    assert set(re.findall(r'"ocs/([^/"]+)/', other.payload)) == {"Left-Bay"}


def test_the_home_has_one_battery_hold():
    first, other = discover(**BATTERY, **{"2_charger": "generic", "2_charger_topic": "other"})
    assert [name for name in entities(first) | entities(other) if "hold" in name] == [HOLD]


def test_discovery_can_be_switched_off():
    assert discover(ha_discovery="false") == []


def test_templates_read_only_keys_that_we_publish():
    (message,) = discover(**LEVEL, **TARIFF, **BATTERY)
    keys = set(re.findall(r"value_json\.(\w+)", message.payload))
    assert keys - {field.name for field in fields(ShownState)} == {"slots"}


@pytest.mark.parametrize(
    ("entity", "setting"), [("energy_goal", "energy_kwh"), ("target_level", "target_soc")]
)
def test_numbers_have_the_range_of_their_settings(entity, setting):
    number = entities(*discover(**LEVEL))[f"number.ocs_charger_{entity}"]
    limits = {
        b: getattr(rule, b) for rule in FIELDS[setting].metadata for b in ("ge", "le") if hasattr(rule, b)
    }
    assert {"ge": number["min"], "le": number["max"]} == limits


@pytest.mark.parametrize("path", sorted(DEPLOY.rglob("*.yaml")), ids=lambda path: path.stem)
def test_the_dashboard_and_blueprints_use_discovered_entities(path):
    used = set(re.findall(r"\w+\.ocs_\w+", path.read_text()))
    assert used
    assert used <= entities(*discover(**LEVEL, **TARIFF, **BATTERY, **CAR)).keys()


def test_the_manual_lists_every_entity():
    listed = set(re.findall(r"`(\w+\.ocs_\w+)`", (ROOT / "docs/home-assistant.md").read_text()))
    limits = {"peak_limit_kw": "5", "limit_topic": "limit", "cheap_price": "0"}
    assert listed == entities(*discover(**LEVEL, **TARIFF, **BATTERY, **CAR, **limits)).keys()
