"""One real Home Assistant for all the tests that play the agent, since it takes seconds to start."""

import re
from pathlib import Path

import pytest

from ocs_agent.simulation.mosquitto import Mosquitto
from tests.support.homeassistant import ALL_ENTITIES, HOLD, HomeAssistant, available, battery, joined, wallbox
from tests.support.played_agent import FULL, SHOWN, PlayedAgent

NOTIFY = [{"action": "mqtt.publish", "data": {"topic": "phone", "payload": "{{ message }}"}}]
CONTROLS = {"current_entity": "number.wallbox_current", "switch_entity": "switch.wallbox_switch"}
AT_ONCE = {"patience": {"seconds": 0}}
IF_LOW = [{"condition": "numeric_state", "entity_id": "sensor.ocs_charger_level", "below": 50}]
LIMIT = {"setting": "number.battery_limit", "normal_value": "9000"}
RESERVE = {"setting": "number.battery_reserve", "normal_value": "20"}
MANUAL = (Path(__file__).parents[3] / "docs/home-battery.md").read_text(encoding="utf-8")
POWERWALL = re.search(r"```jinja\n(.*)\n", MANUAL)[1]
# By alias: the blueprint and its inputs. Each is off until a test wants it.
AUTOMATIONS = {
    "phone": ("not_ready", {"notify": NOTIFY, **AT_ONCE}),
    "default": ("not_ready", AT_ONCE),
    "patient": ("not_ready", {"notify": NOTIFY, "patience": {"seconds": 3}}),
    "both": ("hand_back", {"amps": 10, **AT_ONCE, **CONTROLS}),
    "switch_only": ("hand_back", {"switch_entity": CONTROLS["switch_entity"], **AT_ONCE}),
    "reminder": ("not_plugged_in", {"notify": NOTIFY}),
    "default_reminder": ("not_plugged_in", {}),
    "reminder_if_low": ("not_plugged_in", {"notify": NOTIFY, "only_if": IF_LOW}),
    "calendar": ("calendar_departure", {"calendar": "calendar.family", "keyword": "#Car"}),
    "postpone": ("calendar_departure", {"calendar": "calendar.family", "may_postpone": True}),
    "limit": ("hold_battery", LIMIT),
    "reserve": ("hold_battery", LIMIT | {"held_value": "{{ states('sensor.ocs_charger_level') }}"}),
    "powerwall": ("hold_battery", LIMIT | {"normal_value": "20", "held_value": POWERWALL}),
    "bare_level": ("hold_battery", RESERVE | {"held_value": "{{ states('sensor.powerwall_level') }}"}),
    "mode": (
        "hold_battery",
        {"setting": "select.battery_mode", "held_value": "PauseDischarge", "normal_value": "Disabled"},
    ),
    "lock": ("hold_battery", {"setting": "switch.battery_lock", "held_value": "on", "normal_value": "off"}),
}


@pytest.fixture(scope="session")
def house(mosquitto_installed, tmp_path_factory):
    automations = [
        {
            "alias": alias,
            "initial_state": False,
            "use_blueprint": {"path": f"ocs/{name}.yaml", "input": inputs},
        }
        for alias, (name, inputs) in AUTOMATIONS.items()
    ]
    folder, devices = tmp_path_factory.mktemp("ha"), joined(wallbox("mA", 1000), battery())
    with (
        Mosquitto() as broker,
        HomeAssistant(folder, broker.port, automation=automations, mqtt=devices) as ha,
    ):
        yield broker, ha


@pytest.fixture
def agent(house):
    with PlayedAgent(house[0].port) as client:
        client.announce(FULL)
        client.show()
        client.plan([])
        client.publish("ocs/status", "online", retain=True)
        yield client


@pytest.fixture
def ha(house, agent):
    ha = house[1]

    def is_released(state):
        """The hold is not retained, so it is repeated until Home Assistant listens."""
        agent.publish("ocs/battery_hold", "off")
        return state == "off"

    ha.wait_for(dict.fromkeys([*ALL_ENTITIES, *CONTROLS.values()], available) | SHOWN | {HOLD: is_released})
    earlier = ha.log
    yield ha
    ha.call("automation.turn_off", "all")
    assert ha.log.removeprefix(earlier) == ""
