"""`ocs-agent run` with an OCPP charger on a real socket."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

import psutil
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from ocs_agent.service.process.clock import Clock
from ocs_agent.service.storage.archive import read_archive
from ocs_agent.simulation.chargers.ocpp.firmware import WIFI_PASSWORD
from ocs_agent.simulation.mosquitto import free_port
from tests.support.home import EVENING
from tests.support.mqtt import wait_until
from tests.support.ocpp import OCPP, DialledBox, dial
from tests.support.process import AgentProcess

SPEED = 60
# What the last power adds if the news of a stop is a real second late. The scenarios check more closely.
LATE_KWH = 0.2
PASSWORD, CARD = "correct-horse", "04A1B2C3D4"
NODE_MODULES = Path(sys.prefix, "node/node_modules")


@contextmanager
def running(folder, broker, clock, **settings):
    server = {"ocpp_host": "127.0.0.1", "ocpp_port": free_port(), "ocpp_password": PASSWORD}
    settings = OCPP | server | {"charger_topic": None, "phases": 3, "timezone": "UTC"} | settings
    with AgentProcess(folder, broker.port, "--clock", str(clock), **settings) as agent:
        agent.port = server["ocpp_port"]
        yield agent


def finished_charge(folder):
    return wait_until(lambda: read_archive(folder / "data").charges, "the finished charge")[0]


def test_a_whole_charge_with_a_reconnect_and_unwanted_visitors(tmp_path, broker, watcher):
    clock = Clock.starting_at(EVENING, SPEED)
    second = {"2_charger": "ocpp", "2_ocpp_id": "carport"}
    with (
        running(tmp_path, broker, clock, mode="off", energy_kwh=1, log_level="debug", **second) as agent,
        DialledBox(agent.port, "garage", PASSWORD, clock, starts_itself=False) as box,
    ):
        box.car.plugged = True
        watcher.wait_for_state(lambda state: "waits for a card" in str(state["problems"]))
        with box.lock:
            assert box.outlet.start(CARD)
        wait_until(lambda: box.outlet.status == "SuspendedEVSE", "the pause")

        for path, password, status in (
            ("other", PASSWORD, 404),
            ("garage", "guess", 401),
            ("carport", None, 401),
        ):
            with pytest.raises(InvalidStatus, match=str(status)):
                dial(agent.port, path, password)
        with dial(agent.port, "carport", PASSWORD) as flooder, pytest.raises(ConnectionClosed):  # noqa: PT012
            flooder.send("x" * 300_000)
            list(flooder)
        assert (box.connections, box.car.charged_kwh) == (1, 0)

        watcher.publish("ocs/charger/set/departure", (clock.now() + timedelta(minutes=15)).isoformat())
        watcher.publish("ocs/charger/set/mode", "smart")
        wait_until(lambda: box.car.charged_kwh > 0.2, "the charge")
        with box.lock:
            box.box.disconnect()
        wait_until(lambda: box.car.charged_kwh >= 0.99 and box.outlet.offer_a == 0, "the goal")
        box.car.plugged = False
        assert finished_charge(tmp_path).energy_kwh == pytest.approx(box.car.charged_kwh, abs=LATE_KWH)
        assert box.connections == 2

        assert agent.stop() == 0
        box.car.plugged = True
        wait_until(lambda: box.outlet.start(CARD), "the next car")
        assert box.outlet.offer_a == 16
    assert "over 262144 bytes" in agent.log
    everything = agent.log + str(watcher.messages) + str(read_archive(tmp_path / "data").notes)
    assert [
        secret for secret in (PASSWORD, CARD, WIFI_PASSWORD, "guess", "Traceback") if secret in everything
    ] == []


def test_after_kill_9_in_a_pause_the_car_is_still_ready(tmp_path, broker, watcher):
    clock, departure = Clock.starting_at(EVENING, 1), EVENING + timedelta(hours=4)
    # Blocked hours that yield keep the car waiting for as long as its departure allows.
    waiting = {"blocked_hours": "21:00-03:00", "blocked_hours_yield": "true", "departure": "02:00"}
    with (
        running(tmp_path, broker, clock, energy_kwh=7, **waiting) as agent,
        DialledBox(agent.port, "garage", PASSWORD, clock) as box,
    ):
        watcher.publish("grid/intensity", "300", retain=True)
        box.car.plugged = True
        wait_until(lambda: box.outlet.status == "SuspendedEVSE", "the pause")
        agent.kill()
    box.box.disconnect()
    box.box.live_until(departure)
    assert box.car.charged_kwh >= 7


@pytest.mark.parametrize("ending", ["kill", "stop"])
def test_a_restart_in_mid_transaction_loses_no_energy_and_counts_none_twice(
    tmp_path, broker, watcher, ending
):
    clock = Clock.starting_at(EVENING, SPEED)
    with (
        running(tmp_path, broker, clock, mode="off") as agent,
        DialledBox(agent.port, "garage", PASSWORD, clock) as box,
    ):
        watcher.wait_for_state(lambda state: state["charger_online"])
        wait_until(lambda: box.outlet.flash_writes, "the first limit")
        box.car.asleep = box.car.plugged = True
        wait_until(lambda: box.outlet.status == "SuspendedEVSE", "the pause")
        box.car.asleep = False
        watcher.publish("ocs/charger/set/mode", "now")
        watcher.wait_for_state(lambda state: state["delivered_kwh"] > 0.2)
        transaction = box.outlet.transaction
        getattr(agent, ending)()
        before_kwh = box.car.charged_kwh
        wait_until(lambda: box.car.charged_kwh > before_kwh + 3 * LATE_KWH, "charging unwatched")
        agent.start()
        wait_until(lambda: box.connections == 2, "the reconnect")
        watcher.wait_for_state(lambda state: state["delivered_kwh"] > before_kwh + 3 * LATE_KWH)
        assert box.outlet.transaction is transaction
        box.car.plugged = False
        assert finished_charge(tmp_path).energy_kwh == pytest.approx(box.car.charged_kwh, abs=LATE_KWH)


def test_without_an_ocpp_charger_no_port_is_opened_and_no_server_is_loaded(
    tmp_path, broker, watcher, monkeypatch
):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    with AgentProcess(tmp_path, broker.port, ocpp_host="127.0.0.1", ocpp_port=free_port()) as agent:
        watcher.wait_for_state()
        assert {each.status for each in psutil.Process(agent.process.pid).net_connections()} == {
            "ESTABLISHED"
        }
    assert "paho" in agent.log
    assert "websockets" not in agent.log


@pytest.mark.skipif(
    not (shutil.which("node") and (NODE_MODULES / "ocpp-rpc").is_dir()),
    reason="scripts/test installs ocpp-rpc",
)
def test_an_independent_client_in_strict_mode_finds_no_fault(tmp_path, broker, watcher):
    output = tmp_path / "client.log"

    def events():
        return [json.loads(line) for line in output.read_text().split("\n")[:-1]]

    def limit_a():
        return next((event["limit"] for event in reversed(events()) if "limit" in event), None)

    clock, settings = Clock.starting_at(EVENING, 10), {"mode": "off", "ocpp_remote_start": "true"}
    with running(tmp_path, broker, clock, **settings) as agent, output.open("w") as log:
        watcher.wait_for_state()
        script = Path(__file__).parents[1] / "support/ocpp_client.js"
        command = ["node", script, str(agent.port), "garage", PASSWORD, str(clock)]
        environment = os.environ | {"NODE_PATH": str(NODE_MODULES)}
        with subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=log) as client:
            try:
                wait_until(lambda: limit_a() == 0, "a start into the pause")
                watcher.publish("ocs/charger/set/mode", "now")
                watcher.wait_for_state(lambda state: state["power_kw"] == 11.04)
                watcher.publish("ocs/charger/set/mode", "off")
                watcher.wait_for_state(lambda state: state["delivered_kwh"] >= 0.25 and not state["power_kw"])
                client.stdin.write(b"unplug\n")
                client.stdin.flush()
                watcher.wait_for_state(lambda state: not state["connected"])
                assert agent.stop() == 0
            finally:
                client.kill()
    assert "handed the charger back" in agent.log
    assert [event for event in events() if "failure" in event] == []
    assert {event.get("action") for event in events()} >= {
        *("SetChargingProfile", "ClearChargingProfile", "RemoteStartTransaction"),
        *("ChangeConfiguration", "TriggerMessage"),
    }


def test_the_owners_card_is_remembered_through_a_restart(tmp_path, broker, watcher):
    def verdicts(start, *cards):
        with running(tmp_path, broker, Clock.starting_at(start, 1)) as agent:
            wait_until(lambda: agent.log.count("Connected to the MQTT") > (start > EVENING), "the start")
            with dial(agent.port, "garage", PASSWORD) as socket:
                for card in cards:
                    socket.send(json.dumps([2, card, "Authorize", {"idTag": card}]))
                    answers = (frame for frame in map(json.loads, socket) if frame[1] == card)
                    yield next(answers)[2]["idTagInfo"]["status"]
            wait_until(lambda: b"digests" in b"".join(map(Path.read_bytes, (tmp_path / "data").iterdir())))

    assert list(verdicts(EVENING, CARD)) == ["Accepted"]
    assert list(verdicts(EVENING + timedelta(days=1), "DEADBEEF", CARD)) == ["Invalid", "Accepted"]
