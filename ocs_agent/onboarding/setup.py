"""`ocs-agent setup`: the interview, the settings and the check in a browser."""

import argparse
import os
import signal
import threading
from http import HTTPStatus
from pathlib import Path

import bottle

from ocs_agent.errors import InputError
from ocs_agent.onboarding import check
from ocs_agent.onboarding.findings import Finding, say
from ocs_agent.onboarding.network import lan_address
from ocs_agent.onboarding.next_steps import show_next_steps
from ocs_agent.onboarding.settings_file import SettingsFile, Stored, require_writable
from ocs_agent.onboarding.web.editor import Editor
from ocs_agent.onboarding.web.gate import CodeGate, IngressGate
from ocs_agent.onboarding.web.rendering import add_assets
from ocs_agent.onboarding.web.settings_page import SettingsPage
from ocs_agent.service.homeassistant.supervisor import START_AGAIN, AddOn
from ocs_agent.service.web.access import HEALTH_PATH
from ocs_agent.service.web.serving import LARGEST_FORM_BYTES, WebServer
from ocs_agent.settings.envfile import USUAL_FILE
from ocs_agent.settings.service import check_listening_address
from ocs_agent.settings.site import Settings

# Beside the status page's, so that an agent can run meanwhile.
_USUAL_PORT = 8098


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--env-file",
        type=Path,
        default=USUAL_FILE,
        metavar="FILE",
        help="the settings (default: %(default)s)",
    )
    parser.add_argument(
        "--port", type=_port, default=_USUAL_PORT, metavar="N", help="0 for any (default: %(default)s)"
    )
    parser.add_argument(
        "--host",
        type=_host,
        default="127.0.0.1",
        metavar="ADDRESS",
        help="0.0.0.0 for a browser on another machine (default: %(default)s)",
    )


def run(arguments: argparse.Namespace) -> int:
    path: Path = arguments.env_file
    require_writable(path)
    add_on, done, checker = AddOn.around_us(), threading.Event(), _Checker()

    def saved(stored: Stored) -> None:
        if add_on:
            page.leave()
        else:
            checker.start(stored.settings)

    editor = Editor(SettingsFile(path, os.environ), add_on, saved)
    page = SettingsPage(
        editor,
        "add-on" if add_on else "command",
        checker.findings,
        done.set,
        lambda: checker.start(editor.stored.settings),
    )
    gate = IngressGate(add_on.ingress) if add_on else CodeGate()
    server = _server(page, gate)
    try:
        server.listen(arguments.host, arguments.port, LARGEST_FORM_BYTES)
    except InputError:
        raise InputError(
            f"cannot listen on {arguments.host}, port {arguments.port}: choose another --port or --host"
        ) from None
    if isinstance(gate, CodeGate):
        _invite(arguments.host, server.port, gate.code)
    else:
        say("The agent is not running. Open the add-on's page to set it up.")
    signal.signal(signal.SIGTERM, lambda *_: done.set())
    try:
        done.wait()
    finally:
        editor.cancel()
        server.stop()
    if not add_on and editor.stored.settings and path.exists():
        say(f"The settings are in {path}.")
        show_next_steps(path, editor.stored.settings, list(editor.stored.owners.values()))
    return START_AGAIN if add_on else 0


def _server(page: SettingsPage, gate: CodeGate | IngressGate) -> WebServer:
    server = WebServer()
    routes = server.routes
    routes.add_hook("before_request", lambda: bottle.request.path == HEALTH_PATH or gate())
    routes.get(HEALTH_PATH, callback=lambda: "waiting for settings\n")
    routes.get("/", callback=lambda: bottle.HTTPResponse(status=HTTPStatus.SEE_OTHER, Location="setup"))
    routes.get("/setup", callback=page.show)
    routes.post("/setup", callback=page.act)
    add_assets(routes)
    return server


def _invite(host: str, port: int, code: str) -> None:
    name = lan_address() if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    say("Open this address in a browser. It works once, and no charger is sent anything.")
    say(f"http://{name}:{port}/?code={code}", "  ", wrap=False)
    if host == "127.0.0.1":
        say("For a browser on another machine, add --host 0.0.0.0. Ctrl-C ends this.")


class _Checker:
    """Runs `check` behind the page, one at a time: two would compete for the OCPP port."""

    def __init__(self) -> None:
        self._findings: list[Finding] = []
        self._turn = threading.Lock()

    def findings(self) -> list[Finding]:
        return list(self._findings)

    def start(self, settings: Settings | None) -> None:
        if settings:
            self._findings = found = [Finding("...", "checking", "this can take a minute or two")]
            threading.Thread(target=self._check, args=[settings, found], name="check", daemon=True).start()

    def _check(self, settings: Settings, found: list[Finding]) -> None:
        with self._turn:
            if found is self._findings:
                for finding in check.findings(settings, None):
                    found.insert(-1, finding)
                found[:] = [finding for finding in found if finding.verdict != "..."]


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) <= 65535):
        raise argparse.ArgumentTypeError("must be a whole number from 0 to 65535")
    return int(text)


def _host(text: str) -> str:
    try:
        return check_listening_address(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
