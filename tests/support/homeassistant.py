"""A real Home Assistant, as a child process from a venv of its own."""

import json
import os
import shutil
import subprocess
import uuid
from pathlib import Path

import pytest
import requests

from ocs_agent.simulation.mosquitto import free_port
from tests.support.mqtt import PATIENCE_S, wait_until

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy/homeassistant"
TIME_ZONE = "Asia/Kolkata"


def _ids(**names):
    return {f"{platform}.ocs_charger_{name}" for platform in names for name in names[platform].split()}


# Users' automations rely on these: add to them, but never rename or remove one.
USUAL_ENTITIES = _ids(
    select="mode",
    switch="boost",
    text="departure usual_departure",
    button="reset_departure",
    number="energy_goal",
    binary_sensor="plug problem online",
    sensor="status reason current power energy goal delivered shortfall next_departure next_start "
    "expected_finish intensity solar_share co2_emitted co2_saved plan total_co2_emitted total_co2_saved "
    "phases promise refusal",
)
LEVEL_ENTITIES = _ids(number="target_level", sensor="level")
MONEY_ENTITIES = _ids(sensor="price cost money_saved total_cost total_money_saved")
SUN_ENTITIES = _ids(sensor="spare_sun total_solar_energy")
HOLD = "binary_sensor.ocs_charger_battery_hold"
ALL_ENTITIES = USUAL_ENTITIES | LEVEL_ENTITIES | MONEY_ENTITIES | SUN_ENTITIES | {HOLD}


def available(state):
    return state not in (None, "unavailable")


def wallbox(unit="A", per_amp=1):
    """A charger's controls, for the `mqtt` section. They follow wallbox/current and wallbox/switch."""

    def control(name, **options):
        topics = {"command_topic": f"wallbox/{name}", "state_topic": f"wallbox/{name}"}
        return [{"name": f"wallbox {name}", "retain": True, **topics, **options}]

    return {
        "number": control("current", min=6 * per_amp, max=32 * per_amp, unit_of_measurement=unit),
        "switch": control("switch"),
    }


def battery():
    """A battery's settings, for the `mqtt` section. Each shows battery/NAME, and sends battery/NAME/set."""

    def control(name, **options):
        topics = {"command_topic": f"battery/{name}/set", "state_topic": f"battery/{name}"}
        return [{"name": f"battery {name}", "availability_topic": "battery/status", **topics, **options}]

    return {
        "number": control("limit", min=10, max=5000) + control("reserve", min=0, max=100),
        "select": control("mode", options=["Disabled", "PauseDischarge", "PauseBoth"]),
        "switch": control("lock"),
    }


def joined(*sections):
    platforms = {platform for section in sections for platform in section}
    return {name: [entity for section in sections for entity in section.get(name, ())] for name in platforms}


def find_python():
    if chosen := os.environ.get("OCS_TEST_HA_PYTHON"):
        return chosen
    if not (ROOT / ".venv-ha/installed-ha").exists():
        pytest.skip(
            "Home Assistant is not installed: scripts/test does that where it finds Python 3.13, "
            "or set OCS_TEST_HA_PYTHON"
        )
    return ROOT / ".venv-ha/bin/python"


class HomeAssistant:
    """Has our blueprints. The keywords are the sections of its configuration.yaml."""

    def __init__(self, folder, mqtt_port, **configuration):
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        launcher = Path(__file__).with_name("homeassistant_launcher.py")
        # Isolated, or this file would be taken for the package of the same name.
        self._command = [find_python(), "-I", launcher, folder, str(port), str(mqtt_port)]
        self._folder = folder
        self._session = requests.Session()
        self._session.trust_env = False
        shutil.copytree(DEPLOY / "blueprints", folder / "blueprints/automation/ocs")
        basics = {"homeassistant": {"time_zone": TIME_ZONE}, "recorder": {"commit_interval": 0}}
        (folder / "configuration.yaml").write_text(json.dumps(basics | configuration))

    def start(self):
        ready = self._folder / "ready"
        ready.unlink(missing_ok=True)
        with (self._folder / "log").open("ab") as log:
            self._process = subprocess.Popen(self._command, stdout=log, stderr=log)
        try:
            wait_until(lambda: ready.exists() or self._process.poll() is not None, "Home Assistant", 300)
            assert ready.exists(), self.log
        except BaseException:
            self._process.kill()
            raise
        self.token = (self._folder / "token").read_text()
        self._session.headers["Authorization"] = f"Bearer {self.token}"

    def stop(self):
        self._process.terminate()
        self._process.wait(PATIENCE_S)

    @property
    def log(self):
        """Its warnings and errors."""
        return (self._folder / "log").read_text()

    def api(self, path, body=None):
        method = "GET" if body is None else "POST"
        response = self._session.request(method, f"{self.url}/api/{path}", json=body, timeout=PATIENCE_S)
        response.raise_for_status()
        return response

    def states(self):
        return {entity["entity_id"]: entity["state"] for entity in self.api("states").json()}

    def attributes(self, entity):
        return self.api(f"states/{entity}").json()["attributes"]

    def call(self, service, entity, **fields):
        self.api(f"services/{service.replace('.', '/')}", {"entity_id": entity, **fields})

    def run(self, automation):
        """Run an automation to its end, as its clock would."""
        self.call("automation.trigger", f"automation.{automation}", skip_condition=False)

    def sent(self, watcher, topic):
        """All that it has sent on a topic so far, none of it still on its way."""
        mark = str(uuid.uuid4())
        self.api("services/mqtt/publish", {"topic": "mark", "payload": mark})
        watcher.wait_for("mark", mark)
        return watcher.payloads(topic)

    def render(self, template):
        return self.api("template", {"template": template}).text

    def wait_for(self, expected):
        """Wait until each entity has its state, or one that satisfies its function; None means absent."""

        def wrong():
            states = self.states()
            return {
                entity: states.get(entity)
                for entity, wanted in expected.items()
                if not (wanted(states.get(entity)) if callable(wanted) else states.get(entity) == wanted)
            }

        try:
            wait_until(lambda: not wrong())
        except AssertionError:
            raise AssertionError(f"Home Assistant kept showing {wrong()}\n{self.log}") from None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()
