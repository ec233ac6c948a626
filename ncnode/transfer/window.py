"""How far the source may run ahead of the slowest sink.

Every queue in the overlay holds only batches that are in flight, so this window bounds them all.
It is a few round trips of the rate at which the sinks have been decoding: enough to ride out a
resend on the way, and no more than that in front of a bottleneck. It counts the bytes of one unit
link.
"""

import math
from collections import deque
from typing import NamedTuple

MAX_WINDOW_BYTES = 16 << 20
"""This fills a path of 200 Mbit/s with a round trip of 200 ms, and bounds a relay's memory."""
BATCH_COST_BYTES = 512
"""Each batch counts this much more, so that the window also bounds the number of small ones."""
MAX_BATCHES = MAX_WINDOW_BYTES // BATCH_COST_BYTES + 2

_ROUND_TRIPS = 3
"""One round trip fills the path, one rides out a resend, and one lets the rate grow."""
_SLACK_S = 0.03
"""This allows for nodes that wait for a processor, where the links themselves take no time."""
_PROMPTS_PER_WINDOW = 8
"""The sinks report this often in each window, so at most an eighth of it waits for a report."""
_SLOWED_SHARE = 0.8
"""A rate that falls below this share of its peak has fallen by more than its usual spread."""
_LEAST_DATAGRAMS = 24
"""A window holds this many datagrams, so that a relay finds several each time that it wakes."""
_MAX_HOLD_S = 0.025
"""A short batch waits no longer than this for more bytes, which is less than a frame of video."""
_HOLD_DECAY = 0.98
"""The wait halves in about 35 reports, so that a queue which has just drained does not return."""


class Bounds(NamedTuple):
    """How a window begins, and how small it and its batches may get."""

    first_bytes: int
    least_bytes: int
    batches: int
    """The window holds at least so many batches."""


ROOMY = Bounds(256 << 10, 64 << 10, 4)
"""For files. A small file leaves in one window, and the least window holds the longest datagram."""
TIGHT = Bounds(32 << 10, 8 << 10, 16)
"""For data that must not queue, since a roomy window is several seconds of a slow link."""


class Batch(NamedTuple):
    """Some bytes of the content, on their way."""

    number: int
    offset: int
    length: int
    epoch: int
    code: int


class _Prompt(NamedTuple):
    """A batch that the sinks will answer."""

    number: int
    sent_at: float
    sent_bytes: int
    """All that had been sent by then, this batch included."""
    decoded_bytes: int
    is_alone: bool
    """Nothing was queued ahead of it, so its round trip is that of the path itself."""
    was_held: bool
    """The window was full since the last prompt, so a low rate is the path's, not the source's."""


