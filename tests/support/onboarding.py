"""A home for `check` and `init` to look at, and a way to run them as a user does."""

import io
import os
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
from ocs_agent.simulation.car import Car
from ocs_agent.simulation.chargers import simulate_charger
from tests.support.http import HttpServer
from tests.support.mqtt import PATIENCE_S, Watcher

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


class Home(ExitStack):
    """A broker's devices, and a carbon service on loopback in NESO's format."""

    def __init__(self, folder, broker):
        super().__init__()
        self.folder, self.address = folder, f"127.0.0.1:{broker.port}"
        self._port = broker.port
        self.web = self.enter_context(HttpServer())
        self.web.on("/intensity", neso_answer)

    def add_charger(self, charger, topic, car=None, port=None):
        """Its clock is fast, so that a report of every half minute comes several times a second."""
        settings = DeviceSettings(charger=charger, charger_topic=topic)
        simulator = simulate_charger(settings, car or Car(plugged=True))
        clock = Clock.starting_at(datetime.now(UTC), 150)
        return self.enter_context(Wallbox(simulator, port or self._port, clock, interval_s=0.1))

    def add_shelly(self, topic=SHELLY):
        """A Pro 3EM with a steady load: it is silent until it is asked."""

        def answer(client, *_):
            client.publish(f"{topic}/status/em:0", SHELLY_STATUS)

        shelly = Watcher(self._port, lambda client: client.message_callback_add(f"{topic}/command", answer))
        self.enter_context(shelly).publish(f"{topic}/online", "true", retain=True)

    def environment(self, **settings):
        """Every provider is on loopback, whatever the env file says."""
        settings = {"carbon_url": self.web.url, "http_port": 0, **settings}
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("OCS_") and k != "TZ"}
        return inherited | {f"OCS_{name.upper()}": str(value) for name, value in settings.items()}

    def call(self, *words, answers=(), **settings):
        """As `run`, in this process, which saves a second of imports."""
        out, err = io.StringIO(), io.StringIO()
        with (
            mock.patch.dict(os.environ, self.environment(**settings), clear=True),
            mock.patch("sys.stdin", io.StringIO(_piped(answers))),
            chdir(self.folder),
            redirect_stdout(out),
            redirect_stderr(err),
        ):
            code = main(words)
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
