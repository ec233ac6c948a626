"""Waiting for datagrams until there are enough to act on.

A node that shares its core wakes to cold caches, which makes the first datagram that it handles
several times dearer than the next. So it lets a wave's datagrams pile up. Any other kind ends
the wait.
"""

import select
import socket
import time
from collections.abc import Callable
from functools import partial

from ncnode.config import Address
from ncnode.fast import kernel
from ncnode.protocol.node import can_wait
from ncnode.udp import MAX_DATAGRAM_BYTES

_DRAIN_DATAGRAMS = 64

Gathered = tuple[list[tuple[bytes, Address]], bool]
"""Datagrams with their senders, and whether the socket is all that calls."""
Gather = Callable[[int, float], Gathered]
"""Takes how many of a wave's datagrams are awaited, and how many seconds they may take."""


def gatherer(sock: socket.socket, other: int | None = None) -> Gather:
    """Gathers from the non-blocking `sock`. It stops waiting once `other` is readable."""
    if kernel:
        return partial(kernel.gather, sock.fileno(), -1 if other is None else other)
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
