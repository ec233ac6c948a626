"""Spacing datagrams out in time: to a rate that was configured, and to one that was measured."""

import math

from ncnode.link.lanes import Segment

_LIMIT_CATCH_UP_S = 0.02
"""A node that is woken late makes up for this much lost time: a few of the kernel's time slices."""
_QUANTUM_S = 0.001
"""BBR's send quantum. A node is woken once for all the datagrams that are due within this time."""


class RateLimit:
    """A configured payload rate. A segment leaves when it would have crossed such a link."""

    def __init__(self, bytes_per_s: float) -> None:
        self.bytes_per_s = bytes_per_s
        self.free_at = -math.inf

    def release_at(self, segment: Segment) -> float:
        return max(self.free_at, segment.queued_at) + segment.payload_bytes / self.bytes_per_s

    def on_sent(self, segment: Segment, now: float) -> None:
        self.free_at = max(self.release_at(segment), now - _LIMIT_CATCH_UP_S)


class Pacer:
    """Spaces datagrams out to the pacing rate that congestion control has set."""

    def __init__(self, bytes_per_s: float) -> None:
        self.bytes_per_s = bytes_per_s
        self.catch_up_s = _QUANTUM_S
        """How much lost time may be made up for in one burst."""
        self.free_at = -math.inf

    def release_at(self, now: float) -> float:
        return now if self.free_at <= now + _QUANTUM_S else self.free_at

    def on_sent(self, size: int, now: float) -> None:
        self.free_at = max(self.free_at, now - self.catch_up_s) + size / self.bytes_per_s
