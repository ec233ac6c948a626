"""Which segments are in flight, and which of them arrived or were lost, after RFC 9002.

Nothing is resent on a guess. A segment is lost only once a later datagram has been acknowledged,
by three numbers or for longer than a round trip. Each acknowledgement costs only as much work as
it has news.
"""

import math
from collections import deque

from ncnode.link.lanes import Segment
from ncnode.link.round_trip import RoundTrip
from ncnode.wire.acks import NEWEST, WELL_FORMED_LENGTHS, read_runs
from ncnode.wire.datagram import PATIENT

_OVERTAKING_NUMBERS = 3
_MAX_QUESTIONS = 4096
_read_newest = NEWEST.unpack_from


class Recovery:
    """Tell it of each datagram that leaves, and give it each acknowledgement."""

    __slots__ = (
        "_reorders", "acked", "flight", "last_asked_at", "overtaken", "questions", "round_trip",
    )  # fmt: skip

    def __init__(self, round_trip: RoundTrip) -> None:
        self.acked = 0
        """The highest number that is known to have arrived."""
        self.flight: deque[Segment] = deque()
        """Those with higher numbers, in order. The sender appends to it."""
        self.round_trip = round_trip
        self.last_asked_at = -math.inf
        self.overtaken: list[Segment] = []
        self.questions: deque[tuple[int, float]] = deque(maxlen=_MAX_QUESTIONS)
        self._reorders = False

    @property
    def asked_at(self) -> float | None:
        """When the oldest prompt datagram left that is still unanswered."""
        return self.questions[0][1] if self.questions else None

    @property
    def is_urgent(self) -> bool:
        """Whether anything but a wave is in flight."""
        return any(not segment.flags & PATIENT for segment in self.flight)

    def ask(self, number: int, now: float) -> None:
        """Note that a prompt datagram left."""
        self.questions.append((number, now))
        self.last_asked_at = now

    def take(self, acks: bytes, sent: int, now: float) -> tuple[list[Segment], float | None]:
        """The segments that `acks` newly shows to have arrived, and a round trip if any.

        `sent` is the last number that has left. Raises ValueError if `acks` make no sense.
        """
        highest, length = _read_newest(acks) if len(acks) in WELL_FORMED_LENGTHS else (math.inf, 0)
        if highest > sent:
            raise ValueError("acknowledgements that are malformed, or of what was never sent")
        if highest < self.acked:
            return [], None
        self.acked, flight, questions, round_trip_s = highest, self.flight, self.questions, None
        while questions and questions[0][0] <= highest:
            number, asked_at = questions.popleft()
            round_trip_s = now - asked_at if number == highest else None
        passed, doubted = self.overtaken, len(self.overtaken)
        while flight and flight[0].number <= highest:
            passed.append(flight.popleft())
        self.overtaken = []
        if passed and passed[0].number <= highest - length:
            arrived = self._sift(passed, acks)
        else:
            arrived = passed
        if doubted and arrived and arrived[0].number <= passed[doubted - 1].number:
            self._reorders = True
        return arrived, round_trip_s

    def take_lost(self, now: float) -> list[Segment]:
        """Remove the segments that must be resent."""
        count = 0
        for segment in self.overtaken:
            if self._lost_at(segment) > now:
                break
            count += 1
        lost, self.overtaken = self.overtaken[:count], self.overtaken[count:]
        return lost

    def take_overdue(self, now: float) -> list[Segment]:
        """Remove the unpaced segments whose acknowledgement is overdue."""
        sent_by, kept, overdue = now - self.round_trip.timeout_s, deque[Segment](), list[Segment]()
        for segment in self.flight:
            (kept if segment.is_paced or segment.sent_at > sent_by else overdue).append(segment)
        self.flight = kept
        return overdue

    @property
    def next_loss_at(self) -> float:
        """When `take_lost` will have something, if no acknowledgement comes first."""
        return self._lost_at(self.overtaken[0]) if self.overtaken else math.inf

    def _lost_at(self, segment: Segment) -> float:
        round_trip = self.round_trip
        if self._reorders:
            return segment.sent_at + max(round_trip.reorder_s, round_trip.timeout_s)
        if self.acked - segment.number >= _OVERTAKING_NUMBERS:
            return -math.inf
        return segment.sent_at + round_trip.reorder_s

    def _sift(self, passed: list[Segment], acks: bytes) -> list[Segment]:
        """Those of `passed` that lie in a run. The others stay overtaken."""
        arrived, runs = list[Segment](), read_runs(acks)
        first, last = next(runs)
        for segment in reversed(passed):
            while segment.number < first:
                first, last = next(runs, (0, 0))
            (arrived if segment.number <= last else self.overtaken).append(segment)
        self.overtaken.reverse()
        return arrived[::-1]
