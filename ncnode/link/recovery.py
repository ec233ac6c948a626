"""Which segments are in flight, and which of them arrived or were lost, as in RFC 9002 section 6.

A segment is *overtaken* once a later datagram has been acknowledged. It is lost when that datagram
is later by the packet threshold, or when the time threshold has passed.

If an overtaken segment arrives after all, the path reorders. Then only time counts, and the wait
grows to cover what was seen, as the reordering window of RACK does (RFC 8985).
"""

import math
from bisect import bisect
from collections import deque

from ncnode.link.lanes import Segment
from ncnode.link.rtt import GRANULARITY_S, RttEstimator
from ncnode.wire.acks import Run, read_runs
from ncnode.wire.datagram import PATIENT, LinkRuleError

_PACKET_THRESHOLD = 3
"""The RFC's kPacketThreshold."""
_MAX_REORDERING_S = 0.25
"""A datagram that is later than this had better be resent, even if it may still come."""
_REORDERING_MARGIN = 1.25
"""The window is a little longer than the worst that was seen, since worse is likely to follow."""
_REORDERING_DECAY = 15 / 16
"""Each real loss shortens the window. RACK resets its window after 16 recoveries."""
_QUICK_TIMEOUTS = 4
"""A segment's first resends do not back off, because a link that loses half needs that many."""
_MAX_ASKED = 4096
"""Bounds the memory that a neighbour takes by never answering."""


class LossRecovery:
    """Tell it of each datagram that leaves, and give it each acknowledgement."""

    def __init__(self, rtt: RttEstimator) -> None:
        self.rtt = rtt
        self.largest_acked = 0
        self.flight: deque[Segment] = deque()
        """The segments with larger numbers than that, in order. The sender appends to it."""
        self.overtaken: list[Segment] = []
        self.last_asked_at = -math.inf
        self._asked: deque[tuple[int, float]] = deque(maxlen=_MAX_ASKED)
        """The number and the time of each ack-eliciting datagram that is still unanswered."""
        self._declared_lost: list[tuple[int, float]] = []
        """The same for the datagrams that were declared lost, and might yet be acknowledged."""
        self._reordering_s = 0.0

    @property
    def asked_at(self) -> float | None:
        """When the oldest ack-eliciting datagram left that is still unanswered."""
        return self._asked[0][1] if self._asked else None

    @property
    def is_urgent(self) -> bool:
        """Whether any segment in flight is in a hurry."""
        return any(not segment.flags & PATIENT for segment in self.flight)

    @property
    def loss_time(self) -> float:
        """When `take_lost` will have something, if no acknowledgement comes first."""
        return self._lost_at(self.overtaken[0]) if self.overtaken else math.inf

    def on_asked(self, number: int, now: float) -> None:
        """Note that an ack-eliciting datagram left."""
        self._asked.append((number, now))
        self.last_asked_at = now

    def on_acks(self, acks: bytes, sent: int, now: float) -> tuple[list[Segment], float | None]:
        """The segments that `acks` newly show to have arrived, and an RTT sample if there is one.

        `sent` is the last number that has left. Raises LinkRuleError if `acks` make no sense.
        """
        runs = read_runs(acks)
        largest = runs[-1][1]
        if largest > sent:
            raise LinkRuleError("acknowledgements of what was never sent")
        if largest < self.largest_acked:
            return [], None
        before, self.largest_acked, latest_rtt_s = self.largest_acked, largest, None
        while self._asked and self._asked[0][0] <= largest:
            number, asked_at = self._asked.popleft()
            latest_rtt_s = now - asked_at if number == largest else None
        passed, self.overtaken, arrived = self.overtaken, [], []
        while self.flight and self.flight[0].number <= largest:
            passed.append(self.flight.popleft())
        for segment in passed:
            if _covers(runs, segment.number):
                arrived.append(segment)
                if segment.number < before:
                    self._widen_reordering(segment.sent_at, now)
            else:
                segment.successor_arrived = _covers(runs, segment.number + 1)
                self.overtaken.append(segment)
        if self._declared_lost:
            self._review_losses(runs, now)
        return arrived, latest_rtt_s

    def take_lost(self, now: float) -> list[Segment]:
        """Remove the segments that count as lost by now."""
        count = bisect(self.overtaken, now, key=self._lost_at)
        lost, self.overtaken = self.overtaken[:count], self.overtaken[count:]
        self._declared_lost += [(segment.number, segment.sent_at) for segment in lost]
        return lost

    def take_overdue(self, now: float) -> list[Segment]:
        """Remove the unpaced segments whose acknowledgement is overdue.

        After a few tries a segment's wait doubles, as the probe timeout of RFC 9002 does. Otherwise
        these resends could fill a thin path, whose queue would then make each of them overdue.
        """
        kept, overdue = deque[Segment](), list[Segment]()
        for segment in self.flight:
            wait_s = self.rtt.pto_s * 2 ** max(segment.timeouts - _QUICK_TIMEOUTS, 0)
            if segment.is_paced or now < segment.sent_at + wait_s:
                kept.append(segment)
            else:
                segment.timeouts += 1
                overdue.append(segment)
        self.flight = kept
        return overdue

    def _lost_at(self, segment: Segment) -> float:
        rtt = self.rtt
        if not self._reordering_s and self.largest_acked - segment.number >= _PACKET_THRESHOLD:
            return -math.inf
        return segment.sent_at + max(rtt.loss_delay_s, rtt.smoothed_s + self._reordering_s)

    def _review_losses(self, runs: list[Run], now: float) -> None:
        """Learn from the losses that have proved spurious, and from those that have proved real."""
        declared, self._declared_lost = self._declared_lost, []
        for number, sent_at in declared:
            if _covers(runs, number):
                self._widen_reordering(sent_at, now)
            elif now < sent_at + self.rtt.pto_s + _MAX_REORDERING_S:
                self._declared_lost.append((number, sent_at))
            elif self._reordering_s > GRANULARITY_S:
                self._reordering_s *= _REORDERING_DECAY
            else:
                self._reordering_s = 0.0

    def _widen_reordering(self, sent_at: float, now: float) -> None:
        needed_s = _REORDERING_MARGIN * max(now - sent_at - self.rtt.smoothed_s, GRANULARITY_S)
        self._reordering_s = min(max(self._reordering_s, needed_s), _MAX_REORDERING_S)


def _covers(runs: list[Run], number: int) -> bool:
    place = bisect(runs, (number, math.inf))
    return place > 0 and number <= runs[place - 1][1]
