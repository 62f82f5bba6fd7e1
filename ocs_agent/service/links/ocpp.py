"""The server that OCPP chargers dial. It guards the door and carries frames; sessions do the talking."""

import asyncio
import logging
import os
import socket
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from http import HTTPStatus
from typing import Any

from websockets import ConnectionClosed, Request, Response, Subprotocol
from websockets.asyncio.server import ServerConnection, serve
from websockets.frames import CloseCode

from ocs_agent.chargers.ocpp.frames import Call, Payload, read_frame, topic
from ocs_agent.chargers.ocpp.session import Session
from ocs_agent.errors import InputError
from ocs_agent.service.links.ocpp_door import Door, Login, Refusal, id_in
from ocs_agent.settings.ocpp import OcppServerSettings
from ocs_agent.wire import Message, Publish

log = logging.getLogger(__name__)

MAX_FRAME_BYTES = 256 * 1024
# Sockets that have not been let in yet. One more closes the oldest, so that idlers keep no charger out.
MAX_WAITING = 16
# A faster charger is slowed down; nothing is dropped.
MAX_FRAMES_PER_S = 100
_MAX_BYTES_PER_S = 1_000_000
_HANDSHAKE_S = 10
_TICK_S = 0.5
_STOP_WAIT_S = 5
# The time that a connected charger gets to show that it lives, when another calls with its id.
_PROOF_OF_LIFE_S = 3
# An eProWallbox hangs up if its StartTransaction is answered at once.
_START_DELAY_S = 1
_PROTOCOL = Subprotocol("ocpp1.6")

# The library would log passwords and whole frames, and a traceback for every port scan.
_UNHEARD = logging.Logger("websockets", logging.CRITICAL + 1)


