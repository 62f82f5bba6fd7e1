"""Home Assistant's REST API as a transport: states come in as messages, and commands go out as services."""

import json
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ocs_agent.signals import transport
from ocs_agent.wire import MAX_PAYLOAD_BYTES, Message, Publish

# An older command is dropped: its driver has thought again since, and resends what still holds.
COMMAND_LIFE_S = 15.0
RETRY_S = 1.0
MAX_BACKOFF_S = 30.0
# Home Assistant notifies its user of every failed login, and may ban the address.
REFUSED_BACKOFF_S = 300.0
# A service call returns only when the integration has acted, and one that wakes a car takes half a minute.
SERVICE_CALL_S = 45.0
STOP_WAIT_S = 50.0
# How long a failed command is reported when no other follows it.
FAILURE_SHOWN_S = 60.0


class _RequestError(Exception):
    """This one request was answered with an error. The message is a sentence for the user."""


class _UnreachableError(_RequestError):
    """No request would get through just now."""


class _TokenError(_RequestError):
    """No request will get through with this token."""


@dataclass(eq=False)
class _Command:
    service: str
    entity: str
    body: bytes
    expires_s: float


class HomeAssistantLink:
    """One thread polls and another sends, so that a slow charger never makes a meter stale."""

    def __init__(
        self,
        url: str,
        token: str,
        entities: Sequence[str],
        deliver: Callable[[Message], None],
        report: Callable[[str | None], None],
        interval_s: float = 5,
    ) -> None:
        self._url = url.rstrip("/").removesuffix("/api")
        self._token = token
        self._entities = tuple(dict.fromkeys(entities))
        self._deliver = deliver
        self._report = report
        self._interval_s = interval_s
        self._commands: list[_Command] = []
        # The last call for each entity, until it has been taken.
        self._undelivered: dict[str, _Command] = {}
        self._queue_changed = threading.Condition()
        self._poll_now = threading.Event()
        self._stopping = threading.Event()
        self._problems: dict[str, str | None] = {"polling": None, "sending": None}
        self._reported: str | None = ""
        self._report_lock = threading.Lock()
        self._poller = threading.Thread(target=self._keep_polling, name="ha-poll", daemon=True)
        self._sender = threading.Thread(target=self._keep_sending, name="ha-send", daemon=True)

    @property
    def alive(self) -> bool:
        return self._poller.is_alive() and self._sender.is_alive()

    def start(self) -> None:
        self._poller.start()
        self._sender.start()

    def send(self, publish: Publish) -> None:
        """Queue a service call. It replaces any call for the same entity that is still waiting."""
        entity = str(json.loads(publish.payload).get("entity_id"))
        command = _Command(publish.topic, entity, publish.payload.encode(), time.monotonic() + COMMAND_LIFE_S)
        with self._queue_changed:
            # A new current keeps the old one's place, ahead of the switching on that relies on it.
            self._commands = [
                command if waiting.entity == entity else waiting
                for waiting in self._commands
                if waiting.entity != entity or waiting.service == command.service
            ]
            self._undelivered[entity] = command
            if command not in self._commands:
                self._commands.append(command)
            self._queue_changed.notify()

    def stop(self) -> bool:
        """Wait for the calls in the queue, and say whether Home Assistant has taken them all."""
        self._stopping.set()
        self._poll_now.set()
        with self._queue_changed:
            self._queue_changed.notify()
        if self._sender.is_alive():
            self._sender.join(STOP_WAIT_S)
        with self._queue_changed:
            self._commands.clear()
            return not self._undelivered

    def _keep_polling(self) -> None:
        wait_s = self._interval_s
        while not self._stopping.is_set():
            self._poll_now.clear()
            try:
                problem, wait_s = self._poll(), self._interval_s
            except _TokenError as error:
                problem, wait_s = str(error), REFUSED_BACKOFF_S
            except _UnreachableError as error:
                problem, wait_s = str(error), min(2 * wait_s, MAX_BACKOFF_S)
            self._note("polling", problem)
            self._poll_now.wait(wait_s)

    def _poll(self) -> str | None:
        """Deliver every state that can be had, and say what is wrong with the others."""
        problems = []
        for entity in self._entities:
            try:
                state = self._request(f"states/{entity}", f"the entity {entity}")
            except (_TokenError, _UnreachableError):
                raise
            except _RequestError as error:
                problems.append(str(error))
            else:
                self._deliver(Message(entity, state))
        return "; ".join(problems) or None

    def _keep_sending(self) -> None:
        while command := self._next_command():
            subject = f"{command.service.replace('/', '.')} for {command.entity}"
            began_s = time.monotonic()
            try:
                self._request(f"services/{command.service}", subject, command.body)
            except _UnreachableError as error:
                self._note("sending", str(error))
                time.sleep(RETRY_S)
                continue
            except _RequestError as error:
                self._note("sending", str(error))
            else:
                self._note("sending", None)
                self._poll_now.set()
                with self._queue_changed:
                    if self._undelivered.get(command.entity) is command:
                        del self._undelivered[command.entity]
            with self._queue_changed:
                if self._stopping.is_set():
                    # No driver is left to resend the hand-back, so its calls do not age behind a slow one.
                    for waiting in self._commands:
                        waiting.expires_s += time.monotonic() - began_s
                self._commands = [waiting for waiting in self._commands if waiting is not command]

    def _next_command(self) -> _Command | None:
        """Wait for a fresh command, which stays in the queue; None once stopped with nothing left to send."""
        while True:
            with self._queue_changed:
                self._commands = [each for each in self._commands if each.expires_s > time.monotonic()]
                if self._commands:
                    return self._commands[0]
                if self._stopping.is_set():
                    return None
                if self._queue_changed.wait(FAILURE_SHOWN_S):
                    continue
            self._note("sending", None)

    def _note(self, activity: str, problem: str | None) -> None:
        with self._report_lock:
            self._problems[activity] = problem
            worst = self._problems["polling"] or self._problems["sending"]
            if worst != self._reported:
                self._reported = worst
                self._report(worst)

    def _request(self, path: str, subject: str, body: bytes | None = None) -> bytes:
        if not (self._token.isascii() and self._token.isprintable()):
            raise _TokenError("OCS_HA_TOKEN has characters that no token has: copy it again")
        headers = {"Authorization": f"Bearer {self._token}", "Content-Type": "application/json"}
        try:
            response = transport.request(
                f"{self._url}/api/{path}", headers, body, patience_s=SERVICE_CALL_S if body else None
            )
        except transport.TransportError as error:
            raise _UnreachableError(
                f"Home Assistant {error}: check OCS_HA_URL, and that it is running"
            ) from None
        _check_status(response.status, subject)
        if len(response.body) > MAX_PAYLOAD_BYTES:
            raise _RequestError(
                f"Home Assistant's answer about {subject} is over {MAX_PAYLOAD_BYTES} bytes: "
                "choose an entity with fewer attributes"
            )
        return response.body


def _check_status(status: int, subject: str) -> None:
    if status in (401, 403):
        raise _TokenError(
            f"Home Assistant refuses OCS_HA_TOKEN (HTTP {status}): make a new token in your profile there"
        )
    if status in (429, 502, 503, 504):
        raise _UnreachableError(
            f"Home Assistant is not available (HTTP {status}): if it is not restarting, look at its log"
        )
    if 300 <= status < 400:
        raise _UnreachableError("Home Assistant redirects elsewhere: set OCS_HA_URL to its final address")
    if status == 404:
        raise _RequestError(f"Home Assistant does not know {subject}: look it up under Developer tools")
    if status >= 400:
        raise _RequestError(
            f"Home Assistant answered HTTP {status} to {subject}: look for the cause in its log"
        )
