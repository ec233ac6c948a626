"""Acknowledgements: the numbers that have arrived, as runs from the highest down.

The highest number and the length of its run come first. Each older run follows as two lengths: of
the gap above it, and its own.
"""

import struct
from collections.abc import Iterator, Sequence

Run = tuple[int, int]
"""The first and the last of some consecutive numbers."""

MAX_RUNS = 32
MAX_LENGTH = 0xFFFF
NEWEST = struct.Struct(">QH")
_OLDER = struct.Struct(">HH")
WELL_FORMED_LENGTHS = frozenset(range(NEWEST.size, 256, _OLDER.size))


def pack_older(runs: Sequence[Run]) -> bytes:
    """What follows `NEWEST`, which stands for the last of the ascending `runs`."""
    packed, above = [], runs[-1][0]
    for first, last in reversed(runs[-MAX_RUNS:-1]):
        if above - last - 1 > MAX_LENGTH:
            break
        packed.append(_OLDER.pack(above - last - 1, min(last - first + 1, MAX_LENGTH)))
        if last - first >= MAX_LENGTH:
            break
        above = first
    return b"".join(packed)


def read_runs(acks: bytes) -> Iterator[Run]:
    """The runs of well-formed `acks`, highest first."""
    last, length = NEWEST.unpack_from(acks)
    yield last - length + 1, last
    for gap, older_length in _OLDER.iter_unpack(acks[NEWEST.size :]):
        last, length = last - length - gap, older_length
        yield last - length + 1, last
