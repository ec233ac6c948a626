"""A recording of a link's capacity, packed small enough to send to every node that replays it."""

import functools
import zlib
from collections.abc import Sequence

import numpy as np

OPPORTUNITY_BYTES = 1500
"""A trace is a list of opportunities. Each is a millisecond in which so many bytes may leave."""


def pack_trace(times_ms: Sequence[int]) -> bytes:
    """The gaps between the times are small and repeat, so they compress well."""
    return zlib.compress(np.diff(times_ms, prepend=0).astype("<u4").tobytes())


@functools.lru_cache(maxsize=8)
def unpack_trace(packed: bytes) -> Sequence[int]:
    """The inverse of `pack_trace`. Links that replay the same trace share one copy."""
    return np.frombuffer(zlib.decompress(packed), "<u4").cumsum(dtype=np.int64).data
