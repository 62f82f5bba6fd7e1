"""Who may connect as an OCPP charger."""

import base64
import hmac
import logging
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from urllib.parse import unquote

from pydantic import SecretStr
from websockets import Request

from ocs_agent.settings.site import Settings
from ocs_agent.wire import excerpt

log = logging.getLogger(__name__)

# From one address, in a minute. After that even the right password has to wait.
MAX_WRONG_PASSWORDS = 10
_LOGGED_PER_QUIET = 5
_QUIET_S = 600


@dataclass(frozen=True, slots=True)
class Login:
    password: SecretStr | None
    connectors: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Refusal:
    ocpp_id: str
    status: HTTPStatus
    # A sentence for the owner, with the fix.
    cause: str


def logins(settings: Settings) -> dict[str, Login]:
    chargers = settings.ocpp_chargers
    return {
        ocpp_id: Login(
            settings.ocpp_password_of(ocpp_id),
            tuple(charger.ocpp_connector for charger in chargers if charger.ocpp_id == ocpp_id),
        )
        for ocpp_id in filter(None, (charger.ocpp_id for charger in chargers))
    }


def id_in(path: str) -> str:
    return unquote(path.partition("?")[0].rstrip("/").rpartition("/")[2])


class Door:
    def __init__(self, logins: Mapping[str, Login]) -> None:
        self._logins = logins
        self._wrong: deque[tuple[float, str]] = deque(maxlen=100 * MAX_WRONG_PASSWORDS)
        self._logged_s: deque[float] = deque(maxlen=_LOGGED_PER_QUIET)

    def check(self, request: Request, peer: str, time_s: float) -> Refusal | None:
        refusal = self._refusal(request, peer, time_s)
        if refusal and (len(self._logged_s) < _LOGGED_PER_QUIET or time_s - self._logged_s[0] > _QUIET_S):
            self._logged_s.append(time_s)
            log.warning("Turned away %s. %s", peer, refusal.cause)
        return refusal

    def _refusal(self, request: Request, peer: str, time_s: float) -> Refusal | None:
        ocpp_id = id_in(request.path)
        if ocpp_id not in self._logins:
            cause = (
                f"A charger has dialled in as {excerpt(ocpp_id)}: if it is yours, set OCS_OCPP_ID to that."
            )
            nameless = "A charger has dialled in without an id: end its address with / and OCS_OCPP_ID."
            return Refusal(ocpp_id, HTTPStatus.NOT_FOUND, cause if ocpp_id else nameless)
        offered = ",".join(request.headers.get_all("Sec-WebSocket-Protocol"))
        if "ocpp2" in offered and "ocpp1.6" not in offered:
            return Refusal(
                ocpp_id, HTTPStatus.BAD_REQUEST, "The charger speaks OCPP 2: choose 1.6J in its app."
            )
        password = self._logins[ocpp_id].password
        if password is None:
            return None
        cause = "The charger gave a wrong password or none: enter OCS_OCPP_PASSWORD in its app."
        if sum(who == peer and time_s - at_s < 60 for at_s, who in self._wrong) >= MAX_WRONG_PASSWORDS:
            return Refusal(ocpp_id, HTTPStatus.TOO_MANY_REQUESTS, cause)
        if _proves(request, ocpp_id, password.get_secret_value()):
            return None
        self._wrong.append((time_s, peer))
        return Refusal(ocpp_id, HTTPStatus.UNAUTHORIZED, cause)


def _proves(request: Request, ocpp_id: str, password: str) -> bool:
    """A password of hex digits is sent as that text by some chargers, and as its bytes by others."""
    forms = [password.encode()]
    with suppress(ValueError):
        forms.append(bytes.fromhex(password))
    scheme, _, encoded = "".join(request.headers.get_all("Authorization")[:1]).partition(" ")
    try:
        given = base64.b64decode(encoded)
    except ValueError:
        return False
    matches = [hmac.compare_digest(given, f"{ocpp_id}:".encode() + form) for form in forms if form]
    return scheme.lower() == "basic" and any(matches)
