"""Who may read the page, which reveals when someone is home."""

import hashlib
import hmac
from base64 import b64decode
from dataclasses import dataclass
from http import HTTPStatus
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from urllib.parse import urlsplit

from ocs_agent.settings.service import ServiceSettings

HEALTH_PATH = "/healthz"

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


@dataclass(frozen=True)
class Visit:
    path: str
    client: str
    # The address on which the server listens.
    server: str
    host_header: str = ""
    authorization: str = ""


@dataclass(frozen=True)
class Refusal:
    status: HTTPStatus
    reason: str


def refusal(settings: ServiceSettings, visit: Visit) -> Refusal | None:
    client = _address(visit.client)
    allow_from = settings.http_allow_from
    invited = allow_from is not None and client in ip_network(allow_from, strict=False)
    health_check = visit.path == HEALTH_PATH
    from_this_machine = client.is_loopback or client == _address(visit.server)
    if allow_from is not None and not invited and not (health_check and from_this_machine):
        return Refusal(HTTPStatus.FORBIDDEN, f"OCS_HTTP_ALLOW_FROM does not allow {client}.")
    if health_check:
        return None
    if settings.http_password is not None:
        if _has_password(visit.authorization, settings.http_password.get_secret_value()):
            return None
        return Refusal(HTTPStatus.UNAUTHORIZED, "Enter OCS_HTTP_PASSWORD, with any user name.")
    if (invited and client == _INGRESS) or _is_home_name(visit.host_header):
        return None
    return Refusal(
        HTTPStatus.FORBIDDEN,
        "Open this page by IP address or by a local name, or set OCS_HTTP_PASSWORD to use any name.",
    )


def _address(text: str) -> IPv4Address | IPv6Address:
    address = ip_address(text.partition("%")[0])
    return (address.ipv4_mapped or address) if isinstance(address, IPv6Address) else address


def _has_password(authorization: str, password: str) -> bool:
    scheme, _, encoded = authorization.partition(" ")
    try:
        _user, colon, given = b64decode(encoded).partition(b":")
    except ValueError:
        return False
    # Digests are of one length, so the time taken does not tell the password's length either.
    same = hmac.compare_digest(hashlib.sha256(given).digest(), hashlib.sha256(password.encode()).digest())
    return same and bool(colon) and scheme.lower() == "basic"


def _is_home_name(host_header: str) -> bool:
    try:
        name = (urlsplit(f"//{host_header}").hostname or "").removesuffix(".")
        if "." in name and not name.endswith(_HOME_DOMAINS):
            ip_address(name)
    except ValueError:
        return False
    return True
