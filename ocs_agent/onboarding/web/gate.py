"""Who may change settings: whoever Home Assistant passes on, or the one browser that brought the code."""

import secrets
import threading
from http import HTTPStatus

import bottle

from ocs_agent.service.web.visit import address

# Only a script of the page's own origin can send it: for any other, a browser asks first, and is refused.
_OWN_SCRIPT = "X-Ocs-Setup"


class IngressGate:
    def __init__(self, ingress: str) -> None:
        self._ingress = address(ingress)

    def __call__(self) -> None:
        # The socket's own address. Headers can claim any.
        if address(bottle.request.environ["REMOTE_ADDR"]) != self._ingress:
            raise bottle.HTTPError(HTTPStatus.FORBIDDEN, "Open this page from Home Assistant.")
        _require_own_script()


class CodeGate:
    def __init__(self) -> None:
        self.code = secrets.token_urlsafe(16)
        self._session, self._is_used = secrets.token_hex(32), False
        # Cookies know no ports, and another `setup` may be open on this machine.
        self._cookie = f"ocs_setup_{secrets.token_hex(4)}"
        self._lock = threading.Lock()

    def __call__(self) -> None:
        request = bottle.request
        if _same(request.get_cookie(self._cookie, ""), self._session):
            _require_own_script()
            return
        with self._lock:
            admitted = request.method == "GET" and not self._is_used and _same(request.query.code, self.code)
            self._is_used |= admitted
        if not admitted:
            raise bottle.HTTPError(
                HTTPStatus.FORBIDDEN,
                "Open the address that `ocs-agent setup` printed. It works once; run it again for another.",
            )
        response = bottle.HTTPResponse(status=HTTPStatus.SEE_OTHER, headers={"Location": "setup"})
        response.set_cookie(self._cookie, self._session, httponly=True, samesite="lax")
        raise response


def _same(given: str, ours: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), ours.encode())


def _require_own_script() -> None:
    request = bottle.request
    is_ours = request.get_header(_OWN_SCRIPT) and request.get_header("Sec-Fetch-Site") in (
        None,
        "same-origin",
    )
    if request.method not in ("GET", "HEAD") and not is_ours:
        raise bottle.HTTPError(HTTPStatus.FORBIDDEN, "Only the page itself may change settings.")
