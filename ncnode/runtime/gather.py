"""Waiting for datagrams until there are enough to act on.

A node that shares its core wakes to cold caches, which makes the first datagram that it handles
several times dearer than the next. So it lets a wave's datagrams pile up. Any other kind ends
the wait.

While waves run, it *naps*: it waits in the read itself, which halves its system calls. A nap is
deaf to everything but the socket, so it is short, and the node looks around between naps.
"""

import select
import socket
import struct
import time
from collections.abc import Callable

from ncnode.model.config import MAX_DATAGRAM_BYTES, Address
from ncnode.wire.datagram import can_wait

NAP_S = 0.04
"""How long a nap may last, and how soon after a look around one may begin."""
_NAP_ROOM_S = NAP_S + 0.01
"""The kernel times a nap by its ticks, of up to 10 ms."""
_DRAIN_DATAGRAMS = 64
_DONT_WAIT = int(socket.MSG_DONTWAIT)
_SO_TIMESTAMPNS = 35
_TIMESPEC = _TIMEVAL = struct.Struct("ll")

Arrival = tuple[bytes, Address] | tuple[bytes, Address, float]
"""A datagram, its sender and, if asked for, when it reached the socket by `time.monotonic`."""


class Gatherer:
    """Makes its socket a blocking one, so whoever else uses that must say MSG_DONTWAIT."""

    def __init__(self, sock: socket.socket) -> None:
        self._socket = sock
        self._poller = select.poll()
        self._poller.register(sock, select.POLLIN)
        self._alone = [(sock.fileno(), select.POLLIN)]
        self._receive: Callable[[int, int], Arrival] = sock.recvfrom
        self._naps_until = 0.0
        sock.setblocking(True)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, _TIMEVAL.pack(0, int(NAP_S * 1e6)))

    def give_way_to(self, descriptor: int) -> None:
        """Stop waiting whenever `descriptor` is readable."""
        self._poller.register(descriptor, select.POLLIN)

    def stamp_arrivals(self) -> None:
        """Have the kernel time each arrival, since a busy node may read it much later."""
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self._receive = self._receive_stamped

    def gather(self, awaited: int, wait_s: float) -> tuple[list[Arrival], bool]:
        """Wait up to `wait_s` for so many of a wave's datagrams.

        Returns what came, and whether the socket is all that is known to call.
        """
        arrivals: list[Arrival] = []
        receive, now = self._receive, time.monotonic()
        until, ready = now + wait_s, self._alone
        try:
            while True:
                if now < self._naps_until and now + _NAP_ROOM_S < until:
                    flags = 0
                elif (ready := self._poller.poll(max(0.0, until - now) * 1000)) == self._alone:
                    flags, self._naps_until = _DONT_WAIT, now + NAP_S
                else:
                    break
                arrivals.append(arrival := receive(MAX_DATAGRAM_BYTES, flags))
                if not can_wait(arrival[0]):
                    break
                if len(arrivals) >= awaited:
                    return arrivals, True
                now = time.monotonic()
            while ready and len(arrivals) < _DRAIN_DATAGRAMS:
                arrivals.append(receive(MAX_DATAGRAM_BYTES, _DONT_WAIT))
        except BlockingIOError:
            pass
        self._naps_until = 0.0
        return arrivals, not ready or ready == self._alone

    def _receive_stamped(self, size: int, flags: int) -> Arrival:
        room = socket.CMSG_SPACE(_TIMESPEC.size)
        datagram, extras, _, sender = self._socket.recvmsg(size, room, flags)
        if not extras:
            return datagram, sender
        seconds, nanoseconds = _TIMESPEC.unpack(extras[0][2])
        # The stamp is of the wall clock, which may have been set since.
        waited_ns = max(0, time.time_ns() - seconds * 10**9 - nanoseconds)
        return datagram, sender, time.monotonic() - waited_ns / 1e9
