"""Waiting for datagrams until there are enough to act on.

A node that shares its core wakes to cold caches, which makes the first datagram that it handles
several times dearer than the next. So it lets a wave's datagrams pile up. Any other kind ends
the wait.
"""

import select
import socket
import struct
import time
from collections.abc import Callable
from functools import partial

from ncnode.model.config import MAX_DATAGRAM_BYTES, Address
from ncnode.wire.datagram import can_wait

_DRAIN_DATAGRAMS = 64
_SO_TIMESTAMPNS = 35
_TIMESPEC = struct.Struct("ll")

Arrival = tuple[bytes, Address] | tuple[bytes, Address, float]
"""A datagram, its sender and, if asked for, when it reached the socket by `time.monotonic`."""


class Gatherer:
    """Gathers from a non-blocking socket."""

    def __init__(self, sock: socket.socket) -> None:
        self._socket = sock
        self._poller = select.poll()
        self._poller.register(sock, select.POLLIN)
        self._alone = [(sock.fileno(), select.POLLIN)]
        self._receive: Callable[[], Arrival] = partial(sock.recvfrom, MAX_DATAGRAM_BYTES)

    def give_way_to(self, descriptor: int) -> None:
        """Stop waiting whenever `descriptor` is readable."""
        self._poller.register(descriptor, select.POLLIN)

    def stamp_arrivals(self) -> None:
        """Have the kernel time each arrival, since a busy node may read it much later."""
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self._receive = self._receive_stamped

    def gather(self, awaited: int, wait_s: float) -> tuple[list[Arrival], bool]:
        """Wait up to `wait_s` for so many of a wave's datagrams.

        Returns what came, and whether the socket is all that calls.
        """
        arrivals: list[Arrival] = []
        poll, receive, alone = self._poller.poll, self._receive, self._alone
        until = time.monotonic() + wait_s
        try:
            while (ready := poll(wait_s * 1000)) == alone:
                arrivals.append(arrival := receive())
                if not can_wait(arrival[0]):
                    break
                if len(arrivals) >= awaited:
                    return arrivals, True
                wait_s = max(0.0, until - time.monotonic())
            while ready and len(arrivals) < _DRAIN_DATAGRAMS:
                arrivals.append(receive())
        except BlockingIOError:
            pass
        return arrivals, not ready or ready == alone

    def _receive_stamped(self) -> Arrival:
        room = socket.CMSG_SPACE(_TIMESPEC.size)
        datagram, extras, _, sender = self._socket.recvmsg(MAX_DATAGRAM_BYTES, room)
        if not extras:
            return datagram, sender
        seconds, nanoseconds = _TIMESPEC.unpack(extras[0][2])
        # The stamp is of the wall clock, which may have been set since.
        waited_ns = max(0, time.time_ns() - seconds * 10**9 - nanoseconds)
        return datagram, sender, time.monotonic() - waited_ns / 1e9
