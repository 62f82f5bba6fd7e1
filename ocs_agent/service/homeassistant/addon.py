"""The add-on's launcher: turns its options and the Supervisor's services into the agent's settings."""

import json
import os
import pwd
import re
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ocs_agent.errors import InputError
from ocs_agent.settings.envfile import format_value
from ocs_agent.signals import transport

SUPERVISOR_URL = "http://supervisor"
OPTIONS_FILE = Path("/data/options.json")
DATA_DIR = Path("/data/agent")
RESTART_AFTER_S = 5.0

# Ingress, the health check, backups and the port in config.yaml rely on these.
_FIXED = {
    "OCS_DATA_DIR": str(DATA_DIR),
    "OCS_HTTP_HOST": "0.0.0.0",
    "OCS_HTTP_PORT": "8099",
    "OCS_HTTP_ALLOW_FROM": "172.30.32.2",
    "OCS_OCPP_PORT": "9000",
}
_NOT_SETTINGS = ("dry_run", "more_settings")
# A clean stop, and settings that only the owner can mend.
_FINAL_EXIT_CODES = (0, 2)
_BROKER_KEYS = {"HOST": "host", "PORT": "port", "TLS": "ssl", "USERNAME": "username", "PASSWORD": "password"}


def addon_settings(options: Mapping[str, Any], supervisor_url: str, token: str) -> dict[str, str]:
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
    if "OCS_MQTT_HOST" not in settings:
        settings = _supervisor_broker(supervisor_url, token) | settings
    if "OCS_HA_URL" not in settings:
        settings = _variables({"OCS_HA_URL": f"{supervisor_url}/core", "OCS_HA_TOKEN": token}) | settings
    return settings | _FIXED


def ocpp_port_is_closed(settings: Mapping[str, str], supervisor_url: str, token: str) -> bool:
    """Whether there is an OCPP charger, and the Supervisor says that it cannot reach us."""
    chargers = (text for name, text in settings.items() if re.fullmatch(r"OCS_(\d+_)?CHARGER", name))
    if not any("ocpp" in charger.lower() for charger in chargers):
        return False
    try:
        network = _ask_supervisor(supervisor_url, token, "addons/self/info")["network"]
        return network[f"{_FIXED['OCS_OCPP_PORT']}/tcp"] is None
    except (transport.TransportError, ValueError, LookupError, TypeError):
        return False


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

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, stop)
    while not stopping:
        agent = subprocess.Popen(command, env=environment)
        # The signal may have come while it was being started.
        if stopping:
            agent.terminate()
        if (code := agent.wait()) in _FINAL_EXIT_CODES:
            return code
        if not stopping:
            print(f"ocs-agent: it ended with {code}, and is being started again", file=sys.stderr)
            time.sleep(RESTART_AFTER_S)
    return 0


def main() -> None:
    environment = dict(os.environ)
    token = environment.pop("SUPERVISOR_TOKEN")
    options = json.loads(OPTIONS_FILE.read_bytes())
    try:
        environment |= addon_settings(options, SUPERVISOR_URL, token)
    except InputError as error:
        print(f"ocs-agent: {error}", file=sys.stderr)
        sys.exit(2)
    if ocpp_port_is_closed(environment, SUPERVISOR_URL, token):
        advice = "enter 9000 under Network on the add-on's Configuration tab"
        print(f"ocs-agent: the OCPP port is closed, so the wallbox cannot connect: {advice}", file=sys.stderr)
    become("ocs", DATA_DIR)
    flags = ["--dry-run"] if options.get("dry_run") else []
    sys.exit(keep_running([sys.executable, "-m", "ocs_agent", "run", *flags], environment))


def _ask_supervisor(supervisor_url: str, token: str, path: str) -> Any:
    response = transport.request(f"{supervisor_url}/{path}", {"Authorization": f"Bearer {token}"})
    return json.loads(response.body)["data"]


def _supervisor_broker(supervisor_url: str, token: str) -> dict[str, str]:
    try:
        broker = _ask_supervisor(supervisor_url, token, "services/mqtt")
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
