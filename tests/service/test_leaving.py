"""A pause must not outlive the agent, however the agent ends."""

import fcntl
import os
import subprocess
import sys
import time
from contextlib import suppress

import pytest

from ocs_agent.service.homeassistant import link
from ocs_agent.service.homeassistant.link import HomeAssistantLink
from ocs_agent.signals import transport
from ocs_agent.wire import Publish
from tests.support.http import HttpServer, Reply
from tests.support.mqtt import wait_until
from tests.support.process import AgentProcess

SET_CURRENT = "wallbox/set/current"
# The real process, with a watchdog that counts ten times as fast.
HASTY = (
    "from ocs_agent import cli; from ocs_agent.service.process import watchdog; "
    "watchdog.CHECK_S = 0.1; cli.main(['run'])"
)


def test_a_blocked_log_ends_the_process_and_the_wills_hand_the_charger_back(tmp_path, broker, watcher):
    watcher.publish("wallbox/connected", "true", retain=True)
    reader, writer = os.pipe()
    environment = AgentProcess(tmp_path, broker.port, mode="off").environment()
    process = subprocess.Popen([sys.executable, "-c", HASTY], env=environment, stderr=writer)
    try:
        watcher.wait_for(SET_CURRENT, "0")
        log = b""
        while b"last will" not in log:
            log += os.read(reader, 4096)
        fill(writer)
        watcher.publish("ocs/charger/set/energy_kwh", "9")
        assert process.wait(60) == 1
    finally:
        process.kill()
        os.close(reader)
        os.close(writer)
    watcher.wait_for(SET_CURRENT, "16")
    watcher.wait_for("ocs/status", "offline")


def fill(pipe):
    flags = fcntl.fcntl(pipe, fcntl.F_GETFL)
    fcntl.fcntl(pipe, fcntl.F_SETFL, flags | os.O_NONBLOCK)
    with suppress(BlockingIOError):
        while os.write(pipe, b"x"):
            pass
    fcntl.fcntl(pipe, fcntl.F_SETFL, flags)


def test_calls_that_outlast_every_ordinary_limit_still_go_out_on_exit(monkeypatch):
    monkeypatch.setattr(link, "COMMAND_LIFE_S", 1.0)
    monkeypatch.setattr(transport, "SILENCE_S", 1.0)
    with HttpServer() as server:
        server.on("/api/services/", lambda _request: time.sleep(1.5) or [])
        slow = HomeAssistantLink(server.url, "token", (), print, print)
        slow.start()
        slow.send(Publish("number/set_value", '{"entity_id": "number.box", "value": 16}'))
        slow.send(Publish("switch/turn_on", '{"entity_id": "switch.box"}'))
        assert slow.stop()
        assert [request.path.split("/")[-1] for request in server.requests] == ["set_value", "turn_on"]


@pytest.mark.parametrize(("status", "words"), [(200, "handed the charger back"), (500, "was not sent")])
def test_the_log_says_handed_back_only_if_home_assistant_took_the_call(tmp_path, broker, status, words):
    with HttpServer() as server:
        server.on("/api/states/", {"state": "off", "attributes": {}})
        server.on("/api/services/switch/turn_off", [])
        server.on("/api/services/switch/turn_on", Reply([], status))
        charger = {"charger": "homeassistant", "charger_topic": None, "charger_switch_entity": "switch.box"}
        with AgentProcess(
            tmp_path, broker.port, mode="off", ha_url=server.url, ha_token="token", **charger
        ) as agent:
            wait_until(lambda: "switched off" in agent.log)
            assert agent.stop() == 0
            assert words in agent.log.splitlines()[-1]


def test_nor_does_it_say_so_without_a_broker(tmp_path, broker, watcher):
    with AgentProcess(tmp_path, broker.port, mode="off") as agent:
        watcher.wait_for(SET_CURRENT, "0")
        broker.stop()
        wait_until(lambda: "no longer connected" in agent.log)
        agent.stop()
        assert "was not sent" in agent.log.splitlines()[-1]
