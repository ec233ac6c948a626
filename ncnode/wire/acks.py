"""Acknowledgements: the numbers that have arrived, as runs from the largest down.

The largest number and the length of its run come first. Each older run follows as two lengths: of
the gap above it, and its own. A number in a gap may have arrived too, and only be left out.
"""

import heapq
import struct
from collections.abc import Sequence

from ncnode.wire.datagram import LinkRuleError

Run = tuple[int, int]
"""The first and the last of some consecutive numbers."""

MAX_RUNS = 62
"""So many fill the 255 bytes that a datagram has for them."""
MAX_LENGTH = 0xFFFF
NEWEST = struct.Struct(">QH")
_OLDER = struct.Struct(">HH")


def pack_runs(runs: Sequence[Run]) -> bytes:
    """Acknowledge the ascending `runs`. Of too many, the newest and the longest are chosen."""
    if len(runs) > MAX_RUNS:
        half = MAX_RUNS // 2
        longest = heapq.nlargest(half, runs[:-half], key=lambda run: run[1] - run[0])
        runs = [*sorted(longest), *runs[-half:]]
    first, last = runs[-1]
    above = max(first, last - MAX_LENGTH + 1)
    packed = NEWEST.pack(last, last - above + 1)
    for first, last in reversed(runs[:-1]):
        gap, length = above - last - 1, min(last - first + 1, MAX_LENGTH)
        if gap > MAX_LENGTH:
            break
        packed += _OLDER.pack(gap, length)
        above = last - length + 1
    return packed


def read_runs(acks: bytes) -> list[Run]:
    """The runs of untrusted `acks`, in ascending order. May raise LinkRuleError."""
    if len(acks) < NEWEST.size or (len(acks) - NEWEST.size) % _OLDER.size:
        raise LinkRuleError("malformed acknowledgements")
    last, length = NEWEST.unpack_from(acks)
    runs = [(last - length + 1, last)]
    for gap, length in _OLDER.iter_unpack(acks[NEWEST.size :]):
        last = runs[-1][0] - gap - 1
        runs.append((last - length + 1, last))
    return runs[::-1]
