"""Who may connect as an OCPP charger."""

import base64
import hmac
import logging
import re
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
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
# A browser's Origin is `null`, or a scheme and a host without a path.
_SITE = re.compile(r"(?:https?|[a-z-]+-extension)://(?P<host>\[[^/]+\]|[^/:]+)(?::\d+)?", re.IGNORECASE)
_WEB_PAGE = (
    "A web page has tried to connect as a charger, and was refused: "
    "if that was your charger, set OCS_OCPP_PASSWORD and enter it in the charger's app."
)
_TAKEN = (
    "A second device has dialled in with the id of a charger that still answers, and was refused: "
    "give each charger its own OCS_OCPP_ID, and set OCS_OCPP_PASSWORD."
)


@dataclass(frozen=True, slots=True)
class Login:
    password: SecretStr | None
    connectors: tuple[int, ...]
    # OCS_OCPP_START_TAG, by connector.
    start_tags: Mapping[int, str] = field(default_factory=dict, repr=False)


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
            {
                charger.ocpp_connector: charger.ocpp_start_tag.get_secret_value()
                for charger in chargers
                if charger.ocpp_id == ocpp_id and charger.ocpp_start_tag
            },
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
        return refusal and self._logged(refusal, peer, time_s)

    def taken(self, ocpp_id: str, peer: str, time_s: float) -> Refusal:
        return self._logged(Refusal(ocpp_id, HTTPStatus.CONFLICT, _TAKEN), peer, time_s)

    def _logged(self, refusal: Refusal, peer: str, time_s: float) -> Refusal:
        if len(self._logged_s) < _LOGGED_PER_QUIET or time_s - self._logged_s[0] > _QUIET_S:
            self._logged_s.append(time_s)
            log.warning("Turned away %s. %s", peer, refusal.cause)
        return refusal

    def _refusal(self, request: Request, peer: str, time_s: float) -> Refusal | None:
        ocpp_id = id_in(request.path)
        password = self._logins[ocpp_id].password if ocpp_id in self._logins else None
        if password is None and _is_web_page(request, peer):
            return Refusal(ocpp_id, HTTPStatus.FORBIDDEN, _WEB_PAGE)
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
        if password is None:
            return None
        cause = "The charger gave a wrong password or none: enter OCS_OCPP_PASSWORD in its app."
        if sum(who == peer and time_s - at_s < 60 for at_s, who in self._wrong) >= MAX_WRONG_PASSWORDS:
            return Refusal(ocpp_id, HTTPStatus.TOO_MANY_REQUESTS, cause)
        if _proves(request, ocpp_id, password.get_secret_value()):
            return None
        self._wrong.append((time_s, peer))
        return Refusal(ocpp_id, HTTPStatus.UNAUTHORIZED, cause)


def _is_web_page(request: Request, peer: str) -> bool:
    """Chargers send an Origin too: `file://`, their library's home page, their own name or our address."""
    # No page can change its browser's name. That also stops one whose own name has been pointed at us.
    is_browser = any(name.startswith("Mozilla/") for name in request.headers.get_all("User-Agent"))
    dialled = [re.sub(r":\d+$", "", host).lower() for host in request.headers.get_all("Host")]
    for origin in request.headers.get_all("Origin"):
        if site := _SITE.fullmatch(origin):
            host = site["host"].lower()
            is_near = host in (*dialled, peer, f"[{peer}]", "127.0.0.1") or not re.search("[.:]", host)
            if is_browser or not is_near:
                return True
        elif origin == "null" or is_browser:
            return True
    return False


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
