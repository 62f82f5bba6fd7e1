"""`ocs-agent health`, for Docker's health check. It runs often, so it loads no library."""

import argparse
import os
import sys
from collections.abc import Sequence
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from ocs_agent.errors import InputError
from ocs_agent.settings.envfile import Assignment, clean_value, file_to_read, read_assignments

# The defaults of ServiceSettings; a test holds them together.
DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 8099

_TIMEOUT_S = 4
_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--env-file", type=Path, metavar="FILE", help="the running agent's env file")


def run(arguments: argparse.Namespace) -> int:
    assignments = [Assignment(name, text) for name, text in os.environ.items()]
    if env_file := file_to_read(arguments.env_file, os.environ):
        assignments += read_assignments(env_file)[0]
    host = (_setting("OCS_HTTP_HOST", assignments) or DEFAULT_HOST).strip("[]")
    port = _setting("OCS_HTTP_PORT", assignments) or str(DEFAULT_PORT)
    if not (port.isdecimal() and int(port) <= 65535):
        raise InputError(f"OCS_HTTP_PORT={port}: must be a whole number from 0 to 65535")
    if int(port) == 0:
        # Failing would mark a working container as unhealthy for ever.
        print("not checked: OCS_HTTP_PORT=0 switches the status page off")
        return 0
    if problem := _ask(_LOOPBACK_OF.get(host, host), int(port)):
        print(f"unhealthy: {problem}", file=sys.stderr)
        return 1
    print("healthy")
    return 0


def _setting(name: str, assignments: Sequence[Assignment]) -> str:
    values = (clean_value(given.text, secret=False) for given in assignments if given.name.upper() == name)
    try:
        return next(filter(None, values), "")
    except ValueError as error:
        raise InputError(f"{name} {error}") from None


def _ask(host: str, port: int) -> str | None:
    try:
        connection = HTTPConnection(host, port, timeout=_TIMEOUT_S)
        connection.request("GET", "/healthz", headers={"Connection": "close"})
        with connection.getresponse() as response:
            if response.status == HTTPStatus.OK:
                return None
            return f"{response.status} {response.read(200).decode(errors='replace').strip()}"
    except (OSError, HTTPException, UnicodeError) as error:
        return f"no answer from {host} on port {port}: {error}"
