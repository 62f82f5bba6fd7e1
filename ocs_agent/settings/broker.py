"""A broker's address, typed as a host name or with a scheme and port."""

import ipaddress
import re
from contextlib import suppress
from typing import Any

from ocs_agent.wire import to_bool

_USES_TLS = {"mqtt": False, "tcp": False, "mqtts": True, "ssl": True, "tls": True}
_ADDRESS = re.compile(
    r"(?:(?P<scheme>[a-z]+)://)?"
    r"(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<name>(?:[\w-]{1,63}\.)*[\w-]{1,63}\.?))"
    r"(?::(?P<port>[0-9]{1,5}))?/?"
)


def spread_address(values: Any, prefix: str) -> Any:
    """Move a scheme and port typed into `<prefix>host` to their own fields, unless those say otherwise.

    An address that is wrong or contradicted stays whole, for `check_host` to refuse.
    """
    if not isinstance(values, dict) or not isinstance(values.get(f"{prefix}host"), str):
        return values
    with suppress(ValueError):
        host, port, tls = _split(values[f"{prefix}host"])
        own_port, own_tls = values.get(f"{prefix}port"), to_bool(values.get(f"{prefix}tls"))
        if (port and own_port and str(own_port) != str(port)) or (tls and own_tls is False):
            return values
        parts = {"host": host, "port": port, "tls": tls}
        return values | {prefix + name: part for name, part in parts.items() if part}
    return values


def check_host(text: str) -> str:
    host, port, tls = _split(text)
    if port or tls:
        raise ValueError("disagrees with the broker's _PORT or _TLS setting; remove one of them")
    return host


def _split(text: str) -> tuple[str, int | None, bool]:
    address = text.strip().lower()
    with suppress(ValueError):
        return str(ipaddress.IPv6Address(address)), None, False
    if "@" in address:
        raise ValueError(
            "must not hold a user name or password; the broker has _USERNAME and _PASSWORD settings"
        )
    match = _ADDRESS.fullmatch(address)
    if not match or not 0 < int(match["port"] or 1) <= 65535:
        raise ValueError("must be a host such as broker.local, 192.168.1.5:1883 or mqtts://broker.local")
    scheme = match["scheme"] or "mqtt"
    if scheme not in _USES_TLS:
        raise ValueError(f"the scheme must be mqtt:// or mqtts://, not {scheme}://")
    return match["ipv6"] or match["name"], int(match["port"]) if match["port"] else None, _USES_TLS[scheme]
