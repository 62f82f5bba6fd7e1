"""Builds the Docker image and the add-on's stage, and has each of them drive a simulated charger.

It uses Docker where an engine answers. Otherwise it takes root on Debian 12, and uses buildah on a stand-in
for the base image, made from that release's own Python. Run it with the Python of .venv.
"""

import json
import re
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import tomllib
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from ocs_agent import __version__
from ocs_agent.demo.wallbox import Wallbox
from ocs_agent.service.process.clock import Clock
from ocs_agent.settings.device import DeviceSettings
from ocs_agent.simulation.car import Car
from ocs_agent.simulation.chargers import simulate_charger
from ocs_agent.simulation.mosquitto import Mosquitto, free_port

ROOT = Path(__file__).resolve().parents[1]
BASE = re.findall(r"^FROM (python:\S+)", (ROOT / "Dockerfile").read_text(), re.MULTILINE)[0]
AGENT_UID = 10001
ADDON_PORT = 8099
PATIENCE_S = 120
LONGEST_STEP_S = 1800
CHARGER = {"charger": "generic", "charger_topic": "wallbox"}
SETTINGS = CHARGER | {"mode": "off", "carbon_provider": "mqtt", "carbon_topic": "grid/intensity"}


def run(*command):
    """The command's output. A failure ends the check, and shows all that it printed."""
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=LONGEST_STEP_S)
    if result.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{result.stdout}{result.stderr}")
    return result.stdout.strip()


def succeeds(*command):
    try:
        return subprocess.run(command, capture_output=True, timeout=PATIENCE_S).returncode == 0
    except (OSError, subprocess.TimeoutExpired):
        return False


def env_options(variables):
    return [f"--env={variable}" for variable in variables]


class Docker:
    title = f"Docker on {BASE}"

    def __init__(self, cleanup):
        self._cleanup = cleanup

    def build(self, name, *options):
        run("docker", "build", "--tag", name, *options, ".")
        self._cleanup.callback(succeeds, "docker", "rmi", "--force", name)
        self._cleanup.callback(succeeds, "docker", "rm", "--force", "--volumes", name)
        return json.loads(run("docker", "image", "inspect", name))[0]["Config"]

    def create(self, name, variables, files):
        run("docker", "create", "--name", name, "--init", "--network=host", *env_options(variables), name)
        for file in files:
            run("docker", "cp", file, f"{name}:/data/")

    def start_command(self, name, _config):
        return ["docker", "start", "--attach", name]

    def exec_command(self, name):
        return ["docker", "exec", name]

    def terminate(self, name, _process):
        run("docker", "kill", "--signal=TERM", name)

    def agents_uids(self, name, _process):
        rows = (row.split() for row in run("docker", "top", name, "-o", "pid,uid,args").splitlines())
        return {int(row[1]) for row in rows if row[-1] == "run"}


class Buildah:
    title = f"buildah on a stand-in for {BASE}"

    def __init__(self, cleanup, scratch):
        # Its own storage, so that nothing is left on the machine, and vfs, which needs no mount.
        storage = f"--root={scratch / 'storage'}", f"--runroot={scratch / 'run'}", "--storage-driver=vfs"
        self._buildah = "buildah", *storage
        cleanup.callback(succeeds, *self._buildah, "rm", "--all")
        self._make_base(scratch)

    def build(self, name, *options):
        how = "--pull-never", "--isolation=chroot", "--format=docker"
        run(*self._buildah, "bud", *how, "--tag", name, *options, ".")
        return json.loads(run(*self._buildah, "inspect", "--type=image", name))["Docker"]["config"]

    def create(self, name, variables, files):
        run(*self._buildah, "from", "--pull-never", "--name", name, name)
        run(*self._buildah, "config", *env_options(variables), name)
        for file in files:
            run(*self._buildah, "copy", name, file, "/data/")

    def start_command(self, name, config):
        return [*self.exec_command(name), *config["Entrypoint"], *(config.get("Cmd") or ())]

    def exec_command(self, name):
        return [*self._buildah, "run", "--isolation=chroot", name, "--"]

    def terminate(self, _name, process):
        self._pythons(process)[0].terminate()

    def agents_uids(self, _name, process):
        return {each.uids().real for each in self._pythons(process) if each.cmdline()[-1] == "run"}

    def _pythons(self, process):
        """The image's own processes, the entry point first. The others are buildah's."""
        descendants = psutil.Process(process.pid).children(recursive=True)
        return [each for each in descendants if Path(each.cmdline()[0]).name.startswith("python")]

    def _make_base(self, scratch):
        """The build has no network, so the base holds the wheels too."""
        version, release = re.fullmatch(r"python:([\d.]+)-slim-(\w+)", BASE).groups()
        system, wheels = scratch / "system.tar", scratch / "wheels"
        mirrors = run("apt-get", "indextargets", "--format", "$(REPO_URI)", f"Codename: {release}").split()
        if not mirrors:
            sys.exit(f"apt knows no mirror of Debian {release}: run apt-get update")
        packages = f"--include=python{version}-venv,python-is-python3,ca-certificates"
        run("mmdebstrap", "--variant=minbase", packages, release, system, mirrors[0])
        builders = tomllib.loads((ROOT / "pyproject.toml").read_text())["build-system"]["requires"]
        download = "download", "--only-binary=:all:", f"--python-version={version}", f"--dest={wheels}"
        run(sys.executable, "-m", "pip", *download, "--requirement=requirements.txt", *builders)

        base = run(*self._buildah, "from", "scratch")
        run(*self._buildah, "add", base, system, "/")
        run(*self._buildah, "copy", base, wheels, "/wheels")
        variables = "PATH=/usr/sbin:/usr/bin:/sbin:/bin", "PIP_NO_INDEX=1", "PIP_FIND_LINKS=/wheels"
        run(*self._buildah, "config", *env_options(variables), base)
        run(*self._buildah, "commit", "--format=docker", "--rm", base, BASE)


