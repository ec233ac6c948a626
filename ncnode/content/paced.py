"""A live stream that the source makes itself, and the record of each datagram's delay at a sink.

Each datagram holds its number and the moment at which it was due. Both ends must read the same
clock, as the nodes of one machine do.
"""

import math
import struct
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import trio

from ncnode.content.pipes import Outlet

DATAGRAM_BYTES = 1316
"""Seven packets of an MPEG transport stream, which is what video encoders send."""
ARRIVALS_FILE = ".arrivals"
"""Where in its folder a sink records the stream."""

_FRAME_START = struct.Struct(">HQd")
"""A datagram's length, as the gateway frames it, and then its number and its moment."""
_FRAME_BYTES = 2 + DATAGRAM_BYTES
_ARRIVAL = struct.Struct("<Qd")


class PacedStream:
    """So many datagrams at even gaps. Whoever has the clock must call `tick` when that says."""

    name = "paced stream"
    datagrams = True
    mode: int | None = None
    modified_ns: int | None = None
    version = b""
    changed = False

    def __init__(self, count: int, gap_s: float, now: float) -> None:
        self.available = self.floor = 0
        self.ended = False
        self.max_lag_s = math.inf
        self._count, self._gap_s, self._began_at = count, gap_s, now

    def tick(self, now: float) -> float:
        """Make the datagrams that are due. Returns the time until the next, or infinity."""
        made = self.available // _FRAME_BYTES
        while not self.ended and self._due_at(made) <= now:
            made += 1
            self.available, self.ended = made * _FRAME_BYTES, made == self._count
        return math.inf if self.ended else self._due_at(made) - now

    async def fill(self, on_change: Callable[[], None]) -> None:
        """Tick by the real clock until the stream has ended."""
        while not self.ended:
            wait_s = self.tick(time.monotonic())
            on_change()
            await trio.sleep(0 if self.ended else wait_s)

    def read(self, offset: int, length: int) -> bytes:
        first, skip = divmod(offset, _FRAME_BYTES)
        numbers = range(first, -(-(offset + length) // _FRAME_BYTES))
        starts = (_FRAME_START.pack(DATAGRAM_BYTES, each, self._due_at(each)) for each in numbers)
        return b"".join(start.ljust(_FRAME_BYTES, b"\0") for start in starts)[skip : skip + length]

    def advance(self, taken: int, needed_from: int) -> None:
        pass

    def close(self) -> None:
        self.ended = True

    def _due_at(self, number: int) -> float:
        return self._began_at + number * self._gap_s


class ArrivalLog(Outlet):
    """Takes the place of a sink's consumer, and notes how late each datagram is handed to it."""

    def __init__(self, folder: Path, clock: Callable[[], float]) -> None:
        super().__init__()
        self._path, self._clock = folder / ARRIVALS_FILE, clock

    def put(self, piece: bytes) -> None:
        _, number, due_at = _FRAME_START.unpack_from(piece.ljust(_FRAME_START.size, b"\0"))
        arrival = _ARRIVAL.pack(number, self._clock() - due_at)
        # Nothing is buffered, so a sink that is killed has lost no record.
        with self._path.open("ab", buffering=0) as file:
            file.write(arrival)


def read_arrivals(path: Path) -> Iterator[tuple[int, float]]:
    """The number and the delay of each datagram that an `ArrivalLog` has written to `path`."""
    records = path.read_bytes() if path.exists() else b""
    return _ARRIVAL.iter_unpack(records[: len(records) - len(records) % _ARRIVAL.size])
