"""An HTTP server with the pages' headers, styles and icons, on a thread of its own."""

import errno
import json
import logging
import socket
import threading
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any
from wsgiref.types import StartResponse, WSGIEnvironment

import bottle
from waitress import wasyncore
from waitress.server import create_server

from ocs_agent.errors import InputError
from ocs_agent.service.web.api import JSON_TYPE
from ocs_agent.service.web.page import STATIC

TEXT = "text/plain; charset=utf-8"
HTML = "text/html; charset=utf-8"
# Room for every setting, and for long tokens.
LARGEST_FORM_BYTES = 128 * 1024

_ASSETS = (
    "page.css",
    "controls.css",
    "charts.css",
    "timeline.css",
    "page.js",
    "icon.svg",
    "icon-192.png",
    "icon-512.png",
)
_TYPES = {
    ".json": "application/manifest+json",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".png": "image/png",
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


class WebServer:
    def __init__(self) -> None:
        self._sockets: dict[int, Any] = {}
        self._server: Any = None
        self._thread: threading.Thread | None = None
        self.routes = bottle.Bottle()
        # Waitress logs a failure and answers 500; bottle would print it to stderr instead.
        self.routes.config["catchall"] = False
        self.routes.default_error_handler = _error
        add_asset(self.routes, "/manifest.json", STATIC / "manifest.json")
        for name in _ASSETS:
            add_asset(self.routes, f"/static/{name}", STATIC / name)

    @property
    def port(self) -> int:
        return int(self._server.socket.getsockname()[1])

    @property
    def alive(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def listen(self, host: str, port: int, largest_body_bytes: int) -> None:
        # A browser's first few requests may queue for a thread, which is no cause for a warning.
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        self._server = create_server(
            self._application,
            map=self._sockets,
            sockets=[_listen(host, port)],
            threads=4,
            ident="ocs-agent",
            channel_timeout=30,
            max_request_header_size=32 * 1024,
            max_request_body_size=largest_body_bytes,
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

        body: Iterable[bytes] = self.routes(environ, respond)
        return body


def add_asset(routes: bottle.Bottle, path: str, file: Path) -> None:
    routes.get(path, callback=partial(reply, file.read_bytes(), _TYPES[file.suffix]))


def forbid_framing() -> None:
    """Another site could lay its own picture over the buttons. Ingress shares Home Assistant's origin."""
    bottle.response.set_header(_POLICY_HEADER, f"{_POLICY}; frame-ancestors 'self'")


def reply(body: str | bytes, content_type: str) -> str | bytes:
    bottle.response.content_type = content_type
    return body


def _error(error: bottle.HTTPError) -> str | bytes:
    if bottle.request.path.startswith("/api/"):
        return reply(json.dumps({"error": error.body}), JSON_TYPE)
    return reply(f"{error.body}\n", TEXT)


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
