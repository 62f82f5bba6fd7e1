"""A real HTTP server on loopback that tests script.

with HttpServer() as server:
    server.on("/intensity", {"data": []})               # any path that starts so; JSON
    server.on("/login", Reply(status=500), {"ok": 1})   # in turn; the last one repeats
    server.on("/echo", lambda request: request.query)   # computed
    ... server.url, server.requests
"""

import contextlib
import json
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit


@dataclass(frozen=True)
class Request:
    method: str
    target: str  # As sent, with its quoting and its query.
    headers: Message
    body: bytes

    @property
    def path(self):
        return unquote(urlsplit(self.target).path)

    @property
    def query(self):
        return dict(parse_qsl(urlsplit(self.target).query, keep_blank_values=True))

    @property
    def json(self):
        return json.loads(self.body)


@dataclass(frozen=True)
class Reply:
    """Bytes and text are sent as they are, any other body as JSON."""

    body: object = b""
    status: int = 200
    headers: Mapping[str, str] = field(default_factory=dict)
    hang: bool = False  # Send nothing until the server stops.
    drip: str | None = None  # Send a byte every 20 ms, from the "head" or from the "body" on.


class HttpServer:
    """Of the routes that match a path, the longest counts. Without one the answer is 404."""

    def __init__(self, port=0, tls=None):
        self.requests = []
        self._routes = {}
        self._stopping = threading.Event()
        serve = self._serve

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                serve(self)

            def do_POST(self):
                serve(self)

        self._server = ThreadingHTTPServer(("127.0.0.1", port), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.port = self._server.server_port
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}"

    def on(self, prefix, *replies):
        """Each reply is a Reply, a body, or a function from a Request to either."""
        self._routes[prefix] = list(replies)

    def paths(self):
        return [request.path for request in self.requests]

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._server.shutdown()
        self._server.server_close()

    def _serve(self, handler):
        body = handler.rfile.read(int(handler.headers.get("Content-Length", 0)))
        request = Request(handler.command, handler.path, handler.headers, body)
        self.requests.append(request)
        reply = self._reply_to(request)
        if reply.hang:
            self._stopping.wait()
        else:
            with contextlib.suppress(OSError):
                self._send(reply, handler.wfile)

    def _reply_to(self, request):
        matching = [prefix for prefix in list(self._routes) if request.path.startswith(prefix)]
        if not matching:
            return Reply({"message": "Not found"}, 404)
        replies = self._routes[max(matching, key=len)]
        reply = replies.pop(0) if len(replies) > 1 else replies[0]
        reply = reply(request) if callable(reply) else reply
        return reply if isinstance(reply, Reply) else Reply(reply)

    def _send(self, reply, stream):
        body = reply.body
        if not isinstance(body, bytes):
            body = (body if isinstance(body, str) else json.dumps(body)).encode()
        headers = {"Content-Type": "application/json", "Content-Length": len(body), **reply.headers}
        lines = [f"HTTP/1.0 {reply.status} Scripted", *(f"{k}: {v}" for k, v in headers.items()), "", ""]
        message = "\r\n".join(lines).encode() + body
        at_once = {None: len(message), "body": len(message) - len(body), "head": 0}[reply.drip]
        stream.write(message[:at_once])
        for index in range(at_once, len(message)):
            if self._stopping.wait(0.02):
                return
            stream.write(message[index : index + 1])