class OcppLink:
    """Calls `deliver` and `refused` on its own thread. A new socket replaces only one that is dead."""

    def __init__(
        self,
        server: OcppServerSettings,
        logins: Mapping[str, Login],
        deliver: Callable[[Message], None],
        now: Callable[[], datetime],
        refused: Callable[[Refusal], None] = lambda _refusal: None,
        enrolled: Callable[[str], Payload | None] = lambda _ocpp_id: None,
    ) -> None:
        self._server, self._refused = server, refused
        self._door = Door(logins)
        self._sessions = {
            ocpp_id: Session(
                ocpp_id,
                login.connectors,
                server.cards,
                deliver,
                now,
                time.monotonic,
                enrolled(ocpp_id),
                login.start_tags,
            )
            for ocpp_id, login in logins.items()
        }
        self._talks: dict[str, asyncio.Task[None]] = {}
        self._sockets: dict[str, ServerConnection] = {}
        self._wakers = {ocpp_id: asyncio.Event() for ocpp_id in logins}
        self._waiting: list[ServerConnection] = []
        self._stopping = asyncio.Event()
        self._thread: threading.Thread | None = None

    @property
    def alive(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def start(self) -> None:
        """Raises InputError if the port cannot be had."""
        host, port = self._server.ocpp_host, self._server.ocpp_port
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            listener = socket.create_server((host, port), family=family, dualstack_ipv6=host == "::")
        except OSError as error:
            raise InputError(
                f"cannot listen for OCPP chargers on {host}, port {port} ({os.strerror(error.errno or 0)}): "
                "check OCS_OCPP_HOST and OCS_OCPP_PORT"
            ) from error
        for session in self._sessions.values():
            session.tell_cards()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._run, args=[listener], name="ocpp", daemon=True)
        self._thread.start()

    def send(self, publish: Publish) -> None:
        call = Call.of(publish)
        ocpp_id = next(each for each in self._sessions if topic(each, call.action) == publish.topic)
        if self.alive:
            self._loop.call_soon_threadsafe(self._ask, ocpp_id, call)

    def stop(self) -> bool:
        """Wait for the calls under way, and say whether every charger has accepted its last limit."""
        if self._thread and self.alive:
            self._loop.call_soon_threadsafe(self._stopping.set)
            self._thread.join(2 * _STOP_WAIT_S)
        return all(session.took_limits for session in self._sessions.values())

    def _ask(self, ocpp_id: str, call: Call) -> None:
        self._sessions[ocpp_id].ask(call)
        self._wakers[ocpp_id].set()

    def _run(self, listener: socket.socket) -> None:
        with listener, asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve(listener))

    async def _serve(self, listener: socket.socket) -> None:
        arrived = self._arrived

        class Counted(ServerConnection):
            def connection_made(self, transport: asyncio.BaseTransport) -> None:
                super().connection_made(transport)
                arrived(self)

        server = await serve(
            self._attend,
            sock=listener,
            ssl=self._server.ocpp_tls(),
            create_connection=Counted,
            process_request=self._check,
            select_subprotocol=_choose_protocol,
            open_timeout=_HANDSHAKE_S,
            # Some chargers never answer a ping, so the session asks for signs of life itself.
            ping_interval=None,
            close_timeout=1,
            max_size=MAX_FRAME_BYTES,
            max_queue=4,
            compression=None,
            server_header=None,
            logger=_UNHEARD,
        )
        await self._stopping.wait()
        give_up_s = time.monotonic() + _STOP_WAIT_S
        while time.monotonic() < give_up_s and any(session.is_busy for session in self._sessions.values()):
            await asyncio.sleep(0.02)
        for connection in (*self._waiting, *self._sockets.values()):
            connection.transport.abort()
        server.close()
        with suppress(TimeoutError):
            await asyncio.wait_for(server.wait_closed(), 2)

    def _arrived(self, connection: ServerConnection) -> None:
        self._waiting = [*(each for each in self._waiting if not each.transport.is_closing()), connection]
        if len(self._waiting) > MAX_WAITING:
            self._waiting.pop(0).transport.abort()

    async def _check(self, connection: ServerConnection, request: Request) -> Response | None:
        peer = connection.remote_address[0]
        refusal = self._door.check(request, peer, time.monotonic())
        if refusal is None and await self._still_answers(id_in(request.path)):
            refusal = self._door.taken(id_in(request.path), peer, time.monotonic())
        if refusal is None:
            return None
        # Any web page can make up an id, which must not be put to the owner as the charger's.
        if refusal.status != HTTPStatus.FORBIDDEN or refusal.ocpp_id in self._sessions:
            self._refused(refusal)
            for ocpp_id, session in self._sessions.items():
                if refusal.ocpp_id == ocpp_id or refusal.ocpp_id not in self._sessions:
                    session.turned_away(refusal.cause)
        response = connection.respond(refusal.status, f"{refusal.status.phrase}\n")
        if refusal.status == HTTPStatus.UNAUTHORIZED:
            response.headers["WWW-Authenticate"] = 'Basic realm="ocpp"'
        return response

    async def _still_answers(self, ocpp_id: str) -> bool:
        """Some chargers answer no ping and others take no TriggerMessage, so either sign will do."""
        session, connection = self._sessions[ocpp_id], self._sockets.get(ocpp_id)
        if connection is None:
            return False
        asked_s = time.monotonic()
        session.probe()
        self._wakers[ocpp_id].set()
        with suppress(ConnectionClosed, TimeoutError):
            async with asyncio.timeout(_PROOF_OF_LIFE_S):
                pong = asyncio.ensure_future(await connection.ping())
                while not (pong.done() or session.has_spoken_since(asked_s)):
                    await asyncio.sleep(0.02)
                if pong.done():
                    pong.result()
                return True
        return False

    async def _attend(self, connection: ServerConnection) -> None:
        assert connection.request
        ocpp_id = id_in(connection.request.path)
        self._waiting = [each for each in self._waiting if each is not connection]
        earlier = self._talks.get(ocpp_id)
        self._talks[ocpp_id] = talk = asyncio.create_task(self._talk(ocpp_id, connection))
        self._sockets[ocpp_id] = connection
        if earlier:
            earlier.cancel()
        await asyncio.wait([talk])
        if self._sockets.get(ocpp_id) is connection:
            del self._sockets[ocpp_id]
        # Without a close frame, after which a JIGU never dials again.
        connection.transport.abort()
        if not talk.cancelled() and (error := talk.exception()):
            log.error("Hung up on the charger %s after an error", ocpp_id, exc_info=error)

    async def _talk(self, ocpp_id: str, connection: ServerConnection) -> None:
        session = self._sessions[ocpp_id]
        session.opened()
        log.info("The charger %s has connected from %s", ocpp_id, connection.remote_address[0])
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._listen(session, connection))
                tasks.create_task(self._speak(session, connection, self._wakers[ocpp_id]))
        except* (ConnectionClosed, TimeoutError):
            sent = connection.protocol.close_sent
            too_big = sent is not None and sent.code == CloseCode.MESSAGE_TOO_BIG
            cause = f": it sent a frame of over {MAX_FRAME_BYTES} bytes" if too_big else ""
            log.log(logging.WARNING if too_big else logging.INFO, "The charger %s has gone%s", ocpp_id, cause)
        finally:
            if self._talks[ocpp_id] is asyncio.current_task():
                session.closed()

    async def _listen(self, session: Session, connection: ServerConnection) -> None:
        while True:
            # As bytes, so that a card number with junk in it does not fail the connection as bad UTF-8.
            frame = await connection.recv(decode=False)
            if (
                b"StartTransaction" in frame
                and (call := read_frame(frame))
                and call.action == "StartTransaction"
            ):
                await asyncio.sleep(_START_DELAY_S)
            session.hear(frame)
            await _flush(session, connection)
            await asyncio.sleep(max(1 / MAX_FRAMES_PER_S, len(frame) / _MAX_BYTES_PER_S))

    async def _speak(self, session: Session, connection: ServerConnection, waker: asyncio.Event) -> None:
        while not session.is_dead:
            waker.clear()
            await _flush(session, connection)
            with suppress(TimeoutError):
                async with asyncio.timeout(_TICK_S):
                    await waker.wait()
        raise TimeoutError


async def _flush(session: Session, connection: ServerConnection) -> None:
    for frame in session.take_frames():
        # A charger that does not read is as good as gone.
        async with asyncio.timeout(60):
            await connection.send(frame)


def _choose_protocol(_connection: Any, offered: Sequence[Subprotocol]) -> Subprotocol | None:
    return _PROTOCOL if _PROTOCOL in offered else None
