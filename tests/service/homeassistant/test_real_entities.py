"""Our entities and dashboard in a real Home Assistant. The test plays the agent."""

import pytest
import yaml

from ocs_agent.service.homeassistant.discovery import PLAN_SLOTS
from tests.support.homeassistant import ALL_ENTITIES, DEPLOY, USUAL_ENTITIES
from tests.support.mqtt import wait_until
from tests.support.played_agent import PLAIN, SHOWN

pytestmark = pytest.mark.xdist_group("the shared Home Assistant")


def test_every_entity_appears_with_no_warning(ha):
    assert {entity for entity in ha.states() if ".ocs_" in entity} == ALL_ENTITIES
    assert ha.log == ""


def test_energy_suits_the_energy_dashboard(ha):
    wanted = {"device_class": "energy", "state_class": "total_increasing", "unit_of_measurement": "kWh"}
    assert ha.attributes("sensor.ocs_charger_energy").items() >= wanted.items()


def test_the_totals_get_long_term_statistics(ha):
    listed = ha.api("services/test/list_statistics?return_response", {}).json()["service_response"]
    summed = {
        name: each["statistics_unit_of_measurement"] for name, each in listed.items() if each["has_sum"]
    }
    assert summed == {
        "sensor.ocs_charger_energy": "kWh",
        "sensor.ocs_charger_total_solar_energy": "kWh",
        "sensor.ocs_charger_total_co2_emitted": "kg",
        "sensor.ocs_charger_total_co2_saved": "kg",
        "sensor.ocs_charger_total_cost": "GBP",
        "sensor.ocs_charger_total_money_saved": "GBP",
    }


def test_diagnostics_are_set_apart(ha):
    categories = ha.api("services/test/list_categories?return_response", {}).json()["service_response"]
    names = {
        entity.partition("ocs_charger_")[2] for entity in ALL_ENTITIES if categories[entity] == "diagnostic"
    }
    assert names == {"problem", "online", "current", "phases", "promise", "refusal"}


def test_boost_an_offline_charger_and_the_promises_note_show(ha, agent):
    agent.show(boost=True, charger_online=False)
    ha.wait_for({"switch.ocs_charger_boost": "on", "binary_sensor.ocs_charger_online": "off"})
    assert ha.attributes("sensor.ocs_charger_promise")["promise_note"] == "While the grid keeps to its band"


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
        "sensor.ocs_charger_total_cost": "total_cost",
        "sensor.ocs_charger_total_money_saved": "total_cost_saved",
        "sensor.ocs_charger_spare_sun": "surplus_kw",
        "sensor.ocs_charger_promise": "promise_g",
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
        ("switch.turn_on", "boost", {}, "boost", "on"),
        ("switch.turn_off", "boost", {}, "boost", "off"),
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
    ha.wait_for(SHOWN | dict.fromkeys(ALL_ENTITIES - USUAL_ENTITIES))
    agent.announce(PLAIN)
    agent.show(mode="off")
    ha.wait_for({"select.ocs_charger_mode": "off"})


def test_the_dashboards_text(ha, agent):
    (view,) = yaml.safe_load((DEPLOY / "dashboard.yaml").read_text())["views"]
    summary, plan = (card["content"] for card in view["cards"] if card["type"] == "markdown")
    agent.plan([0, 7.36], intensity=None)
    agent.show(problems=["No <b>meter</b>"], refusal="'<i>' is no departure")
    ha.wait_for({"sensor.ocs_charger_plan": "3.7", "binary_sensor.ocs_charger_problem": "on"})
    wait_until(lambda: all(text in ha.render(summary) for text in ("No &lt;b&gt;meter", "&lt;i&gt;")))
    assert ha.render(summary).startswith("## Charging\nCharging on clean power")
    assert ha.render(plan).splitlines()[2:] == ["| Tue 02:30 | 03:00 | 7.4 | ? |"]

    agent.publish("ocs/status", "offline", retain=True)
    ha.wait_for(dict.fromkeys(ALL_ENTITIES, "unavailable"))
    assert "The agent is offline" in ha.render(summary)
    assert ha.render(plan) == "No charging is planned."
