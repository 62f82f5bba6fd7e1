"""Our discovery, dashboard and blueprints in a real Home Assistant. The test plays the agent."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
import yaml

from ocs_agent.service.homeassistant.discovery import PLAN_SLOTS, discovery_messages
from ocs_agent.service.report.payloads import to_json
from ocs_agent.service.report.snapshot import ShownSlot, ShownState
from ocs_agent.settings.load import load_settings
from ocs_agent.simulation.mosquitto import Mosquitto
from tests.support.homeassistant import (
    ALL_ENTITIES,
    DEPLOY,
    LEVEL_ENTITIES,
    MONEY_ENTITIES,
    TIME_ZONE,
    HomeAssistant,
    available,
    wallbox,
)
from tests.support.mqtt import Watcher, wait_until

pytestmark = pytest.mark.xdist_group("Home Assistant's entities")

PLAIN = {"OCS_CHARGER": "generic", "OCS_CARBON_PROVIDER": "neso"}
FULL = PLAIN | {"OCS_SOC_TOPIC": "level", "OCS_BATTERY_KWH": "60", "OCS_PRICE_WINDOWS": "0.3"}
START = datetime(2027, 1, 4, 20, 30, tzinfo=UTC)
CHARGING = ShownState(
    connected=True,
    mode="smart",
    status="charging",
    reason="Charging on clean power",
    current_a=16,
    power_kw=3.68,
    phases=1,
    goal_kwh=21.5,
    energy_setting_kwh=20,
    delivered_kwh=4.25,
    shortfall_kwh=0,
    departure=START + timedelta(hours=5),
    usual_departure="mon-fri 07:00, sat 09:30",
    next_start=START,
    expected_finish=START + timedelta(hours=4),
    soc_percent=55,
    target_soc_percent=80,
    total_energy_kwh=1234.5,
    intensity_g_per_kwh=180,
    surplus_kw=0,
    solar_share_percent=12,
    co2_g=700,
    co2_saved_g=-30,
    price_per_kwh=-0.02,
    cost=1.25,
    cost_saved=0.5,
    bound=2.5,
    bound_note="",
    problems=(),
    dry_run=False,
)
SHOWN = {
    "select.ocs_charger_mode": "smart",
    "text.ocs_charger_departure": "07:00",
    "text.ocs_charger_usual_departure": "mon-fri 07:00, sat 09:30",
    "number.ocs_charger_energy_goal": "20",
    "number.ocs_charger_target_level": "80",
    "binary_sensor.ocs_charger_plug": "on",
    "binary_sensor.ocs_charger_problem": "off",
    "sensor.ocs_charger_status": "charging",
    "sensor.ocs_charger_reason": "Charging on clean power",
    "sensor.ocs_charger_current": "16",
    "sensor.ocs_charger_power": "3.68",
    "sensor.ocs_charger_energy": "1234.5",
    "sensor.ocs_charger_goal": "21.5",
    "sensor.ocs_charger_delivered": "4.25",
    "sensor.ocs_charger_shortfall": "0",
    "sensor.ocs_charger_next_departure": "2027-01-05T01:30:00+00:00",
    "sensor.ocs_charger_next_start": "2027-01-04T20:30:00+00:00",
    "sensor.ocs_charger_expected_finish": "2027-01-05T00:30:00+00:00",
    "sensor.ocs_charger_intensity": "180",
    "sensor.ocs_charger_solar_share": "12",
    "sensor.ocs_charger_co2_emitted": "700",
    "sensor.ocs_charger_co2_saved": "-30",
    "sensor.ocs_charger_level": "55",
    "sensor.ocs_charger_price": "-0.02",
    "sensor.ocs_charger_cost": "1.25",
    "sensor.ocs_charger_money_saved": "0.5",
}
NOTIFY = [{"action": "mqtt.publish", "data": {"topic": "phone", "payload": "{{ message }}"}}]
CONTROLS = {"current_entity": "number.wallbox_current", "switch_entity": "switch.wallbox_switch"}
# By alias: the blueprint and its inputs. Each is off until a test wants it.
AUTOMATIONS = {
    "phone": ("not_ready", {"notify": NOTIFY, "patience": {"seconds": 0}}),
    "default": ("not_ready", {"patience": {"seconds": 0}}),
    "patient": ("not_ready", {"notify": NOTIFY, "patience": {"seconds": 3}}),
    "both": ("hand_back", {"amps": 10, "patience": {"seconds": 0}, **CONTROLS}),
    "switch_only": ("hand_back", {"switch_entity": CONTROLS["switch_entity"], "patience": {"seconds": 0}}),
}


class Agent(Watcher):
    def announce(self, environment):
        for message in discovery_messages(load_settings(None, environment)):
            self.publish(message.topic, message.payload, message.retain)

    def show(self, **changes):
        self.publish("ocs/charger/state", to_json(replace(CHARGING, **changes), ZoneInfo(TIME_ZONE)), True)

    def plan(self, powers_kw, intensity=123.456):
        edges = [START + timedelta(minutes=30 * index) for index in range(len(powers_kw) + 1)]
        slots = [
            ShownSlot(edges[index], edges[index + 1], power_kw, intensity, 12.345, -0.1234)
            for index, power_kw in enumerate(powers_kw)
        ]
        self.publish("ocs/charger/plan", to_json({"slots": slots}, ZoneInfo(TIME_ZONE)), True)


@pytest.fixture(scope="module")
def house(mosquitto_installed, tmp_path_factory):
    automations = [
        {
            "alias": alias,
            "initial_state": False,
            "use_blueprint": {"path": f"ocs/{name}.yaml", "input": inputs},
        }
        for alias, (name, inputs) in AUTOMATIONS.items()
    ]
    folder = tmp_path_factory.mktemp("ha")
    with (
        Mosquitto() as broker,
        HomeAssistant(folder, broker.port, automation=automations, mqtt=wallbox("mA", 1000)) as ha,
    ):
        yield broker, ha


@pytest.fixture
def agent(house):
    with Agent(house[0].port) as client:
        client.announce(FULL)
        client.show()
        client.plan([])
        client.publish("ocs/status", "online", retain=True)
        yield client


@pytest.fixture
def ha(house, agent):
    ha = house[1]
    ha.wait_for(dict.fromkeys([*ALL_ENTITIES, *CONTROLS.values()], available) | SHOWN)
    earlier = ha.log
    yield ha
    ha.call("automation.turn_off", "all")
    assert ha.log.removeprefix(earlier) == ""


def test_every_entity_appears_with_no_warning(ha):
    assert {entity for entity in ha.states() if ".ocs_" in entity} == ALL_ENTITIES
    assert ha.log == ""


def test_energy_suits_the_energy_dashboard(ha):
    wanted = {"device_class": "energy", "state_class": "total_increasing", "unit_of_measurement": "kWh"}
    assert ha.attributes("sensor.ocs_charger_energy").items() >= wanted.items()


def test_ids_are_the_same_when_derived_from_names_as_older_releases_do(ha):
    for entity in ALL_ENTITIES:
        slug = ha.render(f"{{{{ state_attr('{entity}', 'friendly_name') | slugify }}}}")
        assert slug == entity.partition(".")[2]


def test_what_is_not_known_shows_as_unknown(ha, agent):
    keys = {
        "sensor.ocs_charger_next_start": "next_start",
        "sensor.ocs_charger_expected_finish": "expected_finish",
        "sensor.ocs_charger_level": "soc_percent",
        "number.ocs_charger_target_level": "target_soc_percent",
        "sensor.ocs_charger_intensity": "intensity_g_per_kwh",
        "sensor.ocs_charger_price": "price_per_kwh",
        "sensor.ocs_charger_cost": "cost",
        "sensor.ocs_charger_money_saved": "cost_saved",
    }
    agent.show(**dict.fromkeys(keys.values()))
    ha.wait_for(dict.fromkeys(keys, "unknown"))


def test_a_long_reason_is_cut_rather_than_lost(ha, agent):
    agent.show(reason="{{ 1 }}" + "x" * 300)
    ha.wait_for({"sensor.ocs_charger_reason": "{{ 1 }}" + "x" * 245 + "..."})


@pytest.mark.parametrize(("shortfall_kwh", "problems"), [(2.5, []), (0, ['The "box" does not obey.'])])
def test_the_problem_sensor(ha, agent, shortfall_kwh, problems):
    agent.show(shortfall_kwh=shortfall_kwh, problems=problems)
    ha.wait_for({"binary_sensor.ocs_charger_problem": "on"})
    assert ha.attributes("binary_sensor.ocs_charger_problem")["problems"] == problems


def test_a_plan_of_eight_days_is_cut_to_what_the_recorder_keeps(ha, agent):
    agent.plan([11.125] * 384, intensity=1234.567)
    ha.wait_for({"sensor.ocs_charger_plan": "2136.0"})

    def recorded():
        (history,) = ha.api("history/period?filter_entity_id=sensor.ocs_charger_plan").json() or [[]]
        return [row["attributes"] for row in history if row["state"] == "2136.0"]

    wait_until(lambda: any(len(each.get("slots", ())) == PLAN_SLOTS for each in recorded()), "the plan")


@pytest.mark.parametrize(
    ("service", "entity", "fields", "command", "payload"),
    [
        ("select.select_option", "mode", {"option": "solar"}, "mode", "solar"),
        ("text.set_value", "departure", {"value": "7:30"}, "departure", "7:30"),
        ("text.set_value", "usual_departure", {"value": "sat 9am"}, "usual_departure", "sat 9am"),
        ("button.press", "reset_departure", {}, "departure", "usual"),
        ("number.set_value", "energy_goal", {"value": 120.5}, "energy_kwh", "120.5"),
        ("number.set_value", "target_level", {"value": 90}, "target_soc", "90"),
    ],
)
def test_controls_send_our_commands(ha, agent, service, entity, fields, command, payload):
    ha.call(service, f"{service.partition('.')[0]}.ocs_charger_{entity}", **fields)
    agent.wait_for(f"ocs/charger/set/{command}", payload)


def test_entities_go_with_the_settings_that_brought_them(ha, agent):
    agent.announce(PLAIN)
    ha.wait_for(SHOWN | dict.fromkeys(LEVEL_ENTITIES | MONEY_ENTITIES))
    agent.announce(PLAIN)
    agent.show(mode="off")
    ha.wait_for({"select.ocs_charger_mode": "off"})


def test_the_dashboards_text(ha, agent):
    (view,) = yaml.safe_load((DEPLOY / "dashboard.yaml").read_text())["views"]
    summary, plan = (card["content"] for card in view["cards"] if card["type"] == "markdown")
    agent.plan([0, 7.36], intensity=None)
    agent.show(problems=["No <b>meter</b>"])
    ha.wait_for({"sensor.ocs_charger_plan": "3.7", "binary_sensor.ocs_charger_problem": "on"})
    wait_until(lambda: "No &lt;b&gt;meter" in ha.render(summary))
    assert ha.render(summary).startswith("## Charging\nCharging on clean power")
    assert ha.render(plan).splitlines()[2:] == ["| Tue 02:30 | 03:00 | 7.4 | ? |"]

    agent.publish("ocs/status", "offline", retain=True)
    ha.wait_for(dict.fromkeys(ALL_ENTITIES, "unavailable"))
    assert "The agent is offline" in ha.render(summary)
    assert ha.render(plan) == "No charging is planned."


def test_the_driver_is_told_once_of_a_shortfall_and_then_of_an_offline_agent(ha, agent):
    ha.call("automation.turn_on", ["automation.phone", "automation.default"])
    for shortfall_kwh in (0.3, 3.21, 4.0):
        agent.show(shortfall_kwh=shortfall_kwh)
        ha.wait_for({"sensor.ocs_charger_shortfall": str(shortfall_kwh)})
    agent.publish("ocs/status", "offline", retain=True)
    wait_until(lambda: "offline" in (agent.last("phone") or ""))
    assert agent.payloads("phone") == [
        "OCS charger: the car will be 3.2 kWh short at departure.",
        "OCS charger: the agent is offline, so nothing is making sure that the car charges.",
    ]


def test_a_restart_of_the_agent_is_no_reason_to_notify(ha, agent):
    ha.call("automation.turn_on", "automation.patient")
    agent.publish("ocs/status", "offline", retain=True)
    agent.publish("ocs/status", "online", retain=True)

    def finished():
        attributes = ha.attributes("automation.patient")
        return attributes["last_triggered"] and attributes["current"] == 0

    wait_until(finished)
    assert agent.payloads("phone") == []


@pytest.mark.parametrize(
    ("automation", "commands"),
    [
        ("both", [("wallbox/current", "10000"), ("wallbox/switch", "ON")]),
        ("switch_only", [("wallbox/switch", "ON")]),
    ],
)
def test_the_charger_is_handed_back_when_the_agent_goes_offline(ha, agent, automation, commands):
    ha.call("automation.turn_on", f"automation.{automation}")
    agent.messages.clear()
    agent.publish("ocs/status", "offline", retain=True)
    agent.wait_for("wallbox/switch", "ON")
    assert [message for message in agent.messages if message[0].startswith("wallbox/")] == commands
