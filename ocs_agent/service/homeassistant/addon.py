"""The add-on's launcher. It turns its options and the Supervisor's services into settings that win over the
page's file, and runs the agent, or the page alone while the agent cannot start."""

import json
import os
import pwd
import re
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ocs_agent.errors import InputError
from ocs_agent.service.homeassistant.supervisor import OCPP_PORT, OPEN_THE_PORT, START_AGAIN, AddOn, ask
from ocs_agent.settings.envfile import format_value, read_assignments
from ocs_agent.signals import transport

SUPERVISOR_URL = "http://supervisor"
OPTIONS_FILE = Path("/data/options.json")
DATA_DIR = Path("/data/agent")
# What the page writes.
ENV_FILE = DATA_DIR / "ocs-agent.env"
RESTART_AFTER_S = 5.0

# Ingress, the health check, backups and the port in config.yaml rely on these.
_FIXED = {
    "OCS_DATA_DIR": str(DATA_DIR),
    "OCS_HTTP_HOST": "0.0.0.0",
    "OCS_HTTP_PORT": "8099",
    "OCS_HTTP_ALLOW_FROM": "172.30.32.2",
    "OCS_OCPP_PORT": str(OCPP_PORT),
}
_NOT_SETTINGS = ("dry_run", "more_settings")
_WRONG_SETTINGS = 2
_FINAL_EXIT_CODES = (0, _WRONG_SETTINGS, START_AGAIN)
_AGENT = (sys.executable, "-m", "ocs_agent")
_BROKER_KEYS = {"HOST": "host", "PORT": "port", "TLS": "ssl", "USERNAME": "username", "PASSWORD": "password"}


def addon_settings(
    options: Mapping[str, Any], supervisor_url: str, token: str, needs_broker: bool = True
) -> dict[str, str]:
    """The agent's OCS_ variables. Its time zone needs none, because the Supervisor sets TZ."""
    # A switch that is off counts as unset, so that it does not clash with an entry in more_settings.
    chosen = {
        name: value for name, value in options.items() if name not in _NOT_SETTINGS and value is not False
    }
    settings = _variables({f"OCS_{name.upper()}": value for name, value in chosen.items()})
    for number, line in enumerate(options.get("more_settings", ()), start=1):
        # The line is not quoted in the error, as it may hold a secret.
        if not (match := re.fullmatch(r"\s*(OCS_\w+)\s*=([^\0]*)", line, re.IGNORECASE | re.ASCII)):
            raise InputError(f"entry {number} of more_settings must have the form OCS_NAME=value")
        name = match[1].upper()
        if name in settings or name in _FIXED:
            owner = "the add-on itself" if name in _FIXED else "an option or an earlier entry"
            raise InputError(f"remove {name} from more_settings: {owner} sets it")
        if match[2].strip():
            settings[name] = match[2]
    # The Supervisor's secrets go only to the Supervisor's own broker and Home Assistant.
    if needs_broker and "OCS_MQTT_HOST" not in settings:
        settings = _supervisor_broker(supervisor_url, token) | settings
    if "OCS_HA_URL" not in settings:
        settings = _variables({"OCS_HA_URL": f"{supervisor_url}/core", "OCS_HA_TOKEN": token}) | settings
    return settings | _FIXED


def become(user: str, folder: Path) -> None:
    """Give up root for this user, who gets the folder. A restored backup leaves it with another owner."""
    account = pwd.getpwnam(user)
    folder.mkdir(mode=0o700, exist_ok=True)
    for path in (folder, *folder.rglob("*")):
        os.chown(path, account.pw_uid, account.pw_gid, follow_symlinks=False)
    os.setgroups([])
    os.setgid(account.pw_gid)
    os.setuid(account.pw_uid)


def keep_running(command: Sequence[str], environment: Mapping[str, str]) -> int:
    """Start the agent again when it fails. The Supervisor would not, as its Watchdog is off by default."""
    agent: subprocess.Popen[bytes] | None = None
    stopping = False

    def stop(*_: object) -> None:
        nonlocal stopping
        stopping = True
        if agent:
            agent.terminate()

    _on_stop(stop)
    while not stopping:
        agent = subprocess.Popen(command, env=environment)
        # The signal may have come while it was being started.
        if stopping:
            agent.terminate()
        if (code := agent.wait()) in _FINAL_EXIT_CODES:
            _on_stop(lambda *_: sys.exit(0))
            return 0 if stopping else code
        if not stopping:
            print(f"ocs-agent: it ended with {code}, and is being started again", file=sys.stderr)
            time.sleep(RESTART_AFTER_S)
    return 0


