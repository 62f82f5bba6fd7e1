"""The real `ocs-agent run`, as a child process."""

import os
import subprocess
import sys


class AgentProcess:
    """Settings are given without their prefix: `max_current=32` is OCS_MAX_CURRENT."""

    def __init__(self, folder, port, *arguments, **settings):
        self.log_file = folder / "agent.log"
        self.settings = {
            "mqtt_host": "127.0.0.1",
            "mqtt_port": port,
            "charger": "generic",
            "charger_topic": "wallbox",
            "carbon_provider": "mqtt",
            "carbon_topic": "grid/intensity",
            "data_dir": folder / "data",
            "http_port": 0,
            **settings,
        }
        self._arguments = arguments
        self.process = None

    def environment(self):
        environment = {name: value for name, value in os.environ.items() if not name.startswith("OCS_")}
        return environment | {f"OCS_{k.upper()}": str(v) for k, v in self.settings.items() if v is not None}

    def start(self):
        with self.log_file.open("ab") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "ocs_agent", "run", *self._arguments],
                env=self.environment(),
                stdout=log,
                stderr=log,
            )

    def stop(self):
        """SIGTERM; returns the exit code."""
        self.process.terminate()
        return self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()

    @property
    def log(self):
        return self.log_file.read_text()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()
