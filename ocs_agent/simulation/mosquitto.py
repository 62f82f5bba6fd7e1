"""A private Mosquitto broker on a loopback port."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Self

_START_TIMEOUT_S = 15


def find_mosquitto() -> str | None:
    # Debian and Homebrew install it outside an ordinary user's PATH.
    folders = [os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin"]
    return shutil.which("mosquitto", path=os.pathsep.join(folders))


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


class Mosquitto:
    """Keeps nothing on disk, so after `stop` and `start` it comes back empty on the same port."""

    def __init__(self, options: str = "allow_anonymous true") -> None:
        self.port = free_port()
        self._options = options
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        program = find_mosquitto()
        if program is None:
            raise FileNotFoundError("Mosquitto is not installed")
        with tempfile.TemporaryDirectory() as folder:
            config = Path(folder, "mosquitto.conf")
            config.write_text(f"set_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{self._options}\n")
            self._process = subprocess.Popen(
                [program, "-c", config],
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
            deadline = time.monotonic() + _START_TIMEOUT_S
            while self._process.poll() is None and time.monotonic() < deadline:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                        return
                time.sleep(0.02)
        self.stop()
        raise OSError(f"Mosquitto did not start on port {self.port}")

    def stop(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            self._process = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