def main() -> None:
    environment = dict(os.environ)
    ingress, token = _FIXED["OCS_HTTP_ALLOW_FROM"], environment.pop("SUPERVISOR_TOKEN")
    add_on = AddOn(SUPERVISOR_URL, token, ingress, str(ENV_FILE))
    options = json.loads(OPTIONS_FILE.read_bytes())
    become("ocs", DATA_DIR)
    while (code := _run_or_set_up(add_on, options, environment)) == START_AGAIN:
        pass
    sys.exit(code)


def _run_or_set_up(add_on: AddOn, options: Mapping[str, Any], environment: dict[str, str]) -> int:
    """The agent, or the page that asks for what keeps it from starting."""
    stored = _stored_settings()
    variables, problem = _fixed_settings(add_on, options, needs_broker="OCS_MQTT_HOST" not in stored)
    environment = environment | variables
    if problem:
        print(f"ocs-agent: {problem}", file=sys.stderr)
    elif "OCS_CHARGER" in stored | variables:
        _mention_a_closed_port(add_on, stored | variables)
        flags = ["--dry-run"] * bool(options.get("dry_run")) + [f"--env-file={ENV_FILE}"] * ENV_FILE.exists()
        if (
            code := keep_running([*_AGENT, "run", *flags], environment | add_on.as_variable())
        ) != _WRONG_SETTINGS:
            return code
    place = f"--env-file={ENV_FILE}", f"--host={_FIXED['OCS_HTTP_HOST']}", f"--port={_FIXED['OCS_HTTP_PORT']}"
    return keep_running(
        [*_AGENT, "setup", *place], environment | replace(add_on, problem=problem).as_variable()
    )


def _stored_settings() -> dict[str, str]:
    with suppress(InputError):
        return {line.name.upper(): line.text for line in read_assignments(ENV_FILE)[0] if line.text.strip()}
    return {}


def _fixed_settings(
    add_on: AddOn, options: Mapping[str, Any], needs_broker: bool
) -> tuple[dict[str, str], str | None]:
    """With a problem, as much as is left for the page to work with."""
    settings = partial(addon_settings, supervisor_url=add_on.supervisor_url, token=add_on.token)
    try:
        without_broker = settings(options, needs_broker=False)
    except InputError as error:
        return settings({}, needs_broker=False), f"on the add-on's Configuration tab, {error}"
    try:
        return settings(options, needs_broker=needs_broker), None
    except InputError as error:
        return without_broker, str(error)


def _mention_a_closed_port(add_on: AddOn, settings: Mapping[str, str]) -> None:
    chargers = (text for name, text in settings.items() if re.fullmatch(r"OCS_(\d+_)?CHARGER", name))
    if any("ocpp" in charger.lower() for charger in chargers) and add_on.ocpp_port() is None:
        print(
            f"ocs-agent: the OCPP port is closed, so the wallbox cannot connect: {OPEN_THE_PORT}",
            file=sys.stderr,
        )


def _on_stop(handler: Callable[..., None]) -> None:
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, handler)


def _supervisor_broker(supervisor_url: str, token: str) -> dict[str, str]:
    try:
        broker = ask(supervisor_url, token, "services/mqtt")
        found = _variables({f"OCS_MQTT_{name}": broker.get(key) for name, key in _BROKER_KEYS.items()})
    except transport.TransportError as error:
        raise InputError(f"the Supervisor {error}") from None
    except (ValueError, LookupError, TypeError, AttributeError):
        found = {}
    if "OCS_MQTT_HOST" not in found:
        raise InputError(
            "the Supervisor knows no MQTT broker: start the Mosquitto add-on, or set the option mqtt_host"
        )
    return found


def _variables(values: Mapping[str, object]) -> dict[str, str]:
    """Quoted where need be, so that a password with quotes or a # arrives as it was typed."""
    variables = {}
    for name, value in values.items():
        if value is not None and value != "":
            try:
                variables[name] = format_value(str(value), secret=True)
            except ValueError:
                raise InputError(f"the value for {name} has characters that no setting can hold") from None
    return variables


if __name__ == "__main__":
    main()
