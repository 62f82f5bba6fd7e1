"""Who may read the page, which reveals when someone is home, and who may send commands."""

from dataclasses import replace
from http import HTTPStatus
from ipaddress import ip_address, ip_network
from urllib.parse import urlsplit

from ocs_agent.service.web.login import Login
from ocs_agent.service.web.visit import Address, Refusal, Visit, address
from ocs_agent.settings.service import ServiceSettings

HEALTH_PATH = "/healthz"
# A phone fetches these for its home screen without the password.
_HOME_SCREEN_PATHS = ("/manifest.json", "/static/icon-192.png", "/static/icon-512.png")

# Home Assistant's ingress proxy. It does its own login, and passes on whatever name the browser used.
_INGRESS = ip_address("172.30.32.2")
# Names that no stranger can register, and so cannot point at this machine (DNS rebinding).
_HOME_DOMAINS = (
    ".fritz.box",
    ".home",
    ".home.arpa",
    ".internal",
    ".lan",
    ".local",
    ".localdomain",
    ".localhost",
)


class Access:
    def __init__(self, settings: ServiceSettings, login_key: bytes) -> None:
        self._control, password = settings.http_control, settings.http_password
        allow_from = settings.http_allow_from
        self._allowed = None if allow_from is None else ip_network(allow_from, strict=False)
        self.login = None if password is None else Login(password.get_secret_value(), login_key)

    def refusal(self, visit: Visit) -> Refusal | None:
        """For every request."""
        health_check = visit.path == HEALTH_PATH
        shut_out = self._allowed is not None and visit.client not in self._allowed
        if shut_out and not (health_check and visit.from_this_machine):
            return Refusal(HTTPStatus.FORBIDDEN, f"OCS_HTTP_ALLOW_FROM does not allow {visit.client}.")
        if health_check or visit.path in _HOME_SCREEN_PATHS:
            return None
        if self.login:
            return self.login.refusal(visit)
        if self._is_ingress(visit) or _is_home_name(visit.host):
            return None
        return Refusal(
            HTTPStatus.FORBIDDEN,
            "Open this page by IP address or by a local name, or set OCS_HTTP_PASSWORD to use any name.",
        )

    def why_read_only(self, visit: Visit) -> str | None:
        """For a visitor who may read. None if they may send commands too."""
        if self._control == "off":
            return "The controls are switched off by OCS_HTTP_CONTROL."
        if self._control == "open" or self.login or self._is_ingress(visit) or _is_local(visit):
            return None
        return "To use the controls from here, set OCS_HTTP_PASSWORD."

    def command_refusal(self, visit: Visit) -> Refusal | None:
        """For a command, on top of `refusal`."""
        reason = self.why_read_only(visit)
        if reason is None and _is_from_another_site(visit):
            reason = "Another web site may send no commands. A proxy must pass on the Host header."
        return Refusal(HTTPStatus.FORBIDDEN, reason) if reason else None

    def download_refusal(self, visit: Visit) -> Refusal | None:
        """For what only those who control may read. Unlike a command, its address may be typed in."""
        return self.command_refusal(
            replace(visit, sec_fetch_site="") if visit.sec_fetch_site == "none" else visit
        )

    def _is_ingress(self, visit: Visit) -> bool:
        return self._allowed is not None and visit.client == _INGRESS


def _is_local(visit: Visit) -> bool:
    """A proxy or a forwarded port on this machine brings in visitors from anywhere."""
    name = _name(visit.host)
    named = _as_address(name)
    names_this_machine = (named.is_loopback or named == visit.server) if named else name == "localhost"
    return visit.from_this_machine and names_this_machine and not visit.proxied


def _is_from_another_site(visit: Visit) -> bool:
    """Browsers set both headers themselves, the first only on HTTPS and localhost. Programs send neither."""
    if visit.sec_fetch_site:
        return visit.sec_fetch_site != "same-origin"
    if not visit.origin:
        return False
    origin = visit.origin.lower().partition("://")[2]
    asked_for = {host.lower() for host in (visit.host, visit.x_forwarded_host) if host}
    # Some proxies pass on the name without its port.
    return not (origin in asked_for or (visit.proxied and _name(origin) in asked_for))


def _is_home_name(host: str) -> bool:
    name = _name(host)
    if name is None:
        return False
    return "." not in name or name.endswith(_HOME_DOMAINS) or _as_address(name) is not None


def _name(host: str) -> str | None:
    """A Host header without its port; None if it is malformed."""
    try:
        return (urlsplit(f"//{host}").hostname or "").removesuffix(".")
    except ValueError:
        return None


def _as_address(name: str | None) -> Address | None:
    try:
        return address(name or "")
    except ValueError:
        return None
