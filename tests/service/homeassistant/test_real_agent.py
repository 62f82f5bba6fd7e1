"""The real agent, a real Home Assistant and Mosquitto. Every device and signal is an entity there."""

import json
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.support.homeassistant import (
    ALL_ENTITIES,
    HOLD,
    TIME_ZONE,
    HomeAssistant,
    available,
    battery,
    joined,
    wallbox,
)
from tests.support.process import AgentProcess

SWITCH, CURRENT = "switch.wallbox_switch", "number.wallbox_current"
STATUS, MODE = "sensor.ocs_charger_status", "select.ocs_charger_mode"
DEPARTURE = "text.ocs_charger_departure"
# Each sensor's unit and first value.
SENSORS = {
    "power": ("kW", 0),
    "grid": ("W", 400),
    "battery": ("W", 0),
    "level": ("%", 70),
    "carbon": ("gCO2eq/kWh", 480),
    "price": ("EUR/kWh", 0.25),
}
HAND_BACK = {"current_entity": CURRENT, "switch_entity": SWITCH, "amps": 9, "patience": {"seconds": 1}}
HOLD_BATTERY = {"setting": "number.battery_limit", "normal_value": "5000"}


def in_hours(hours):
    return datetime.now(ZoneInfo(TIME_ZONE)).replace(second=0, microsecond=0) + timedelta(hours=hours)


def known(state):
    return available(state) and state != "unknown"


def near(number):
    return lambda state: known(state) and abs(float(state) - number) < 0.05


@pytest.fixture
def ha(tmp_path, broker, watcher):
    """Its devices are MQTT entities that the test feeds. The agent knows only their entity ids."""
    sensors = [
        {"name": name, "state_topic": f"house/{name}", "unit_of_measurement": unit}
        | ({"json_attributes_topic": "house/prices"} if name == "price" else {})
        for name, (unit, _) in SENSORS.items()
    ]
    plug = {"name": "plug", "state_topic": "house/plug"}
    prices = [
        {"start": in_hours(hour).isoformat(), "end": in_hours(hour + 1).isoformat(), "value": 0.25}
        for hour in range(-2, 22)
    ]
    values = {f"house/{name}": value for name, (_, value) in SENSORS.items()}
    values |= {"house/prices": json.dumps({"raw_today": prices, "currency": "EUR"}), "house/plug": "ON"}
    values |= {"battery/status": "online", "battery/limit": 5000}
    for topic, value in (values | {"wallbox/current": 12, "wallbox/switch": "ON"}).items():
        watcher.publish(topic, value, retain=True)

    entities = joined(wallbox(), battery(), {"sensor": sensors, "binary_sensor": [plug]})
    automations = [
        {"alias": name, "use_blueprint": {"path": f"ocs/{name}.yaml", "input": inputs}}
        for name, inputs in (("hand_back", HAND_BACK), ("hold_battery", HOLD_BATTERY))
    ]
    with HomeAssistant(tmp_path / "ha", broker.port, mqtt=entities, automation=automations) as running:
        running.call("automation.turn_off", "automation.hand_back")
        running.wait_for(dict.fromkeys([CURRENT, SWITCH, *(f"sensor.{name}" for name in SENSORS)], known))
        yield running


@pytest.fixture
def agent(tmp_path, broker, ha):
    settings = {
        "ha_url": ha.url,
        "ha_token": ha.token,
        "timezone": TIME_ZONE,
        "departure": f"{in_hours(20):%H:%M}",
        "charger": "homeassistant",
        "charger_topic": None,
        "charger_current_entity": CURRENT,
        "charger_switch_entity": SWITCH,
        "charger_connected_entity": "binary_sensor.plug",
        "charger_power_entity": "sensor.power",
        "grid_entity": "sensor.grid",
        "battery_entity": "sensor.battery",
        "soc_entity": "sensor.level",
        "battery_kwh": 90,
        "carbon_provider": "homeassistant",
        "carbon_topic": None,
        "carbon_entity": "sensor.carbon",
        # Its choices follow from the present intensity alone.
        "policy": "roro",
        "carbon_min": 50,
        "carbon_max": 500,
        "price_provider": "homeassistant",
        "price_entity": "sensor.price",
    }
    with AgentProcess(tmp_path, broker.port, **settings) as process:
        yield process
    print(process.log)


