"""Drop-tail queues: a link's bottleneck, steady or recorded, and a node's uplink."""

import bisect
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ncnode.model.capacity_trace import OPPORTUNITY_BYTES, unpack_trace
from ncnode.model.config import Address
from ncnode.model.impairment import Impairment


@dataclass(slots=True)
class SteadyBottleneck:
    """A queue that drains at one rate. It holds no datagrams, only the time when it is empty."""

    bytes_per_s: float
    empty_at: float = 0.0

    def admit(self, size: int, at: float, queue_s: float) -> float | None:
        """When a datagram that comes `at` has got through, or None if the queue is full."""
        if self.empty_at > at + queue_s:
            return None
        self.empty_at = max(self.empty_at, at) + size / self.bytes_per_s
        return self.empty_at


class TracedBottleneck:
    """A queue that drains as Mahimahi's does, by a trace that begins with the first datagram.

    Datagrams share an opportunity or span several, and bytes that find the queue empty are wasted.
    The queue holds `queue_s` of the mean rate. Like a real buffer, it keeps that size in an outage.
    """

    def __init__(self, packed_trace: bytes, mean_bytes_per_s: float) -> None:
        self._times_ms = unpack_trace(packed_trace)
        self._mean_bytes_per_s = mean_bytes_per_s
        self._began_at: float | None = None
        self._used_bytes = 0
        """How many of the trace's bytes, from its very start, are given away or wasted."""

    def admit(self, size: int, at: float, queue_s: float) -> float | None:
        """When a datagram that comes `at` has got through, or None if the queue is full."""
        if self._began_at is None:
            self._began_at = at
        passed_bytes = OPPORTUNITY_BYTES * self._count_before(1000 * (at - self._began_at))
        if self._used_bytes - passed_bytes > queue_s * self._mean_bytes_per_s:
            return None
        self._used_bytes = max(self._used_bytes, passed_bytes) + size
        laps, last = divmod((self._used_bytes - 1) // OPPORTUNITY_BYTES, len(self._times_ms))
        return max(at, self._began_at + (laps * self._times_ms[-1] + self._times_ms[last]) / 1000)

    def _count_before(self, elapsed_ms: float) -> int:
        """How many opportunities come before that moment. A lap includes its last millisecond."""
        lap_ms = self._times_ms[-1]
        laps = max(0, math.ceil(elapsed_ms / lap_ms) - 1)
        within = bisect.bisect_left(self._times_ms, elapsed_ms - laps * lap_ms)
        return laps * len(self._times_ms) + within


Bottleneck = SteadyBottleneck | TracedBottleneck


def make_bottleneck(faults: Impairment) -> Bottleneck | None:
    if faults.bottleneck_bps is None:
        return None
    if faults.packed_trace:
        return TracedBottleneck(faults.packed_trace, faults.bottleneck_bps / 8)
    return SteadyBottleneck(faults.bottleneck_bps / 8)


class Departure(NamedTuple):
    link: int
    datagram: bytes
    to: Address


class Uplink:
    """One queue for all that a node sends. `offer` each datagram, and then `drain`."""

    def __init__(self) -> None:
        self._bottleneck = SteadyBottleneck(math.inf)
        self._waiting: deque[tuple[float, Departure]] = deque()

    @property
    def due_at(self) -> float:
        """When the next datagram has got through."""
        return self._waiting[0][0] if self._waiting else math.inf

    def offer(self, departure: Departure, faults: Impairment, now: float) -> bool:
        """Queue a datagram. Returns False if the queue is full."""
        self._bottleneck.bytes_per_s = (faults.uplink_bps or math.inf) / 8
        due = self._bottleneck.admit(len(departure.datagram), now, faults.uplink_queue_s)
        if due is not None:
            self._waiting.append((due, departure))
        return due is not None

    def drain(self, now: float) -> Iterator[Departure]:
        """The datagrams that have got through by `now`."""
        while self.due_at <= now:
            yield self._waiting.popleft()[1]
