"""The battery hold and its blueprint in a real Home Assistant. The test plays the agent and the battery."""

import json

import pytest

from tests.support.homeassistant import HOLD
from tests.support.mqtt import wait_until
from tests.support.played_agent import PLAIN

pytestmark = pytest.mark.xdist_group("the shared Home Assistant")

LIMIT, SET_LIMIT = "number.battery_limit", "battery/limit/set"
CONFIG = "homeassistant/device/ocs_charger/config"


@pytest.fixture(autouse=True)
def battery_online(agent):
    agent.publish("battery/status", "online", True)


def report_limit(ha, agent, watts):
    agent.publish("battery/limit", watts)
    ha.wait_for({LIMIT: str(watts)})


@pytest.fixture
def held(ha, agent):
    report_limit(ha, agent, 5000)
    ha.call("automation.turn_on", "automation.limit")
    agent.publish("ocs/battery_hold", "on")
    agent.wait_for(SET_LIMIT, "10")
    report_limit(ha, agent, 10)


@pytest.mark.parametrize(
    ("automation", "entity", "normal", "held"),
    [
        pytest.param("limit", LIMIT, "5000", "10", id="a number, kept within its range"),
        pytest.param("reserve", LIMIT, "5000", "55", id="a template"),
        pytest.param("mode", "select.battery_mode", "Disabled", "PauseDischarge", id="an option"),
        pytest.param("lock", "switch.battery_lock", "OFF", "ON", id="a switch"),
    ],
)
def test_a_hold_takes_one_write_and_its_release_another(ha, agent, automation, entity, normal, held):
    topic = f"battery/{entity.rpartition('_')[2]}"

    def report(value):
        agent.publish(topic, value)
        ha.wait_for({entity: lambda state: state.lower() == value.lower()})
        ha.run(automation)

    report(normal)
    ha.call("automation.turn_on", f"automation.{automation}")
    for hold, value in (("on", held), ("off", normal)):
        agent.publish("ocs/battery_hold", hold)
        agent.wait_for(f"{topic}/set", value)
        report(value)
    assert ha.sent(agent, f"{topic}/set") == [held, normal]


@pytest.mark.usefixtures("held")
@pytest.mark.parametrize(
    "fail",
    [
        pytest.param(lambda agent: agent.publish("ocs/status", "offline", True), id="the agent dies"),
        pytest.param(lambda agent: agent.publish("ocs/battery_hold", "None"), id="the hold is unknown"),
        pytest.param(lambda agent: agent.announce(PLAIN), id="the entity is removed"),
    ],
)
def test_the_battery_is_released_when(agent, fail):
    fail(agent)
    agent.wait_for(SET_LIMIT, "5000")


def test_a_hold_that_is_not_repeated_expires(ha, agent):
    device = json.loads(agent.last(CONFIG))
    assert device["components"]["battery_hold"]["expire_after"] == 180
    device["components"]["battery_hold"] |= {"expire_after": 1, "icon": "mdi:timer"}
    agent.publish(CONFIG, json.dumps(device), True)
    wait_until(lambda: ha.attributes(HOLD)["icon"] == "mdi:timer")
    # With neither of its two values, the battery is written to whichever is wanted.
    report_limit(ha, agent, 100)
    ha.call("automation.turn_on", "automation.limit")
    wait_until(lambda: agent.publish("ocs/battery_hold", "on") or agent.last(SET_LIMIT) == "10")
    ha.wait_for({HOLD: "unavailable", "binary_sensor.ocs_charger_plug": "on"})
    agent.wait_for(SET_LIMIT, "5000")


@pytest.mark.usefixtures("held")
def test_a_forgotten_hold_and_a_missed_release_are_sent_again(ha, agent):
    report_limit(ha, agent, 5000)
    ha.run("limit")
    # This battery rounds the value, and then misses the release.
    report_limit(ha, agent, 100)
    agent.publish("ocs/battery_hold", "off")
    agent.wait_for(SET_LIMIT, "5000")
    ha.run("limit")
    assert ha.sent(agent, SET_LIMIT)[:4] == ["10", "10", "5000", "5000"]


@pytest.mark.usefixtures("held")
def test_a_battery_that_was_away_is_released_when_it_returns(ha, agent):
    agent.publish("battery/status", "offline", True)
    ha.wait_for({LIMIT: "unavailable"})
    agent.publish("ocs/battery_hold", "off")
    ha.wait_for({HOLD: "off"})
    assert ha.sent(agent, SET_LIMIT) == ["10"]
    agent.publish("battery/status", "online", True)
    agent.wait_for(SET_LIMIT, "5000")


@pytest.mark.parametrize(("automation", "name"), [("powerwall", "limit"), ("bare_level", "reserve")])
@pytest.mark.parametrize(("level", "held"), [("63", "63"), ("12", "20"), ("unavailable", "20")])
def test_a_reserve_is_never_set_below_its_normal_value(ha, agent, automation, name, level, held):
    ha.api("states/sensor.powerwall_level", {"state": level})
    agent.publish(f"battery/{name}", "40")
    agent.publish("ocs/battery_hold", "on")
    ha.wait_for({f"number.battery_{name}": "40", HOLD: "on"})
    ha.run(automation)
    assert [float(value) for value in ha.sent(agent, f"battery/{name}/set")] == [float(held)]