def test_a_charge_steered_from_home_assistant_across_restarts(ha, agent, watcher):
    ha.wait_for(dict.fromkeys(ALL_ENTITIES - {HOLD}, available))

    # The sources come back as the agent's entities. With time to spare on a dirty grid, it waits.
    ha.wait_for(
        {
            "sensor.ocs_charger_intensity": near(480),
            "sensor.ocs_charger_price": near(0.25),
            "sensor.ocs_charger_level": near(70),
            "sensor.ocs_charger_goal": near(10),
            "sensor.ocs_charger_plan": near(10),
            "binary_sensor.ocs_charger_problem": "off",
            STATUS: "waiting",
            SWITCH: "off",
        }
    )
    watcher.publish("house/grid", -500, retain=True)
    watcher.wait_for_state(lambda state: state["surplus_kw"] == pytest.approx(0.5, abs=0.11))
    watcher.publish("house/grid", 400, retain=True)

    # An early departure leaves too little time.
    early = f"{in_hours(1):%H:%M}"
    ha.call("text.set_value", DEPARTURE, value=early)
    hurrying = {DEPARTURE: early, CURRENT: near(16), SWITCH: "on", "binary_sensor.ocs_charger_problem": "on"}
    ha.wait_for(hurrying)
    watcher.publish("house/power", 3.6, retain=True)
    ha.wait_for({"sensor.ocs_charger_power": near(3.6), STATUS: "charging"})

    # The car takes grid power, so the battery is held.
    watcher.publish("house/grid", 4000, retain=True)
    watcher.wait_for("battery/limit/set", "10")
    watcher.publish("battery/limit", 10, retain=True)
    ha.wait_for({HOLD: "on", "number.battery_limit": "10"})

    for switch, shown in (("turn_on", "on"), ("turn_off", "off")):
        ha.call(f"switch.{switch}", "switch.ocs_charger_boost")
        ha.wait_for({"switch.ocs_charger_boost": shown})

    # Stopped, the agent restores the user's own current. Started again, it remembers the departure.
    assert agent.stop() == 0
    ha.wait_for({STATUS: "unavailable", CURRENT: near(12), SWITCH: "on"})
    watcher.wait_for("battery/limit/set", "5000")
    watcher.publish("battery/limit", 5000, retain=True)
    agent.start()
    ha.wait_for(hurrying | {HOLD: "on"})
    watcher.wait_for("battery/limit/set", "10")
    watcher.publish("battery/limit", 10, retain=True)
    ha.wait_for({"number.battery_limit": "10"})

    # Home Assistant restarts, and the broker has lost what it retained: only its birth message can help.
    ha.stop()
    watcher.wait_for("battery/limit/set", "5000")
    for topic in ("homeassistant/device/ocs_charger/config", "ocs/status", "ocs/charger/plan"):
        watcher.publish(topic, "", retain=True)
    watcher.wait_for_state(lambda state: any("Home Assistant" in each for each in state["problems"]))
    ha.start()
    ha.wait_for(
        dict.fromkeys(ALL_ENTITIES - {HOLD}, available) | hurrying | {"sensor.ocs_charger_plan": known}
    )
    ha.call("select.select_option", MODE, option="off")
    ha.wait_for({MODE: "off", SWITCH: "off"})
    watcher.wait_for_state(lambda state: not any("Home Assistant" in each for each in state["problems"]))

    # The agent dies in that pause while Home Assistant is down. The blueprint lets the car charge.
    ha.call("automation.turn_on", "automation.hand_back")
    ha.stop()
    agent.kill()
    watcher.messages.clear()
    ha.start()
    watcher.wait_for("battery/limit/set", "5000")
    ha.wait_for({STATUS: "unavailable", CURRENT: near(9), SWITCH: "on"})

    assert ha.log == ""
    assert ha.token not in agent.log + str(watcher.messages)
    assert "Traceback" not in agent.log
