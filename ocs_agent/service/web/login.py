"""The password: checked slowly enough to defeat guessing, and remembered by a cookie."""

import hmac
import logging
import math
import threading
import time
from base64 import b64decode
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus

from ocs_agent.service.web.visit import Address, Refusal, Visit

log = logging.getLogger(__name__)

_FREE_TRIES = 5
_FIRST_WAIT_S, _LONGEST_WAIT_S = 2, 300
_FORGOTTEN_S = 3600
# Further clients share one count, so that many addresses bring neither more tries nor more memory.
_MOST_CLIENTS = 32
_COOKIE_S = 365 * 24 * 3600
_ASK = Refusal(
    HTTPStatus.UNAUTHORIZED,
    "Enter OCS_HTTP_PASSWORD, with any user name.",
    (("WWW-Authenticate", 'Basic realm="ocs-agent", charset="UTF-8"'),),
)


@dataclass(frozen=True)
class _Failures:
    count: int = 0
    wait_until_s: float = -math.inf


class Login:
    """Safe to use from any thread. `key` is a random secret that outlives a restart."""

    def __init__(self, password: str, key: bytes, clock_s: Callable[[], float] = time.monotonic) -> None:
        self._key, self._clock_s = key, clock_s
        self._password = self._digest(b"password", password.encode())
        # Two agents on one machine share the browser's cookies, so each has a name of its own.
        name, value = self._digest(b"name", b"").hex()[:8], self._digest(b"cookie", password.encode()).hex()
        self._cookie = f"ocs-agent-{name}={value}"
        self._lock = threading.Lock()
        self._failures: dict[Address | None, _Failures] = {}

    @property
    def set_cookie(self) -> str:
        """Spares a phone the password at each start, and a wait that someone else's guesses have caused."""
        return f"{self._cookie}; Max-Age={_COOKIE_S}; HttpOnly; SameSite=Lax"

    def refusal(self, visit: Visit) -> Refusal | None:
        cookies = (cookie.strip().encode() for cookie in visit.cookie.split(";"))
        if any(hmac.compare_digest(cookie, self._cookie.encode()) for cookie in cookies):
            return None
        if not visit.authorization:
            return _ASK
        with self._lock:
            return self._try(visit, self._clock_s())

    def _try(self, visit: Visit, now_s: float) -> Refusal | None:
        self._failures = {
            client: failures
            for client, failures in self._failures.items()
            if now_s < failures.wait_until_s + _FORGOTTEN_S
        }
        has_room = visit.client in self._failures or len(self._failures) < _MOST_CLIENTS
        client = visit.client if has_room else None
        failures = self._failures.get(client, _Failures())
        if now_s < failures.wait_until_s:
            # The right password must wait too, or the answer would tell it from a wrong one.
            left_s = math.ceil(failures.wait_until_s - now_s)
            reason = f"Too many wrong passwords. Try again in {left_s} s."
            return Refusal(HTTPStatus.TOO_MANY_REQUESTS, reason, (("Retry-After", str(left_s)),))
        if self._is_right(visit.authorization):
            return None
        count = failures.count + 1
        wait_s = 0 if count < _FREE_TRIES else min(_FIRST_WAIT_S << (count - _FREE_TRIES), _LONGEST_WAIT_S)
        self._failures[client] = _Failures(count, now_s + wait_s)
        if count == _FREE_TRIES:
            log.warning("%s keeps sending a wrong password to the page, and is made to wait", visit.client)
        return _ASK

    def _is_right(self, authorization: str) -> bool:
        scheme, _, encoded = authorization.partition(" ")
        try:
            _user, colon, given = b64decode(encoded).partition(b":")
        except ValueError:
            return False
        # Digests are of one length, so the time taken does not tell the password's length either.
        same = hmac.compare_digest(self._digest(b"password", given), self._password)
        return same and bool(colon) and scheme.lower() == "basic"

    def _digest(self, purpose: bytes, text: bytes) -> bytes:
        return hmac.digest(self._key, purpose + b":" + text, "sha256")
