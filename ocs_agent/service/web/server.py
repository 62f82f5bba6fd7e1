"""The HTTP server: routes, headers and its thread."""

import errno
import logging
import socket
import threading
from collections.abc import Callable, Iterable, Sequence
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
from ocs_agent.service.web.access import HEALTH_PATH, Visit, refusal
from ocs_agent.service.web.export import charges_csv
from ocs_agent.service.web.metrics import METRICS_TYPE, render_metrics
from ocs_agent.service.web.page import STATIC, render_page
from ocs_agent.settings.service import ServiceSettings

_TEXT = "text/plain; charset=utf-8"
_ASSETS = {"page.css": "text/css", "page.js": "text/javascript", "icon.svg": "image/svg+xml"}
# Framing is allowed: Home Assistant shows the page in an iframe, and there is nothing on it to click-jack.
_HEADERS = [
    (
        "Content-Security-Policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'",
    ),
    ("Cache-Control", "no-store"),
    ("Referrer-Policy", "no-referrer"),
    ("X-Content-Type-Options", "nosniff"),
]


class StatusServer:
    """The three callables are called from the server's own threads."""

    def __init__(
        self,
        settings: ServiceSettings,
        snapshot: Callable[[], Snapshot | None],
        healthy: Callable[[], bool],
        all_charges: Callable[[], Sequence[FinishedCharge]],
    ) -> None:
        self._settings = settings
        self._snapshot = snapshot
        self._healthy = healthy
        self._all_charges = all_charges
        self._sockets: dict[int, Any] = {}
        self._server: Any = None
        self._thread: threading.Thread | None = None
        self._routes = bottle.Bottle()
        # Waitress logs a failure and answers 500; bottle would print it to stderr instead.
        self._routes.config["catchall"] = False
        self._routes.default_error_handler = lambda error: _reply(f"{error.status_line}\n", _TEXT)
        self._routes.get("/", callback=self._page)
        self._routes.get(HEALTH_PATH, callback=self._health)
        self._routes.get("/metrics", callback=self._metrics)
        self._routes.get("/charges.csv", callback=self._export)
        for name, kind in _ASSETS.items():
            self._routes.get(f"/static/{name}", callback=partial(_reply, (STATIC / name).read_bytes(), kind))

    @property
    def alive(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def start(self) -> None:
        # A browser's first few requests always queue behind two threads, which is no cause for a warning.
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        self._server = create_server(
            self._application,
            map=self._sockets,
            sockets=[_listen(self._settings.http_host, self._settings.http_port)],
            threads=2,
            ident="ocs-agent",
            channel_timeout=30,
            max_request_header_size=32 * 1024,
            max_request_body_size=1024,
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
            return start_response(status, headers + _HEADERS, error)

        visit = Visit(
            path=environ["PATH_INFO"],
            client=environ["REMOTE_ADDR"],
            server=self._server.socket.getsockname()[0],
            host_header=environ.get("HTTP_HOST", ""),
            authorization=environ.get("HTTP_AUTHORIZATION", ""),
        )
        refused = refusal(self._settings, visit)
        if refused is None:
            body: Iterable[bytes] = self._routes(environ, respond)
            return body
        headers = [("Content-Type", _TEXT)]
        if refused.status is HTTPStatus.UNAUTHORIZED:
            headers.append(("WWW-Authenticate", 'Basic realm="ocs-agent", charset="UTF-8"'))
        respond(f"{refused.status.value} {refused.status.phrase}", headers)
        return [] if environ["REQUEST_METHOD"] == "HEAD" else [f"{refused.reason}\n".encode()]

    def _page(self) -> str | bytes:
        return _reply(render_page(self._snapshot(), self._healthy()), "text/html; charset=utf-8")

    def _health(self) -> str | bytes:
        if self._healthy():
            return _reply("ok\n", _TEXT)
        return _unavailable("the control loop is not running")

    def _metrics(self) -> str | bytes:
        return _reply(render_metrics(self._snapshot(), self._healthy()), METRICS_TYPE)

    def _export(self) -> str | bytes:
        snapshot = self._snapshot()
        if snapshot is None:
            return _unavailable("the agent is starting")
        table = charges_csv(self._all_charges(), snapshot.zone, snapshot.currency)
        bottle.response.set_header("Content-Disposition", 'attachment; filename="charges.csv"')
        return _reply(table, "text/csv; charset=utf-8")


def _reply(body: str | bytes, content_type: str) -> str | bytes:
    bottle.response.content_type = content_type
    return body


def _unavailable(reason: str) -> str | bytes:
    bottle.response.status = HTTPStatus.SERVICE_UNAVAILABLE.value
    return _reply(f"{reason}\n", _TEXT)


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
