"""The HTTP server: routes, headers and its thread."""

import errno
import json
import logging
import socket
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from http import HTTPStatus
from typing import Any
from wsgiref.types import StartResponse, WSGIEnvironment

import bottle
from waitress import wasyncore
from waitress.server import create_server

from ocs_agent.control.model.record import FinishedCharge
from ocs_agent.errors import InputError
from ocs_agent.service.report.snapshot import Snapshot
from ocs_agent.service.story.entry import ReadTimeline
from ocs_agent.service.web.access import HEALTH_PATH, Access
from ocs_agent.service.web.api import JSON_TYPE, Api, SendCommand, query
from ocs_agent.service.web.export import charges_csv
from ocs_agent.service.web.metrics import METRICS_TYPE, render_metrics
from ocs_agent.service.web.page import STATIC, render_page, render_story
from ocs_agent.service.web.timeline import LATELY, USUAL_LIMIT, find_story
from ocs_agent.service.web.visit import Refusal, Visit
from ocs_agent.settings.service import ServiceSettings

_TEXT = "text/plain; charset=utf-8"
_HTML = "text/html; charset=utf-8"
_ASSETS = {
    "/manifest.json": "application/manifest+json",
    "/static/page.css": "text/css",
    "/static/controls.css": "text/css",
    "/static/charts.css": "text/css",
    "/static/timeline.css": "text/css",
    "/static/page.js": "text/javascript",
    "/static/icon.svg": "image/svg+xml",
    "/static/icon-192.png": "image/png",
    "/static/icon-512.png": "image/png",
}
_POLICY_HEADER = "Content-Security-Policy"
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "manifest-src 'self'; base-uri 'none'; form-action 'none'"
)
_HEADERS = {
    _POLICY_HEADER: _POLICY,
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class StatusServer:
    """The callables are called from the server's own threads. `login_key` signs the login's cookie.

    `send_api_command` takes the commands of programs, where those are to be told from the page's own.
    """

    def __init__(
        self,
        settings: ServiceSettings,
        snapshot: Callable[[], Snapshot | None],
        healthy: Callable[[], bool],
        all_charges: Callable[[], Sequence[FinishedCharge]],
        send_command: SendCommand,
        login_key: bytes,
        *,
        timeline: ReadTimeline = lambda since=None, until=None, charger=None, most=-1: [],
        diagnostics: Callable[[], Iterator[bytes]] | None = None,
        send_api_command: SendCommand | None = None,
    ) -> None:
        self._settings = settings
        self._snapshot = snapshot
        self._healthy = healthy
        self._all_charges = all_charges
        self._access = Access(settings, login_key)
        self._api = Api(self._started, timeline)
        self._timeline, self._diagnostics = timeline, diagnostics
        self._send_page_command, self._send_api_command = send_command, send_api_command or send_command
        self._sockets: dict[int, Any] = {}
        self._server: Any = None
        self._thread: threading.Thread | None = None
        self._routes = bottle.Bottle()
        # Waitress logs a failure and answers 500; bottle would print it to stderr instead.
        self._routes.config["catchall"] = False
        self._routes.default_error_handler = _error
        self._routes.add_hook("before_request", lambda: _heed(self._access.refusal(self._visit())))
        self._routes.get("/", callback=self._page)
        self._routes.get(HEALTH_PATH, callback=self._health)
        self._routes.get("/metrics", callback=self._metrics)
        self._routes.get("/charges.csv", callback=self._export)
        self._routes.get("/api/state", callback=self._api.state)
        self._routes.get("/api/events", callback=self._api.events)
        self._routes.get("/timeline", callback=self._story)
        self._routes.get("/diagnostics.zip", callback=self._download_diagnostics)
        self._routes.get("/api/chargers/<name>/cards", callback=self._cards)
        self._routes.post("/api/chargers/<name>/<command>", callback=self._command)
        for path, kind in _ASSETS.items():
            content = (STATIC / path.rpartition("/")[2]).read_bytes()
            self._routes.get(path, callback=partial(_reply, content, kind))

    @property
    def alive(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def start(self) -> None:
        # A browser's first few requests may queue for a thread, which is no cause for a warning.
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        self._server = create_server(
            self._application,
            map=self._sockets,
            sockets=[_listen(self._settings.http_host, self._settings.http_port)],
            threads=4,
            ident="ocs-agent",
            channel_timeout=30,
            max_request_header_size=32 * 1024,
            max_request_body_size=1024,
            # They grant nothing, but show that a request has come through a proxy.
            clear_untrusted_proxy_headers=False,
            log_socket_errors=False,
            asyncore_use_poll=True,
        )
        self._thread = threading.Thread(target=self._server.run, name="status-page", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        if self._thread is not None and self._thread.is_alive():
            self._server.task_dispatcher.shutdown(timeout=2)
            # Waitress has no stop: its loop ends once its own thread has closed every socket.
            self._server.trigger.pull_trigger(lambda: wasyncore.close_all(self._sockets))
            self._thread.join(2)

    def _application(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        def respond(status: str, headers: list[tuple[str, str]], error: Any = None) -> Any:
            return start_response(status, list((_HEADERS | dict(headers)).items()), error)

        body: Iterable[bytes] = self._routes(environ, respond)
        return body

    def _visit(self) -> Visit:
        return Visit.of(bottle.request.environ, self._server.socket.getsockname()[0])

    def _started(self) -> Snapshot:
        if (snapshot := self._snapshot()) is None:
            raise bottle.HTTPError(HTTPStatus.SERVICE_UNAVAILABLE, "the agent is starting")
        return snapshot

    def _page(self) -> str | bytes:
        visit, view_only = self._visit(), "view" in bottle.request.query
        why_read_only = self._access.why_read_only(visit)
        has_controls = why_read_only is None and not view_only
        if has_controls and visit.framed_by_another_site:
            raise bottle.HTTPResponse(status=HTTPStatus.SEE_OTHER, headers={"Location": "?view"})
        if has_controls:
            # Another site could lay its own picture over the buttons. Ingress shares Home Assistant's origin.
            bottle.response.set_header(_POLICY_HEADER, f"{_POLICY}; frame-ancestors 'self'")
        if self._access.login:
            bottle.response.set_header("Set-Cookie", self._access.login.set_cookie)
        hint = None if view_only else why_read_only
        snapshot = self._snapshot()
        page = render_page(
            snapshot,
            self._healthy(),
            has_controls,
            hint,
            entries=self._timeline(snapshot.now - LATELY, most=USUAL_LIMIT) if snapshot else (),
            has_diagnostics=has_controls and self._diagnostics is not None,
            view_only=view_only,
        )
        return _reply(page, _HTML)

    def _story(self) -> str | bytes:
        snapshot, asked = self._started(), query()
        story = find_story(snapshot, self._all_charges, self._timeline, asked)
        if story is None:
            raise bottle.HTTPError(HTTPStatus.NOT_FOUND, "There is no such charge. Open one from the page.")
        view_only = "view" in asked
        may_download = not view_only and self._access.why_read_only(self._visit()) is None
        return _reply(
            render_story(snapshot, story, may_download and bool(self._diagnostics), view_only), _HTML
        )

    def _download_diagnostics(self) -> Iterator[bytes]:
        _heed(self._access.download_refusal(self._visit()))
        if self._diagnostics is None:
            raise bottle.HTTPError(HTTPStatus.NOT_FOUND, "This page has no diagnostics.")
        bottle.response.content_type = "application/zip"
        bottle.response.set_header("Content-Disposition", 'attachment; filename="diagnostics.zip"')
        return self._diagnostics()

    def _cards(self, name: str) -> str:
        _heed(self._access.download_refusal(self._visit()))
        return self._api.cards(name)

    def _command(self, name: str, command: str) -> str:
        visit = self._visit()
        _heed(self._access.command_refusal(visit))
        # Only a browser names an origin, and another site's has just been refused.
        return self._api.command(
            name, command, self._send_page_command if visit.origin else self._send_api_command
        )

    def _health(self) -> str | bytes:
        if not self._healthy():
            raise bottle.HTTPError(HTTPStatus.SERVICE_UNAVAILABLE, "the control loop is not running")
        return _reply("ok\n", _TEXT)

    def _metrics(self) -> str | bytes:
        return _reply(render_metrics(self._snapshot(), self._healthy()), METRICS_TYPE)

    def _export(self) -> str | bytes:
        snapshot = self._started()
        table = charges_csv(self._all_charges(), snapshot.zone, snapshot.currency, snapshot.max_kw)
        bottle.response.set_header("Content-Disposition", 'attachment; filename="charges.csv"')
        return _reply(table, "text/csv; charset=utf-8")


def _reply(body: str | bytes, content_type: str) -> str | bytes:
    bottle.response.content_type = content_type
    return body


def _heed(refusal: Refusal | None) -> None:
    if refusal:
        raise bottle.HTTPError(refusal.status, refusal.reason, headers=refusal.headers)


def _error(error: bottle.HTTPError) -> str | bytes:
    if bottle.request.path.startswith("/api/"):
        return _reply(json.dumps({"error": error.body}), JSON_TYPE)
    return _reply(f"{error.body}\n", _TEXT)


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host.strip("[]"), port), family=family, dualstack_ipv6=host == "::")
    except (OSError, ValueError, TypeError) as error:
        if isinstance(error, OSError) and error.errno in (errno.EADDRINUSE, errno.EACCES):
            cause = "is in use" if error.errno == errno.EADDRINUSE else "is not open to this user"
            raise InputError(
                f"OCS_HTTP_PORT: port {port} {cause}. Choose another, or 0 for no status page."
            ) from None
        raise InputError(
            f"OCS_HTTP_HOST: {host!r} is not an address of this machine. "
            "Use 127.0.0.1 for this machine alone, or 0.0.0.0 for the whole network."
        ) from None