@contextmanager
def started(command, log_file):
    """A process that does not outlive the block. A failure in the block shows its output."""
    with log_file.open("wb") as log:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
    try:
        yield process
    except BaseException:
        print(log_file.read_text(errors="replace"), file=sys.stderr)
        raise
    finally:
        if process.poll() is None:
            for each in (*psutil.Process(process.pid).children(recursive=True), process):
                with suppress(psutil.NoSuchProcess):
                    each.kill()
            process.wait()


def wait_until(condition, what):
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        if time.monotonic() > deadline_s:
            sys.exit(f"Waited {PATIENCE_S} s in vain for {what}")
        time.sleep(0.2)


def drive_a_charger(engine, title, name, config, broker_port, scratch):
    health_check = *engine.exec_command(name), *config["Healthcheck"]["Test"][1:]
    charger = simulate_charger(DeviceSettings(**CHARGER), Car(plugged=True))
    log_file = scratch / f"{name}.log"
    with (
        Wallbox(charger, broker_port, Clock(), interval_s=0.2),
        started(engine.start_command(name, config), log_file) as process,
    ):
        wait_until(lambda: charger.offer_a == 0 or process.poll() is not None, "the pause")
        if process.poll() is not None:
            sys.exit(f"{title} ended by itself, with {process.returncode}")
        if (uids := engine.agents_uids(name, process)) != {AGENT_UID}:
            sys.exit(f"{title} runs the agent as {uids}, not as user {AGENT_UID}")
        if (verdict := run(*health_check)) != "healthy":
            sys.exit(f"{title} answers its health check with {verdict!r}")
        engine.terminate(name, process)
        # A last will would free the charger too, but not with this exit code and this line.
        if process.wait(PATIENCE_S) != 0 or "handed the charger back" not in log_file.read_text():
            sys.exit(f"{title} did not stop cleanly: it ended with {process.returncode}")
        wait_until(lambda: charger.offer_a > 0, "the hand-back")
    print(f"{title}, built by {engine.title}, paused a charger as user {AGENT_UID}, was healthy,")
    print("and handed the charger back on SIGTERM", flush=True)


def check_agent(engine, scratch):
    name = f"ocs-agent-check-{secrets.token_hex(4)}"
    config = engine.build(name)
    with Mosquitto() as broker:
        settings = SETTINGS | {"mqtt_host": f"127.0.0.1:{broker.port}", "http_port": free_port()}
        engine.create(name, [f"OCS_{key.upper()}={value}" for key, value in settings.items()], [])
        drive_a_charger(engine, "The image", name, config, broker.port, scratch)


def check_addon(engine, scratch):
    """With a broker of its own, the launcher asks the Supervisor nothing."""
    name = f"ocs-addon-check-{secrets.token_hex(4)}"
    config = engine.build(name, f"--build-arg=BUILD_VERSION={__version__}")
    try:
        socket.create_server(("127.0.0.1", ADDON_PORT)).close()
    except OSError:
        sys.exit(f"The add-on's page needs port {ADDON_PORT}, which is in use")
    with Mosquitto() as broker:
        options = scratch / "options.json"
        options.touch(mode=0o600)
        options.write_text(json.dumps(SETTINGS | {"mqtt_host": f"127.0.0.1:{broker.port}"}))
        engine.create(name, ["SUPERVISOR_TOKEN=unused"], [options])
        drive_a_charger(engine, "The add-on", name, config, broker.port, scratch)


def main():
    # So that the clean-up runs when CI is cancelled, too.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("Stopped"))
    with ExitStack() as cleanup:
        scratch = Path(cleanup.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        if succeeds("docker", "info"):
            engine = Docker(cleanup)
        elif shutil.which("buildah") and shutil.which("mmdebstrap"):
            engine = Buildah(cleanup, scratch)
        else:
            sys.exit("This takes a Docker engine, or else: apt-get install buildah mmdebstrap")
        check_agent(engine, scratch)
        check_addon(engine, scratch)


if __name__ == "__main__":
    main()
