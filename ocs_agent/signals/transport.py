"""One HTTP GET, bounded in time and size.

This uses http.client because it logs no address (a path can hold a key), follows no redirect (which would
carry the key along), and gives us the socket, without which a server that drips cannot be cut off.
"""

import contextlib
import functools
import http.client
import socket
import ssl
import threading
import time
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from email.message import Message
from urllib.parse import urlsplit

from ocs_agent import __version__

MAX_BODY_BYTES = 2_000_000
# The longest wait for a connection or for the next byte, and for the whole exchange.
SILENCE_S = 15.0
DEADLINE_S = 30.0

_HEADERS = {"User-Agent": f"ocs-agent/{__version__}", "Accept": "application/json", "Accept-Encoding": "gzip"}


class TransportError(Exception):
    """No whole answer came. The text completes a sentence about the server, and quotes nothing."""


@dataclass(frozen=True)
class Response:
    status: int
    headers: Message
    body: bytes


def get(url: str, headers: Mapping[str, str]) -> Response:
    try:
        return _exchange(url, headers)
    except TimeoutError:
        cause = "did not answer in time"
    except socket.gaierror:
        cause = "has a name that cannot be looked up"
    except ConnectionRefusedError:
        cause = "refused the connection"
    except ssl.SSLCertVerificationError as error:
        cause = f"has a certificate that cannot be trusted ({error.verify_message})"
    except ssl.SSLError:
        cause = "did not complete a TLS handshake"
    except (http.client.HTTPException, ConnectionError, zlib.error):
        cause = "sent a broken answer"
    except OSError as error:
        cause = f"cannot be reached ({error.strerror})"
    except ValueError:
        cause = "has an address that is not valid"
    # Raised out here, so that the original exception, which may quote the path, is not attached.
    raise TransportError(cause)


def _exchange(url: str, headers: Mapping[str, str]) -> Response:
    deadline = time.monotonic() + DEADLINE_S
    parts = urlsplit(url)
    host = parts.hostname or ""
    connection = (
        http.client.HTTPSConnection(host, parts.port or 443, timeout=SILENCE_S, context=_tls_context())
        if parts.scheme == "https"
        else http.client.HTTPConnection(host, parts.port or 80, timeout=SILENCE_S)
    )
    with contextlib.closing(connection):
        connection.connect()
        cutter = threading.Timer(deadline - time.monotonic(), _cut, [connection.sock])
        cutter.daemon = True
        cutter.start()
        try:
            target = f"{parts.path}?{parts.query}" if parts.query else parts.path
            connection.request("GET", target, headers={**_HEADERS, **headers})
            with connection.getresponse() as response:
                return Response(response.status, response.headers, _read_body(response))
        finally:
            cutter.cancel()
            # However a cut connection ended, even looking complete, the cause was the deadline.
            if time.monotonic() >= deadline:
                raise TimeoutError


def _read_body(response: http.client.HTTPResponse) -> bytes:
    body = response.read(MAX_BODY_BYTES + 1)
    if len(body) <= MAX_BODY_BYTES:
        if response.length:
            raise http.client.IncompleteRead(b"")
        if response.headers.get("Content-Encoding", "").lower() == "gzip":
            body = zlib.decompressobj(wbits=16 + zlib.MAX_WBITS).decompress(body, MAX_BODY_BYTES + 1)
    if len(body) > MAX_BODY_BYTES:
        raise TransportError(f"sent more than the limit of {MAX_BODY_BYTES // 1_000_000} MB")
    return body


def _cut(connection: socket.socket) -> None:
    # The plain socket's method, since a TLS socket's own would disturb the thread that is reading.
    with contextlib.suppress(OSError):
        socket.socket.shutdown(connection, socket.SHUT_RDWR)


@functools.cache
def _tls_context() -> ssl.SSLContext:
    return ssl.create_default_context()
