"""One HTTP request, bounded in time and size, whose errors never quote the address or the headers."""

import contextlib
import functools
import logging
import socket
import ssl
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

import requests
import urllib3
from requests.adapters import HTTPAdapter

from ocs_agent import __version__

MAX_BODY_BYTES = 2_000_000
# The longest wait for a connection or for the next byte, and for the whole exchange.
SILENCE_S = 15.0
DEADLINE_S = 30.0

_HEADERS = {"User-Agent": f"ocs-agent/{__version__}", "Accept": "application/json", "Accept-Encoding": "gzip"}

# It logs whole addresses, and a path can hold a key.
logging.getLogger("urllib3").setLevel(logging.CRITICAL)


class TransportError(Exception):
    """No whole answer came. The text completes a sentence about the server, and quotes nothing."""


@dataclass(frozen=True)
class Response:
    status: int
    # Names match in any case.
    headers: Mapping[str, str]
    body: bytes


def request(
    url: str,
    headers: Mapping[str, str],
    body: bytes | None = None,
    max_bytes: int | None = None,
    patience_s: float | None = None,
) -> Response:
    """A POST, or without a body a GET. It follows no redirect and uses no proxy: both would see the key.

    `patience_s` replaces both time limits, for a server that answers only when it has acted.
    """
    adapter = _DeadlineAdapter(patience_s or DEADLINE_S)
    try:
        with contextlib.closing(adapter):
            method = "GET" if body is None else "POST"
            prepared = requests.Request(method, url, {**_HEADERS, **headers}, data=body).prepare()
            with adapter.send(
                prepared, stream=True, timeout=(SILENCE_S, patience_s or SILENCE_S)
            ) as response:
                answer = Response(
                    response.status_code, response.headers, _read_body(response, max_bytes or MAX_BODY_BYTES)
                )
        if not adapter.expired:
            return answer
    except (OSError, ValueError, urllib3.exceptions.HTTPError) as error:
        cause = _cause(error, url)
    # Raised out here, so that the original exception is not attached.
    raise TransportError("did not answer in time" if adapter.expired else cause)


def _read_body(response: requests.Response, max_bytes: int) -> bytes:
    body = bytearray()
    for chunk in response.iter_content(64 * 1024):
        body += chunk
        if len(body) > max_bytes:
            raise TransportError(f"sent more than the limit of {max_bytes // 1_000_000} MB")
    return bytes(body)


def _cause(error: BaseException, url: str) -> str:
    for origin in _origins(error):
        match origin:
            case TimeoutError():
                return "did not answer in time"
            case socket.gaierror() if (urlsplit(url).hostname or "").rstrip(".").endswith(".local"):
                return "has a name that cannot be looked up; in Docker, use an IP address, not a .local name"
            case socket.gaierror():
                return "has a name that cannot be looked up"
            case ConnectionRefusedError():
                return "refused the connection"
            case ssl.SSLCertVerificationError():
                return f"has a certificate that cannot be trusted ({origin.verify_message})"
            case ssl.SSLError():
                return "did not complete a TLS handshake"
            case OSError(strerror=str(reason), errno=int()) if not isinstance(origin, ConnectionError):
                return f"cannot be reached ({reason})"
    return "has an address that is not valid" if isinstance(error, ValueError) else "sent a broken answer"


def _origins(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


class _DeadlineAdapter(HTTPAdapter):
    """Cuts its connection at the deadline. requests' time-outs alone let a server drip for ever."""

    def __init__(self, deadline_s: float) -> None:
        super().__init__()
        self.expired = False
        self._sockets: list[socket.socket] = []
        self._timer = threading.Timer(deadline_s, self._cut)
        self._timer.daemon = True
        self._timer.start()

    def get_connection_with_tls_context(self, *args: Any, **kwargs: Any) -> Any:
        pool: Any = super().get_connection_with_tls_context(*args, **kwargs)
        sockets = self._sockets

        class Watched(pool.ConnectionCls):  # type: ignore[misc]
            def connect(self) -> None:
                super().connect()
                sockets.append(self.sock)

        pool.ConnectionCls = Watched
        if pool.scheme == "https":
            pool.conn_kw["ssl_context"] = tls_context()
        return pool

    def cert_verify(self, *_: Any, **__: Any) -> None:
        """The shared context verifies. requests would load its authorities into it again for each call."""

    def close(self) -> None:
        self._timer.cancel()
        super().close()

    def _cut(self) -> None:
        self.expired = True
        for connection in self._sockets:
            # The plain socket's method, since a TLS socket's own would disturb the thread that is reading.
            with contextlib.suppress(OSError):
                socket.socket.shutdown(connection, socket.SHUT_RDWR)


@functools.cache
def tls_context() -> ssl.SSLContext:
    """Trusts the system's authorities, those of SSL_CERT_FILE, and those that requests brings."""
    context = ssl.create_default_context()
    context.load_verify_locations(requests.utils.DEFAULT_CA_BUNDLE_PATH)
    # From Python 3.13 on, this flag refuses most home-made authorities.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context
