"""From the hosts that a configuration names to addresses that one socket can use."""

import socket
from dataclasses import replace
from typing import cast

from ncnode.model.addresses import ip_of
from ncnode.model.config import Address, NodeConfig
from ncnode.model.errors import InputError, RunError

_ANY_IPV6 = "::"


def resolve(config: NodeConfig) -> NodeConfig:
    """`config` with IP addresses of one family: IPv4 if all have one, or else IPv6.

    A failed look-up is a RunError, since it may work later: a service manager should retry.
    """
    own = look_up(config.address)
    peers = {each: look_up(each) for each in {link.address for link in config.links} if each}
    if config.address[0] == _ANY_IPV6:
        for found in peers.values():
            if ipv4 := found.get(socket.AF_INET):
                found[socket.AF_INET6] = f"::ffff:{ipv4[0]}", ipv4[1]
    for family in sorted(own):
        if all(family in found for found in peers.values()):
            links = (
                replace(link, address=link.address and peers[link.address][family])
                for link in config.links
            )
            resolved = replace(config, address=own[family], links=tuple(links))
            _check_reach(resolved, config.address[0])
            return resolved
    peer, host = next(
        (link.peer, link.address[0])
        for link in config.links
        if link.address and min(own) not in peers[link.address]
    )
    raise InputError(
        f"{config.address[0]} cannot reach {peer!r} at {host}: one is IPv4 "
        f'and the other IPv6; listen = "[::]:{config.address[1]}" serves both'
    )


def look_up(address: Address) -> dict[socket.AddressFamily, Address]:
    """The first address of each family."""
    try:
        answers = socket.getaddrinfo(*address, type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", error)
        raise RunError(f"cannot look up the host {address[0]!r}: {reason}") from None
    # A link-local address keeps its last field, which names the interface.
    return {
        family: cast(Address, found if any(found[2:]) else found[:2])
        for family, _, _, _, found in reversed(answers)
    }


def _check_reach(config: NodeConfig, listen: str) -> None:
    """Some systems give a machine's own name a loopback address, which would fail silently."""
    if _is_loopback(config.address):
        for link in config.links:
            if link.address and not _is_loopback(link.address):
                raise InputError(
                    f"{listen} is a loopback address here, from which {link.peer!r} at "
                    f"{link.address[0]} cannot be reached; set listen to an address of this "
                    "machine that the neighbours reach"
                )


def _is_loopback(address: Address) -> bool:
    ip = ip_of(address[0])
    return bool(ip and ip.is_loopback)
