import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
import pytest
import requests

from ocs_agent.cli import main
from ocs_agent.demo import broker
from ocs_agent.simulation.mosquitto import free_port
from tests.support.mqtt import wait_until

WITHOUT_MOSQUITTO = "from ocs_agent.demo import broker; broker.find_mosquitto = lambda: None"
UNPACED = "from ocs_agent.demo import command; command.SHOW_S = 0"


@contextmanager
def demo(folder, *arguments, changes=()):
    """The real command amid a user's own settings. It must stay quiet on stderr and leave no file behind."""
    script = "\n".join([*changes, "from ocs_agent.cli import main", "raise SystemExit(main())"])
    users = {"OCS_ENERGY_KWH": "3", "OCS_MAX_CURRENT": "wrong", "OCS_DATA_DIR": str(folder / "data")}
    no_such_proxy = {"http_proxy": f"http://127.0.0.1:{free_port()}", "no_proxy": "", "NO_PROXY": ""}
    with subprocess.Popen(
        [sys.executable, "-c", script, "demo", *arguments],
        cwd=folder,
        env={**os.environ, **users, **no_such_proxy, "TMPDIR": str(folder)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield process
            process.wait(120)
        finally:
            process.terminate()
        assert process.stderr.read() == ""
    assert list(folder.iterdir()) == []


def read_until(process, words):
    text = ""
    while words not in text:
        line = process.stdout.readline()
        assert line, f"the demo ended after: {text}{process.stderr.read()}"
        text += line
    return text


def demo_state(address):
    answer = requests.get(f"{address}api/state", timeout=30)
    return answer.json()["chargers"]["demo"]["state"] if answer.ok else {}


def test_json_meets_the_goal_with_less_carbon_although_the_broker_keeps_freezing(
    tmp_path, mosquitto_installed
):
    with demo(tmp_path, "--json") as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                for mosquitto in psutil.Process(process.pid).children():
                    mosquitto.suspend()
                    time.sleep(0.3)
                    mosquitto.resume()
            time.sleep(0.4)
        result = json.load(process.stdout)
    assert process.returncode == 0
    assert result["goal_kwh"] == 30
    assert result["delivered_kwh"] == pytest.approx(30, abs=0.05)
    assert 0 < result["co2_g"] < 0.8 * result["asap_co2_g"]


def test_on_the_embedded_broker_it_tells_the_story_and_then_obeys_the_page(tmp_path):
    with demo(tmp_path, "--keep-page", changes=[WITHOUT_MOSQUITTO, UNPACED]) as process:
        told = read_until(process, "Ctrl-C")
        address = re.search(r"http://\S+", told)[0]
        wait_until(lambda: demo_state(address).get("connected"), "the next afternoon")
        requests.post(f"{address}api/chargers/demo/boost", json={"value": "on"}, timeout=30)
        wait_until(lambda: demo_state(address)["power_kw"] > 7, "the boost")
        page, export = (requests.get(address + path, timeout=30).text for path in ("", "charges.csv"))
        events = requests.get(f"{address}api/events", timeout=30).json()
        process.send_signal(signal.SIGINT)
    assert {"plugged", "plan", "start", "unplugged", "command"} <= {event["kind"] for event in events}
    assert "All data is synthetic" in told
    assert len(re.findall(r"\[[#.]{20}\]", told)) == 15
    assert "The car left with 30.0 of 30 kWh" in told
    assert re.search(r"With ocs-agent .* \d+% less", told)
    assert "all data is synthetic" in page
    assert all(part in page for part in ("This year, 2026", "House", "Last month", "off the best"))
    assert "notice" not in page
    assert "Not yet known" not in page
    assert "Energy-Charts" not in page
    assert "2026-06-10T16:00" in export


@pytest.mark.parametrize(
    ("interrupt", "code"),
    [
        pytest.param(lambda process: process.send_signal(signal.SIGINT), 130, id="Ctrl-C"),
        pytest.param(lambda process: process.send_signal(signal.SIGHUP), 130, id="the terminal is closed"),
        pytest.param(lambda process: process.stdout.close(), 1, id="piped into head"),
    ],
)
def test_an_interrupted_demo_takes_its_broker_with_it(tmp_path, mosquitto_installed, interrupt, code):
    with demo(tmp_path) as process:
        read_until(process, "http://")
        (mosquitto,) = psutil.Process(process.pid).children()
        interrupt(process)
    assert process.returncode == code
    assert not mosquitto.is_running()


def test_without_any_broker_it_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setenv("no_proxy", "")
    monkeypatch.setattr(broker, "find_mosquitto", lambda: None)
    monkeypatch.setitem(sys.modules, "amqtt", None)
    assert main(["demo", "--json"]) == 2
    out, error = capsys.readouterr()
    assert out == ""
    assert "Install Mosquitto" in error
    assert "[demo]" in error
