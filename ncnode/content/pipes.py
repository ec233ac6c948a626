"""Byte streams of unknown length: a pipe into the source, and a pipe out of a sink.

Both block in a thread. Making the descriptor non-blocking would also do so for the shell, and for
every other program that shares it.
"""

import math
import os
import select
import tempfile
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import trio

from ncnode.content.files import FileStore, write_at
from ncnode.model.errors import RunError

_CHUNK_BYTES = 1 << 20
_READ_AHEAD_BYTES = 2 << 20


def _wait_until_ready(descriptor: int, event: int) -> None:
    """Block here, in case another program has made the descriptor non-blocking."""
    poller = select.poll()
    poller.register(descriptor, event)
    poller.poll()


class PipeContent:
    """Reads a pipe no faster than the overlay carries it.

    All of it is kept in an unnamed file, because a sink that restarts needs it from the start.
    """

    name = "stream"
    datagrams = False
    max_lag_s = math.inf
    floor = 0
    mode: int | None = None
    modified_ns: int | None = None
    version = b""
    changed = False

    def __init__(self, descriptor: int, folder: Path) -> None:
        self.available = 0
        self.ended = False
        self._descriptor = descriptor
        self._spool = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 - until `close`
        self._taken = 0
        self._has_room = trio.lowlevel.ParkingLot()
        self._scope = trio.CancelScope()

    async def fill(self, on_change: Callable[[], None]) -> None:
        """Read until the pipe ends or this is closed."""
        with self._scope:
            while not self.ended:
                while self.available - self._taken >= _READ_AHEAD_BYTES:
                    await self._has_room.park()
                chunk = await trio.to_thread.run_sync(self._read, abandon_on_cancel=True)
                if self._spool.closed:
                    return
                write_at(self._spool.fileno(), self.available, chunk)
                self.available += len(chunk)
                self.ended = not chunk
                on_change()

    def read(self, offset: int, length: int) -> bytes:
        return os.pread(self._spool.fileno(), length, offset)

    def advance(self, taken: int, needed_from: int) -> None:
        self._taken = taken
        self._has_room.unpark()

    def close(self) -> None:
        self._scope.cancel()
        self._spool.close()

    def _read(self) -> bytes:
        _wait_until_ready(self._descriptor, select.POLLIN)
        return os.read(self._descriptor, _CHUNK_BYTES)


class Outlet:
    """Pieces that wait, in order, for a consumer outside the overlay."""

    def __init__(self) -> None:
        self.backlog = 0
        self._pieces: deque[bytes] = deque()
        self._has_pieces = trio.lowlevel.ParkingLot()

    def put(self, piece: bytes) -> None:
        self._pieces.append(piece)
        self.backlog += len(piece)
        self._has_pieces.unpark()

    async def _take(self, most_bytes: int, most_pieces: int) -> list[bytes]:
        """At least one piece. The caller takes it off the backlog once it is delivered."""
        while not self._pieces:
            await self._has_pieces.park()
        pieces: list[bytes] = []
        while self._pieces and most_bytes > 0 and len(pieces) < most_pieces:
            pieces.append(self._pieces.popleft())
            most_bytes -= len(pieces[-1])
        return pieces


class PipeOutlet(Outlet):
    """Writes a sink's bytes to a descriptor."""

    def __init__(self, descriptor: int) -> None:
        super().__init__()
        self._descriptor = descriptor

    async def drain(self, on_change: Callable[[], None]) -> None:
        """Write for ever."""
        while True:
            data = b"".join(await self._take(_CHUNK_BYTES, _CHUNK_BYTES))
            try:
                await trio.to_thread.run_sync(self._write, data, abandon_on_cancel=True)
            except BrokenPipeError:
                raise RunError("the reader of standard output closed it") from None
            self.backlog -= len(data)
            on_change()

    def _write(self, data: bytes) -> None:
        view = memoryview(data)
        while view:
            _wait_until_ready(self._descriptor, select.POLLOUT)
            view = view[os.write(self._descriptor, view) :]


class PipedStore(FileStore):
    """A sink's file, whose bytes also go to an outlet as soon as they are in order."""

    def __init__(self, folder: Path, name: str, outlet: Outlet, *arguments: Any) -> None:
        super().__init__(folder, name, *arguments)
        self._outlet = outlet

    @property
    def backlog(self) -> int:
        return self._outlet.backlog

    def advance(self, start: int, data: bytes) -> None:
        self._outlet.put(data)
