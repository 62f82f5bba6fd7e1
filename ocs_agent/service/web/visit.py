"""What a request tells of who sent it."""

from dataclasses import dataclass
from http import HTTPStatus
from ipaddress import IPv4Address, IPv6Address, ip_address
from wsgiref.types import WSGIEnvironment

Address = IPv4Address | IPv6Address

_HEADERS = (
    "host",
    "authorization",
    "cookie",
    "origin",
    "sec_fetch_site",
    "sec_fetch_dest",
    "x_forwarded_host",
)
_PROXY_HEADERS = ("HTTP_X_FORWARDED_", "HTTP_FORWARDED", "HTTP_X_REAL_IP", "HTTP_VIA")


@dataclass(frozen=True)
class Visit:
    path: str
    client: Address
    # The address on which the server listens.
    server: Address
    # The headers of these names; empty where one is missing.
    host: str = ""
    authorization: str = ""
    cookie: str = ""
    origin: str = ""
    sec_fetch_site: str = ""
    sec_fetch_dest: str = ""
    x_forwarded_host: str = ""
    proxied: bool = False

    @classmethod
    def of(cls, environ: WSGIEnvironment, server: str) -> "Visit":
        # nginx adds no header of its own unless told to, but then asks in HTTP/1.0, as no browser does.
        proxied = environ["SERVER_PROTOCOL"] == "HTTP/1.0" or any(
            name.startswith(_PROXY_HEADERS) for name in environ
        )
        return cls(
            environ["PATH_INFO"],
            address(environ["REMOTE_ADDR"]),
            address(server),
            proxied=proxied,
            **{name: environ.get(f"HTTP_{name.upper()}", "") for name in _HEADERS},
        )

    @property
    def from_this_machine(self) -> bool:
        return self.client.is_loopback or self.client == self.server

    @property
    def framed_by_another_site(self) -> bool:
        """Browsers tell this only on HTTPS and localhost."""
        return self.sec_fetch_dest == "iframe" and self.sec_fetch_site != "same-origin"


@dataclass(frozen=True)
class Refusal:
    status: HTTPStatus
    reason: str
    headers: tuple[tuple[str, str], ...] = ()


def address(text: str) -> Address:
    parsed = ip_address(text.partition("%")[0])
    return (parsed.ipv4_mapped or parsed) if isinstance(parsed, IPv6Address) else parsed