class Window:
    """The batches in flight of one transfer."""

    def __init__(self, bounds: Bounds = ROOMY) -> None:
        self.flight: deque[Batch] = deque()
        self.next_number = 0
        self.size_bytes = bounds.first_bytes
        self._bounds = bounds
        self._least_bytes = 0
        self._prompts: deque[_Prompt] = deque()
        self._prompted_at = -math.inf
        self._prompted_bytes = 0
        self._sent_bytes = 0
        self._decoded_bytes = 0
        self.round_trip_s = math.inf
        """The least time in which the sinks have answered a batch."""
        self._rates = [0.0, 0.0]
        """The highest rate of the last period, and of this one."""
        self._period_ends_at = -math.inf
        self._was_full = False
        self._peak_rate = 0.0
        self._draining = False
        self._sent_at = -math.inf
        self._hold_s = 0.0
        self._delays: deque[tuple[float, float]] = deque()
        self._queued_s = 0.0
        """How much longer than the shortest the last round trip took."""

    @property
    def settled(self) -> int:
        """The number of the oldest batch in flight, or else of the next."""
        return self.flight[0].number if self.flight else self.next_number

    @property
    def is_open(self) -> bool:
        """Whether another batch may leave. One may if no answer is coming to open the window."""
        return not (self._prompts and self._is_full())

    @property
    def batch_bytes(self) -> int:
        """The most that one batch should hold."""
        return self.size_bytes // self._bounds.batches

    @property
    def horizon_s(self) -> float:
        """How long a batch is in flight while the window is full. Infinite until that is known."""
        return _ROUND_TRIPS * self.round_trip_s + _SLACK_S

    @property
    def due_at(self) -> float:
        """When the oldest batch that asks for an answer should have it, at the latest pace."""
        return self.awaited_since + self.horizon_s + _ROUND_TRIPS * self._queued_s

    @property
    def awaited_since(self) -> float:
        """When the oldest batch that asks for an answer left. Infinite if there is none."""
        return self._prompts[0].sent_at if self._prompts else math.inf

    @property
    def short_batch_at(self) -> float:
        """When a batch may leave that is not full.

        Where the nodes cannot keep up with many small batches, queues form. A batch then gathers
        bytes for as long as those queues lately delayed it anyway, which drains them.
        """
        return self._sent_at + self._hold_s

    def add(self, batch: Batch, link_bytes: int, prompt_gap_s: float, now: float) -> bool:
        """Put the next batch in flight. Returns whether the sinks must answer it."""
        assert batch.number == self.next_number and self.is_open
        is_alone = not self.flight
        self.flight.append(batch)
        self.next_number += 1
        self._sent_bytes += link_bytes + BATCH_COST_BYTES
        self._sent_at, was_drained = now, self._draining and is_alone
        self._draining &= not is_alone
        is_full = self._is_full()
        self._was_full |= is_full
        unasked_bytes = self._sent_bytes - self._prompted_bytes
        if not (
            was_drained
            or (is_full and not self._prompts)
            or unasked_bytes * _PROMPTS_PER_WINDOW >= self.size_bytes
            or now >= self._prompted_at + prompt_gap_s
        ):
            return False
        self._prompted_at, self._prompted_bytes = now, self._sent_bytes
        counts = self._sent_bytes, self._decoded_bytes
        self._prompts.append(_Prompt(batch.number, now, *counts, is_alone, self._was_full))
        self._was_full = False
        return True

    def acknowledge(self, decoded: int, now: float) -> list[Batch]:
        """Take the batches below `decoded` out of flight, and return them."""
        landed = []
        while self.flight and self.flight[0].number < decoded:
            landed.append(self.flight.popleft())
        while self._prompts and self._prompts[0].number < decoded:
            self._learn(self._prompts.popleft(), now)
        if not self.flight:
            self._decoded_bytes = self._sent_bytes
        return landed

    def abandon(self) -> None:
        """Give up every batch in flight."""
        self.flight.clear()
        self._prompts.clear()
        self._decoded_bytes = self._sent_bytes

    def widen(self, datagram_bytes: int) -> None:
        """Hold many such datagrams, since a node pays more for a waking than for its bytes."""
        if self._bounds is ROOMY:
            self._least_bytes = _LEAST_DATAGRAMS * datagram_bytes
            self.size_bytes = max(self.size_bytes, self._least_bytes)

    def _is_full(self) -> bool:
        return self._draining or self._sent_bytes - self._decoded_bytes >= self.size_bytes

    def _lasting_queue_s(self, now: float) -> float:
        """The least delay of a whole horizon. A resend holds answers up too, but less long."""
        delays = self._delays
        delays.append((now, self._queued_s))
        while len(delays) > 2 and delays[1][0] <= now - self.horizon_s:
            delays.popleft()
        return min(queued_s for _, queued_s in delays)

    def _learn(self, prompt: _Prompt, now: float) -> None:
        self._decoded_bytes = prompt.sent_bytes
        round_trip_s = max(now - prompt.sent_at, 1e-6)
        if prompt.is_alone or round_trip_s < self.round_trip_s:
            horizon_s, self.round_trip_s = self.horizon_s, round_trip_s
            # A slow consumer looks like a longer path, so old rates may at most double the window.
            if (trust := 2 * horizon_s / self.horizon_s) < 1:
                self._rates = [trust * rate for rate in self._rates]
        self._queued_s = round_trip_s - self.round_trip_s
        lasting_s = self._lasting_queue_s(now)
        self._hold_s = max(min(lasting_s, _MAX_HOLD_S), _HOLD_DECAY * self._hold_s)
        if now >= self._period_ends_at and prompt.was_held:
            self._rates = [self._rates[1], 0.0]
            self._period_ends_at = now + self.horizon_s
        rate = (prompt.sent_bytes - prompt.decoded_bytes) / round_trip_s
        self._rates[1] = max(self._rates[1], rate)
        least_bytes = self._bounds.least_bytes if self._rates[0] else self._bounds.first_bytes
        wanted_bytes = int(max(self._rates) * self.horizon_s)
        self.size_bytes = min(max(wanted_bytes, least_bytes, self._least_bytes), MAX_WINDOW_BYTES)
        self._peak_rate = max(self._peak_rate, *self._rates)
        has_slowed = max(self._rates) < _SLOWED_SHARE * self._peak_rate
        if has_slowed and self.round_trip_s + lasting_s > self.horizon_s:
            # The path has become either narrower or longer. Its round trip when empty tells which.
            self._peak_rate, self._draining = max(self._rates), True
