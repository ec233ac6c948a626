"""The UDP gateway: datagrams in at the source, and out, whole and in order, at each sink.

They cross the overlay as one stream, each behind its length. The stream may never end, so only
its recent past is kept, in a ring on disk. A sink that was away for longer skips the rest.
"""

import contextlib
import math
import os
import socket
import struct
import tempfile
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path

import trio

from ncnode.content.files import write_at
from ncnode.content.pipes import Outlet
from ncnode.model.addresses import family_of
from ncnode.model.config import MAX_DATAGRAM_BYTES, Address

HISTORY_BYTES = 64 << 20
"""How much a sink may miss and still catch up."""
MAX_WAITING_BYTES = 2 << 20
"""Input that the overlay has not yet taken. Beyond this, datagrams are dropped and counted."""

_LENGTH = struct.Struct(">H")
_BOUNDARY_GAP_BYTES = 1 << 20
_READ_DATAGRAMS = 64
_LAST_READS = 256
_BURST_BYTES, _BURST_DATAGRAMS, _BURST_GAP_S = 48 << 10, 32, 0.001


class _Ring:
    """An unnamed file that holds the last `capacity` bytes of a stream."""

    def __init__(self, capacity: int, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._capacity = capacity
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 - until `close`

    def write(self, offset: int, data: bytes) -> None:
        start = offset % self._capacity
        view, room = memoryview(data), self._capacity - start
        write_at(self._file.fileno(), start, view[:room])
        write_at(self._file.fileno(), 0, view[room:])

    def read(self, offset: int, length: int) -> bytes:
        start = offset % self._capacity
        head = os.pread(self._file.fileno(), min(length, self._capacity - start), start)
        rest = length - len(head)
        return head + os.pread(self._file.fileno(), rest, 0) if rest else head

    def close(self) -> None:
        self._file.close()


class GatewayContent:
    """The datagrams that arrive at one address."""

    name = "gateway"
    datagrams = True
    mode: int | None = None
    modified_ns: int | None = None
    version = b""
    changed = False

    def __init__(self, sock: socket.socket, overflows: Callable[[], int], folder: Path) -> None:
        """`sock` is bound and non-blocking. `overflows` counts what it had no room for."""
        self.available = 0
        self.ended = False
        self.floor = 0
        self.accepted = 0
        self.max_lag_s = math.inf
        self._socket = sock
        self._overflows = overflows
        self.address: Address = self._socket.getsockname()[:2]
        self._ring = _Ring(2 * HISTORY_BYTES, folder)
        self._boundaries = deque([0])
        self._waiting: deque[tuple[float, bytes]] = deque()
        """Datagrams that the overlay has not begun to take, framed, with their times of arrival."""
        self._stored = 0
        """Where they begin in the stream."""
        self._refused = 0
        self._overflowed = 0
        self._scope = trio.CancelScope()

    @property
    def dropped(self) -> int:
        """Datagrams that came faster than the overlay, or this process, could take them."""
        return self._refused + self._overflowed

    async def fill(self, on_change: Callable[[], None]) -> None:
        """Take datagrams until this is ended or closed."""
        with self._socket, self._scope:
            while True:
                await trio.lowlevel.wait_readable(self._socket)
                if not self.ended:
                    self._take_waiting()
                    on_change()

    def end(self) -> None:
        """Take what has already arrived, and no more."""
        for _ in range(_LAST_READS):
            if self.ended or not self._take_waiting():
                break
        self.ended = True
        self._scope.cancel()

    def read(self, offset: int, length: int) -> bytes:
        if self._stored < offset + length:
            self._store_until(offset + length)
        return self._ring.read(offset, length)

    def advance(self, taken: int, needed_from: int) -> None:
        self._drop_overdue(time.monotonic())
        keep_from = min(needed_from, self.available - HISTORY_BYTES)
        while len(self._boundaries) > 1 and self._boundaries[1] <= keep_from:
            self._boundaries.popleft()
        self.floor = self._boundaries[0]

    def close(self) -> None:
        self.ended = True
        self._scope.cancel()
        self._ring.close()

    def _take_waiting(self) -> bool:
        """Read some datagrams. Returns whether more may wait."""
        limit = min(self._stored + MAX_WAITING_BYTES, self.floor + 2 * HISTORY_BYTES)
        now, count = time.monotonic(), 0
        self._drop_overdue(now)
        with contextlib.suppress(BlockingIOError):
            while count < _READ_DATAGRAMS:
                datagram = self._socket.recv(MAX_DATAGRAM_BYTES)
                if self.available + _LENGTH.size + len(datagram) > limit:
                    self._refused += 1
                else:
                    self.accepted += 1
                    self.available += _LENGTH.size + len(datagram)
                    self._waiting.append((now, _LENGTH.pack(len(datagram)) + datagram))
                count += 1
        self._overflowed = self._overflows()
        return count == _READ_DATAGRAMS

    def _drop_overdue(self, now: float) -> None:
        while self._waiting and now - self._waiting[0][0] > self.max_lag_s:
            self.available -= len(self._waiting.popleft()[1])
            self.accepted -= 1
            self._refused += 1

    def _store_until(self, end: int) -> None:
        """Give waiting datagrams their place in the stream for good."""
        if self._stored >= self._boundaries[-1] + _BOUNDARY_GAP_BYTES:
            self._boundaries.append(self._stored)
        frames = bytearray()
        while self._stored + len(frames) < end:
            frames += self._waiting.popleft()[1]
        self._ring.write(self._stored, bytes(frames))
        self._stored += len(frames)


class GatewayOutlet(Outlet):
    """Hands a sink's datagrams to one address."""

    def __init__(self, address: Address) -> None:
        super().__init__()
        self._address = address

    async def drain(self, on_change: Callable[[], None]) -> None:
        """Send for ever, in bursts that a default receive buffer can hold."""
        with socket.socket(family_of(self._address), socket.SOCK_DGRAM) as out:
            while True:
                for frame in await self._take(_BURST_BYTES, _BURST_DATAGRAMS):
                    # As on any network, a datagram that nobody can take is simply gone.
                    with contextlib.suppress(OSError):
                        out.sendto(frame[_LENGTH.size :], self._address)
                    self.backlog -= len(frame)
                on_change()
                await trio.sleep(_BURST_GAP_S if self.backlog else 0)


class DatagramStore:
    """Cuts a sink's stream back into datagrams. It keeps no file."""

    def __init__(self, folder: Path, outlet: Outlet | None) -> None:
        self._ring = _Ring(4 * HISTORY_BYTES, folder)
        self._outlet = outlet
        self._partial = b""
        self._end = 0

    @property
    def backlog(self) -> int:
        return self._outlet.backlog if self._outlet else 0

    def write(self, offset: int, data: bytes) -> None:
        if offset != self._end:
            self._ring.write(offset, data)

    def read(self, offset: int, length: int) -> bytes:
        return self._ring.read(offset, length)

    def advance(self, start: int, data: bytes) -> None:
        stream = self._partial + data if start == self._end else data
        self._end, at = start + len(data), 0
        while at + _LENGTH.size <= len(stream):
            after = at + _LENGTH.size + _LENGTH.unpack_from(stream, at)[0]
            if after > len(stream):
                break
            if self._outlet:
                self._outlet.put(stream[at:after])
            at = after
        self._partial = stream[at:]

    def settle(self) -> bool:
        return True

    def commit(self) -> None:
        self._ring.close()

    def discard(self) -> None:
        self._ring.close()
