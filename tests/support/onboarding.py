"""A home for `check` and `init` to look at, and a way to run them as a user does."""

import io
import os
import re
import subprocess
import sys
from contextlib import ExitStack, chdir, redirect_stderr, redirect_stdout
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from unittest import mock

from ocs_agent.cli import main
from ocs_agent.demo.wallbox import Wallbox
from ocs_agent.service.process.clock import Clock
from ocs_agent.settings.device import DeviceSettings
from ocs_agent.settings.load import load_settings
from ocs_agent.simulation.car import Car
from ocs_agent.simulation.chargers import simulate_charger
from tests.support.http import HttpServer
from tests.support.meters import entity
from tests.support.mqtt import PATIENCE_S, Watcher

BY_HAND = {"Charger:": "generic", "base topic": "wallbox"}
SHELLY = "shellypro3em-a1b2c3"
SHELLY_STATUS = (
    '{"total_act_power": 1150, "a_act_power": 460, "b_act_power": 460, "c_act_power": 230, '
    '"a_current": 2, "b_current": 2, "c_current": 1}'
)


def neso_answer(_request):
    start = datetime.now(UTC).replace(minute=0, second=0, microsecond=0) - timedelta(hours=2)
    edges = [f"{start + timedelta(minutes=30 * step):%Y-%m-%dT%H:%MZ}" for step in range(97)]
    return {"data": [{"from": a, "to": b, "intensity": {"forecast": 187}} for a, b in pairwise(edges)]}


def _piped(answers):
    return "".join(f"{answer}\n" for answer in answers)


class _Owner(io.StringIO):
    """Answers each question by a part of its text: once, or from a list in turn. Otherwise presses Enter."""

    def __init__(self, screen, replies):
        super().__init__()
        self.unused = {
            part: list(each) if isinstance(each, list) else [each] for part, each in replies.items()
        }
        self._screen, self._read, self._question, self._patience = screen, 0, "", 100

    def readline(self):
        text, self._read = self._screen.getvalue()[self._read :], self._screen.tell()
        # A list's question stands above it, and is not repeated after a search or a refusal.
        lines = [line for line in text.splitlines()[1:] or [text] if not line.startswith((" ", "Number"))]
        self._question = lines[-1] if lines else self._question
        self._patience -= 1
        answers = next((left for part, left in self.unused.items() if left and part in self._question), [""])
        return f"{answers.pop(0)}\n" if self._patience else ""


class Home(ExitStack):
    """A broker's devices, and a carbon service on loopback in NESO's format."""

    def __init__(self, folder, broker):
        super().__init__()
        self.folder, self.address = folder, f"127.0.0.1:{broker.port}"
        self._port = broker.port
        self.web = self.enter_context(HttpServer())
        self.web.on("/intensity", neso_answer)

    def add_charger(self, charger, topic, car=None, port=None, **settings):
        """Its clock is fast, so that a report of every half minute comes several times a second."""
        settings = DeviceSettings(charger=charger, charger_topic=topic, **settings)
        simulator = simulate_charger(settings, car or Car(plugged=True))
        clock = Clock.starting_at(datetime.now(UTC), 150)
        return self.enter_context(Wallbox(simulator, port or self._port, clock, interval_s=0.1))

    def add_shelly(self, topic=SHELLY):
        """A Pro 3EM with a steady load: it is silent until it is asked."""

        def answer(client, *_):
            client.publish(f"{topic}/status/em:0", SHELLY_STATUS)

        shelly = Watcher(self._port, lambda client: client.message_callback_add(f"{topic}/command", answer))
        self.enter_context(shelly).publish(f"{topic}/online", "true", retain=True)

    def add_entities(self, *rows):
        """Home Assistant's API, with entities given as (id, state, unit)."""
        states = [entity(state, unit, datetime.now(UTC)) | {"entity_id": name} for name, state, unit in rows]
        self.web.on("/api/states", states)
        for state in states:
            self.web.on(f"/api/states/{state['entity_id']}", state)

    def init(self, answers, wait_s=0.3, **settings):
        """A successful `init` in London. Returns the settings that it wrote, and all that it printed."""
        answers = {"MQTT broker": self.address, "Time zone": "Europe/London"} | answers
        result = self.call("init", "--wait", str(wait_s), answers=answers, **settings)
        assert result.returncode == 0
        return load_settings(self.folder / "ocs-agent.env", {}), result.stdout

    def environment(self, **settings):
        """Every provider is on loopback, whatever the env file says."""
        settings = {"carbon_url": self.web.url, "http_port": 0, **settings}
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("OCS_") and k != "TZ"}
        return inherited | {f"OCS_{name.upper()}": str(value) for name, value in settings.items()}

    def call(self, *words, answers=(), **settings):
        """As `run`, in this process, which saves a second of imports. `answers` may be those of `_Owner`."""
        out, err = io.StringIO(), io.StringIO()
        keyboard = _Owner(out, answers) if isinstance(answers, dict) else io.StringIO(_piped(answers))
        with (
            mock.patch.dict(os.environ, self.environment(**settings), clear=True),
            mock.patch("sys.stdin", keyboard),
            chdir(self.folder),
            redirect_stdout(out),
            redirect_stderr(err),
        ):
            code = main(words)
        if isinstance(keyboard, _Owner):
            print(out.getvalue(), err.getvalue())
            assert not any(keyboard.unused.values()), f"never asked for: {keyboard.unused}"
        return subprocess.CompletedProcess(words, code, out.getvalue(), err.getvalue())

    def run(self, *words, answers=(), **settings):
        return subprocess.run(
            [sys.executable, "-m", "ocs_agent", *words],
            input=_piped(answers),
            env=self.environment(**settings),
            cwd=self.folder,
            capture_output=True,
            encoding="utf-8",
            timeout=PATIENCE_S,
        )


class Report:
    def __init__(self, result):
        assert result.stderr == ""
        print(result.stdout)
        self.code, self.text = result.returncode, result.stdout

    def __getitem__(self, subject):
        """A subject's verdict, text and fix on one line."""
        found = re.findall(rf"^(\S+) +{subject}  *(.*(?:\n +fix: .*)?)", self.text, re.MULTILINE)
        return " | ".join(" ".join(f"{verdict} {text}".split()) for verdict, text in found)


def check(home, wait_s=PATIENCE_S, own_process=False, **settings):
    least = {"mqtt_host": home.address, "charger": "generic", "carbon_provider": "neso"}
    command = home.run if own_process else home.call
    return Report(command("check", "--wait", str(wait_s), **least | settings))
