"""Waiting for datagrams until there are enough to act on.

A node that shares its core wakes to cold caches, which makes the first datagram that it handles
several times dearer than the next. So it lets a wave's datagrams pile up. Any other kind ends
the wait.
"""

import select
import socket
import time
from collections.abc import Callable

from ncnode.model.config import MAX_DATAGRAM_BYTES, Address
from ncnode.search.messages import WAVE_MESSAGES
from ncnode.wire.datagram import BACKWARD, FLAGS_AT, HEADER_BYTES

_DRAIN_DATAGRAMS = 64
_MESSAGE_CODE = slice(HEADER_BYTES + 1, HEADER_BYTES + 2)
_WAVE_CODES = frozenset(bytes([code]) for code in WAVE_MESSAGES)

Gathered = tuple[list[tuple[bytes, Address]], bool]
"""Datagrams with their senders, and whether the socket is all that calls."""
Gather = Callable[[int, float], Gathered]
"""Takes how many of a wave's datagrams are awaited, and how many seconds they may take."""


def can_wait(datagram: bytes) -> bool:
    """Whether an untrusted datagram looks like a whole wave message that asks for no answer."""
    return datagram[_MESSAGE_CODE] in _WAVE_CODES and datagram[FLAGS_AT] <= BACKWARD


def gatherer(sock: socket.socket, other: int | None = None) -> Gather:
    """Gathers from the non-blocking `sock`. It stops waiting once `other` is readable."""
    poller, alone = select.poll(), [(sock.fileno(), select.POLLIN)]
    poller.register(sock, select.POLLIN)
    if other is not None:
        poller.register(other, select.POLLIN)

    def gather(awaited: int, wait_s: float) -> Gathered:
        arrivals: list[tuple[bytes, Address]] = []
        until = time.monotonic() + wait_s
        try:
            while (ready := poller.poll(wait_s * 1000)) == alone:
                arrivals.append(arrival := sock.recvfrom(MAX_DATAGRAM_BYTES))
                if not can_wait(arrival[0]):
                    break
                if len(arrivals) >= awaited:
                    return arrivals, True
                wait_s = max(0.0, until - time.monotonic())
            while ready and len(arrivals) < _DRAIN_DATAGRAMS:
                arrivals.append(sock.recvfrom(MAX_DATAGRAM_BYTES))
        except BlockingIOError:
            pass
        return arrivals, not ready or ready == alone

    return gather
