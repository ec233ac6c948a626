"""One ordered stream of messages over a link: what waits to leave, and what arrived early.

A link has two lanes each way, control and data, so that control never waits behind data. Lanes
last one epoch: a new epoch discards whatever the old one left in them.
"""

import math
from collections import deque
from dataclasses import dataclass

import msgpack

from ncnode.wire.datagram import FRAGMENT, LAST

MAX_MESSAGE_BYTES = 64 << 20
REORDER_SEGMENTS = 256
"""How far a sender may run ahead of its oldest unacknowledged segment."""
FLIGHT_SEGMENTS = 24
"""With both lanes full, one 64-bit acknowledgement still covers everything in flight."""
CATCH_UP_S = 0.02
"""A paced lane that is woken late makes up for this much lost time, and no more."""

_BIN_HEADER_BYTES = 3


@dataclass(slots=True)
class Segment:
    """A message, or a fragment of one, from when it is queued until it is acknowledged."""

    sequence: int
    flags: int
    encoded: bytes
    payload_bytes: float
    urgent: bool
    """Data waits on it, so its loss must be noticed quickly."""
    queued_at: float
    sent_at: float = 0.0
    due_at: float = 0.0
    losses: int = 0


class Outbox:
    """The sending half of a lane. It splits long messages, paces them and keeps the window."""

    __slots__ = ("_flags", "_free_at", "_room", "flight", "next", "waiting")

    def __init__(self, flags: int, room_bytes: int) -> None:
        self.waiting: deque[Segment] = deque()
        self.flight: dict[int, Segment] = {}
        """Sent and not yet acknowledged, by the number of the datagram."""
        self.next = 0
        """The sequence of the next segment."""
        self._flags = flags
        self._room = room_bytes
        self._free_at = -math.inf

    @property
    def used(self) -> bool:
        """Whether anything was ever sent from this lane."""
        return self.next > len(self.waiting) or any(each.sent_at for each in self.waiting)

    def put(self, encoded: bytes, payload_bytes: int, urgent: bool, now: float) -> Segment | None:
        """Queue a message, of which `payload_bytes` count against the link's rate.

        One that has the lane to itself is not queued but returned, since it may leave at once.
        """
        size = len(encoded)
        if size <= self._room:
            segment = Segment(self.next, self._flags, encoded, payload_bytes, urgent, now)
            self.next += 1
            if not (self.flight or self.waiting):
                return segment
            self.waiting.append(segment)
            return None
        step = self._room - _BIN_HEADER_BYTES
        for start in range(0, size, step):
            piece = encoded[start : start + step]
            flags = self._flags | FRAGMENT | (LAST if start + step >= size else 0)
            share = payload_bytes * len(piece) / size
            packed = msgpack.packb(piece, buf_size=self._room)
            self.waiting.append(Segment(self.next, flags, packed, share, urgent, now))
            self.next += 1
        return None

    def fullness(self, window_bytes: int) -> float:
        """How much of the window the first waiting segment would fill. Over 1, it must wait."""
        segment = self.waiting[0]
        size, oldest = len(segment.encoded), segment.sequence
        for other in self.flight.values():
            size += len(other.encoded)
            if other.sequence < oldest:
                oldest = other.sequence
        if segment.sequence >= oldest + REORDER_SEGMENTS:
            return math.inf
        return max(size / window_bytes, (len(self.flight) + 1) / FLIGHT_SEGMENTS)

    def paced_until(self, bytes_per_s: float, now: float) -> float:
        """When the first waiting segment has crossed a link of this rate.

        If that is `now` or before, the link's time is booked and the caller must send it.
        """
        segment = self.waiting[0]
        crossed_at = max(self._free_at, segment.queued_at) + segment.payload_bytes / bytes_per_s
        if crossed_at <= now:
            self._free_at = max(crossed_at, now - CATCH_UP_S)
        return crossed_at

    def resend(self, number: int, now: float) -> None:
        """Queue a lost datagram's segment ahead of everything that follows it in the lane."""
        segment = self.flight.pop(number)
        segment.queued_at = min(now, self.waiting[0].queued_at) if self.waiting else now
        place = sum(other.sequence < segment.sequence for other in self.waiting)
        self.waiting.insert(place, segment)


class Inbox:
    """The receiving half of a lane. It gives each message once, whole and in order."""

    __slots__ = ("_early", "_partial", "next")

    def __init__(self) -> None:
        self.next = 0
        """The sequence of the first segment that has not come."""
        self._early: dict[int, tuple[int, bytes]] = {}
        self._partial = bytearray()

    @property
    def used(self) -> bool:
        """Whether anything ever arrived on this lane."""
        return bool(self.next or self._early)

    @property
    def has_gap(self) -> bool:
        """Whether any segment has overtaken the next."""
        return bool(self._early)

    def take(self, sequence: int, flags: int, encoded: bytes) -> list[bytes]:
        """The messages that this segment completes. ValueError if it breaks the rules."""
        if sequence == self.next and not self._early and not flags & FRAGMENT:
            self.next += 1
            return [encoded]
        if sequence >= self.next + REORDER_SEGMENTS:
            raise ValueError("a segment is beyond the window")
        if sequence >= self.next:
            self._early[sequence] = flags, encoded
        messages: list[bytes] = []
        while self.next in self._early:
            flags, encoded = self._early.pop(self.next)
            self.next += 1
            if not flags & FRAGMENT:
                messages.append(encoded)
                continue
            self._append(encoded)
            if flags & LAST:
                messages.append(bytes(self._partial))
                self._partial = bytearray()
        return messages

    def _append(self, fragment: bytes) -> None:
        piece = msgpack.unpackb(fragment, max_array_len=0, max_map_len=0)
        if type(piece) is not bytes or len(self._partial) + len(piece) > MAX_MESSAGE_BYTES:
            raise ValueError("a fragment is malformed, or its message too long")
        self._partial += piece
