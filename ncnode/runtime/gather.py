"""Waiting for datagrams until there are enough to act on.

A node that shares its core wakes to cold caches, which makes the first datagram that it handles
several times dearer than the next. So it lets a wave's datagrams pile up, which saves over a
quarter of a search's time on a dense network. A datagram of any other kind ends the wait.
"""

import select
import socket
import time

from ncnode.runtime.udp import Arrival, SocketReader
from ncnode.wire.datagram import can_wait

_DRAIN_DATAGRAMS = 64
"""A flood is taken in parts of this many, so that the node's timers still run."""


class Gatherer:
    def __init__(self, sock: socket.socket) -> None:
        self._reader = SocketReader(sock)
        self._poller = select.poll()
        self._poller.register(sock, select.POLLIN)
        self._alone = [(sock.fileno(), select.POLLIN)]

    def give_way_to(self, descriptor: int) -> None:
        """Stop waiting whenever `descriptor` is readable."""
        self._poller.register(descriptor, select.POLLIN)

    def stamp_arrivals(self) -> None:
        """Have the kernel time each arrival, since a busy node may read it much later."""
        self._reader.stamp_arrivals()

    def gather(self, awaited: int, wait_s: float) -> tuple[list[Arrival], bool]:
        """Wait up to `wait_s` for so many of a wave's datagrams.

        Returns what came, and whether the socket is all that is known to call.
        """
        arrivals: list[Arrival] = []
        read, until = self._reader.read, time.monotonic() + wait_s
        try:
            while (ready := self._poller.poll(1000 * wait_s)) == self._alone:
                arrivals.append(arrival := read())
                if not can_wait(arrival[0]):
                    break
                if len(arrivals) >= awaited:
                    return arrivals, True
                wait_s = max(0.0, until - time.monotonic())
            while ready and len(arrivals) < _DRAIN_DATAGRAMS:
                arrivals.append(read())
        except BlockingIOError:
            pass
        return arrivals, not ready or ready == self._alone
