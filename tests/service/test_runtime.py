"""What the real process does around its cycles: the battery hold, the wills, and the steps before it ends."""

import subprocess
import sys
import time
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest

from ocs_agent.demo.wallbox import Wallbox
from ocs_agent.service.process.clock import Clock
from ocs_agent.settings.device import DeviceSettings
from ocs_agent.simulation.car import Car
from ocs_agent.simulation.chargers import simulate_charger
from tests.support.mqtt import Watcher, wait_until
from tests.support.process import AgentProcess

HOLD = "ocs/battery_hold"
NIGHT = datetime(2026, 1, 13, 22, tzinfo=UTC)
GO_E = {"charger": "go-e", "charger_topic": "go-e"}
# The real process, which logs each time that it works out its wills.
TELLING = """
import logging, sys
from ocs_agent import cli
from ocs_agent.service import runtime

log, wills = logging.getLogger("ocs_agent"), runtime.Agent.wills
runtime.Agent.wills = lambda agent: log.info("wills rebuilt") or wills(agent)
runtime._WILLS_CHECK_S = float(sys.argv[1]) if sys.argv[1:] else runtime._WILLS_CHECK_S
cli.main(["run"])
"""


@contextmanager
def telling_agent(folder, broker, *wills_check_s, **settings):
    agent = AgentProcess(folder, broker.port, **settings)
    with agent.log_file.open("wb") as log:
        command = [sys.executable, "-c", TELLING, *wills_check_s]
        agent.process = subprocess.Popen(command, env=agent.environment(), stderr=log)
    try:
        yield agent
    finally:
        agent.kill()


def wait_for_wills(agent, count):
    wait_until(lambda: agent.log.count("a last will is in place") >= count, f"{count} wills")


def test_the_battery_hold_is_repeated_never_retained_and_ends_with_the_agent(tmp_path, broker, watcher):
    clock, meters = Clock.starting_at(NIGHT, 60), {"grid_topic": "grid", "battery_topic": "battery"}
    charger = simulate_charger(DeviceSettings(charger="generic", charger_topic="wallbox"), Car(plugged=True))
    with (
        Wallbox(charger, broker.port, clock, interval_s=0.1),
        AgentProcess(tmp_path, broker.port, "--clock", str(clock), mode="off", **meters) as agent,
    ):
        watcher.wait_for(HOLD, "off")
        watcher.publish("ocs/charger/set/boost", "on")
        wait_until(lambda: watcher.payloads(HOLD)[-2:] == ["on", "on"], "a repeated hold")
        assert agent.stop() == 0
    watcher.wait_for("ocs/status", "offline")
    assert watcher.last(HOLD) == "off"
    with Watcher(broker.port) as latecomer:
        # The broker sends all that it retains before anything that is published later.
        latecomer.publish("test/end", "end")
        latecomer.wait_for("test/end", "end")
        assert (latecomer.last("ocs/status"), latecomer.payloads(HOLD)) == ("offline", [])


def test_a_home_without_a_battery_hears_of_no_hold(tmp_path, broker, watcher):
    watcher.publish("wallbox/connected", "true", retain=True)
    with AgentProcess(tmp_path, broker.port, mode="now") as agent:
        watcher.wait_for("wallbox/set/current", "16")
        assert agent.stop() == 0
    watcher.wait_for("ocs/status", "offline")
    assert watcher.payloads(HOLD) == []


def test_on_exit_a_contactor_goes_back_to_three_phases_in_a_pause_and_the_car_charges_on(tmp_path, broker):
    own = {"charger_phases_topic": "relay/set", "charger_phases_readback_topic": "relay"}
    own |= {"charger": "generic", "charger_topic": "wallbox", "phases": 3, "phase_switching": True}
    charger = simulate_charger(DeviceSettings(**own), Car(plugged=True, phases=3))
    clock = Clock.starting_at(NIGHT, 20)
    sun = {"mode": "solar", "solar_topic": "sun", "solar_stale_after": 86400, "base_load": 0}
    with (
        Wallbox(charger, broker.port, clock, interval_s=0.05),
        Watcher(broker.port) as watcher,
        AgentProcess(tmp_path, broker.port, "--clock", str(clock), **own, **sun) as agent,
    ):
        watcher.wait_for("ocs/status", "online")
        watcher.publish("sun", "2500")
        wait_until(lambda: charger.live_phases == 1 and charger.power_w, "a charge on one phase")
        assert agent.stop() == 0
        wait_until(lambda: charger.currents_a == [16, 16, 16], "a charge on three phases")
    assert (charger.switches, charger.switches_under_load) == (2, 0)


@pytest.mark.parametrize("commanded", [True, False])
def test_the_wills_follow_the_owners_current(tmp_path, broker, watcher, commanded):
    """After a command at once, even if no check ever falls due; after a mere report, with the next check."""
    for topic, payload in {"amp": 16, "frc": 1, "car": 4}.items():
        watcher.publish(f"go-e/{topic}", payload, retain=True)
    with telling_agent(tmp_path, broker, *["inf"] * commanded, mode="off", **GO_E) as agent:
        wait_for_wills(agent, 2)
        watcher.publish("go-e/amp", 10)
        if commanded:
            watcher.publish("ocs/charger/set/boost", "on")
        wait_for_wills(agent, 3)
        agent.kill()
        watcher.wait_for("go-e/amp/set", "10")
        watcher.wait_for("go-e/frc/set", "0")


def test_a_stream_of_messages_rebuilds_the_wills_at_most_once_a_second(tmp_path, broker, watcher):
    watcher.publish("wallbox/connected", "false", retain=True)
    with telling_agent(tmp_path, broker) as agent:
        wait_for_wills(agent, 1)
        began_s, heard, rebuilt = time.monotonic(), len(watcher.messages), agent.log.count("wills rebuilt")
        for energy_kwh in range(1, 31):
            # Each is answered by a cycle of its own.
            watcher.publish("ocs/charger/set/energy_kwh", energy_kwh)
            watcher.wait_for_state(lambda state, sent=energy_kwh: state["energy_setting_kwh"] == sent)
        rebuilt = agent.log.count("wills rebuilt") - rebuilt
        commands = sum(topic.startswith("wallbox/set") for topic, _ in watcher.messages[heard:])
        assert rebuilt <= time.monotonic() - began_s + commands + 2
