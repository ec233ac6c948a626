"""From the hosts that a configuration names to addresses that one socket can use."""

import contextlib
import socket
import threading
import time
from collections.abc import Collection
from dataclasses import replace
from typing import cast

from ncnode.model.addresses import ip_of
from ncnode.model.config import Address, LinkConfig, NodeConfig
from ncnode.model.errors import InputError, RunError

Found = dict[socket.AddressFamily, Address]
"""A host's first address of each family."""

_ANY_IPV4, _ANY_IPV6 = "0.0.0.0", "::"
_LOOK_UP_WAIT_S = 2.0


def resolve(config: NodeConfig, listening: Address | None = None) -> NodeConfig:
    """`config` with IP addresses of one family: IPv4 if all have one, or else IPv6.

    A neighbour whose name is not found soon gets no address. A node that is already `listening`
    keeps that address.
    """
    peers = _look_up_all({link.address for link in config.links if link.address})
    own = listening or _own_address(config.address, peers.values())
    links = (
        replace(link, address=choose_address(own, link, peers[link.address], config.address[0]))
        if link.address in peers
        else replace(link, address=None)
        for link in config.links
    )
    return replace(config, address=own, links=tuple(links))


def look_up(address: Address) -> Found:
    """A failure is a RunError, since it may work later."""
    try:
        answers = socket.getaddrinfo(*address, type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", error)
        if ip_of(address[0]):
            reason = f"this machine has no interface {address[0].partition('%')[2]!r}"
        raise RunError(f"cannot look up the host {address[0]!r}: {reason}") from None
    # A link-local address keeps its last field, which names the interface.
    return {
        family: cast(Address, found if any(found[2:]) else found[:2])
        for family, _, _, _, found in reversed(answers)
    }


def look_up_one(address: Address) -> Address:
    """The host's IPv4 address, or else its IPv6 address."""
    found = look_up(address)
    return found[min(found)]


def is_looked_up(address: Address) -> bool:
    """Whether `address` holds the name of a host or of an interface, whose meaning may change."""
    return not ip_of(address[0]) or "%" in address[0]


def choose_address(own: Address, link: LinkConfig, found: Found, listen: str = "") -> Address:
    """The neighbour's address for a socket on `own`, which the configuration calls `listen`."""
    assert link.address
    listen, ipv4 = listen or own[0], found.get(socket.AF_INET)
    if own[0] == _ANY_IPV6 and ipv4:
        return f"::ffff:{ipv4[0]}", ipv4[1]
    if not (address := found.get(socket.AF_INET6) if ":" in own[0] else ipv4):
        raise InputError(
            f"{listen} cannot reach {link.peer!r} at {link.address[0]}: one is IPv4 "
            f'and the other IPv6; listen = "[::]:{own[1]}" serves both'
        )
    # Some systems give a machine's own name a loopback address, which would fail silently.
    if _is_loopback(own) and not _is_loopback(address):
        raise InputError(
            f"{listen} is a loopback address here, from which {link.peer!r} at {address[0]} "
            f'cannot be reached; set listen = "{_ANY_IPV4}:{own[1]}"'
        )
    return address


def _own_address(listen: Address, peers: Collection[Found]) -> Address:
    if listen[0] == _ANY_IPV6 and not _has_ipv6():
        return _ANY_IPV4, listen[1]
    own = look_up(listen)
    shared = [family for family in own if all(family in found for found in peers)]
    return own[min(shared or own)]


def _look_up_all(addresses: Collection[Address]) -> dict[Address, Found]:
    """Those that are found in time. A name server that is down takes far longer to fail."""
    found: dict[Address, Found] = {}

    def try_one(address: Address) -> None:
        with contextlib.suppress(RunError):
            found[address] = look_up(address)

    threads = [threading.Thread(target=try_one, args=[each], daemon=True) for each in addresses]
    for thread in threads:
        thread.start()
    give_up_at = time.monotonic() + _LOOK_UP_WAIT_S
    for address, thread in zip(addresses, threads, strict=True):
        thread.join(max(0.0, give_up_at - time.monotonic()) if is_looked_up(address) else None)
    return found.copy()


def _has_ipv6() -> bool:
    try:
        socket.socket(socket.AF_INET6, socket.SOCK_DGRAM).close()
    except OSError:
        return False
    return True


def _is_loopback(address: Address) -> bool:
    ip = ip_of(address[0])
    return bool(ip and ip.is_loopback)
