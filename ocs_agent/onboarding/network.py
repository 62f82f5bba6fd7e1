"""This machine's address, as a phone or a wallbox must be given it."""

import socket
from ipaddress import ip_address

import ifaddr

# Containers, virtual machines and VPNs, which the home's other devices cannot reach.
_VIRTUAL = (
    "docker",
    "br-",
    "veth",
    "hassio",
    "virbr",
    "lxc",
    "lxd",
    "cni",
    "podman",
    "tun",
    "utun",
    "wg",
    "zt",
)


def lan_address() -> str:
    """A private IPv4 address of a real interface, or failing that the machine's name."""
    real = (adapter for adapter in ifaddr.get_adapters() if not adapter.name.startswith(_VIRTUAL))
    addresses = (ip_address(each.ip) for adapter in real for each in adapter.ips if isinstance(each.ip, str))
    usable = (each for each in addresses if each.is_private and not (each.is_loopback or each.is_link_local))
    return str(next(usable, socket.gethostname()))
