"""Addresses as people write them: 192.0.2.1:7400, [2001:db8::1]:7400, relay.example.org."""

import ipaddress
import re
import socket

from ncnode.model.config import Address
from ncnode.model.errors import InputError

_HOST_AND_PORT = re.compile(r"(?:\[([^][]*)\]|([^][:]*))(?::([^:]*))?")
_HOST_NAME = re.compile(r"(?:\w[\w-]{0,62}\.)*(?!\d+\.?$|0[xX])\w[\w-]{0,62}\.?")
"""A name's last label must not be a number, or the resolver would take 10.1 for 10.0.0.1."""
_MAX_HOST_CHARS = 253


def parse_address(text: str) -> tuple[str, int | None]:
    """The host, and the port if one is given. Nothing is looked up."""
    text = text.strip()
    match = _HOST_AND_PORT.fullmatch(text)
    host, port = (match[1] or match[2] or "", match[3]) if match else (text, None)
    if len(host) > _MAX_HOST_CHARS or not (ip_of(host) or _HOST_NAME.fullmatch(host)):
        raise InputError(
            f"{text[:80]!r} is not an address such as 192.0.2.1:7400, [2001:db8::1]:7400 "
            "or relay.example.org:7400"
        )
    return host, None if port is None else parse_port(port)


def parse_port(text: str) -> int:
    if not (re.fullmatch("[0-9]{1,5}", text) and 1 <= int(text) <= 65535):
        raise InputError(f"a port must be from 1 to 65535, not {text[:80]!r}")
    return int(text)


def format_address(address: Address) -> str:
    host, port = address[:2]
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def family_of(address: Address) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in address[0] else socket.AF_INET


def ip_of(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    """The IP address that `host` spells out, or None if it is a name."""
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None
