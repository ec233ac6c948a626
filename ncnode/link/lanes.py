"""One ordered stream of messages over a link: what waits to leave, and what arrived early.

A link has two lanes each way, control and data, so that control never waits behind data. They last
as long as the session does.
"""

import enum
import heapq
import struct
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from ncnode.wire.datagram import DATA, FRAGMENT, LAST, PATIENT, LinkRuleError

MAX_MESSAGE_BYTES = 64 << 20
"""Bounds what a neighbour can make a node hold. No pilot of any search comes near it."""
MAX_EARLY_BYTES = 48 << 20
"""What may wait behind a gap. Three of the largest windows allow for a resend that is lost too."""

_BIN = struct.Struct(">BH")
"""A fragment is a msgpack bin with a length of 16 bits."""
_BIN_16 = 0xC5
_ENTRY_BYTES = 200
"""Counted for each early segment beside its bytes, so that empty ones fill the room too."""


class Lane(enum.IntEnum):
    """How a message travels. The value is the flags of its datagrams."""

    CONTROL = 0
    """Ahead of all data. Something waits for the message, so a failure must be noticed quickly."""
    PATIENT = PATIENT
    """In order with CONTROL, but in no hurry: the reply to the message will acknowledge it."""
    DATA = DATA
    """As fast as congestion control and the configured rate allow."""


@dataclass(slots=True)
class Segment:
    """A message, or a fragment of one, from when it is queued until it is acknowledged."""

    flags: int
    encoded: bytes
    payload_bytes: float
    """What the segment counts against a configured rate."""
    queued_at: float
    sequence: int = -1
    """The segment's place in its lane, which it gets when it first leaves."""
    number: int = 0
    """The number of the datagram that last carried the segment."""
    sent_at: float = 0.0
    is_paced: bool = False
    """Whether congestion control let it go, and so must hear of its fate."""
    datagram_bytes: int = 0
    successor_arrived: bool = False
    """Whether the datagram with the next number is known to have arrived."""
    timeouts: int = 0
    """How often the segment was sent again because its acknowledgement was overdue."""
    is_recovered: bool = False
    """Its datagram was lost, but the far end has solved for it."""


class Outbox:
    """The sending half of a lane. It splits long messages, and puts resends first."""

    def __init__(self, room_bytes: int) -> None:
        self.room_bytes = room_bytes
        self.waiting_bytes = 0
        self._messages: deque[Segment] = deque()
        self._fragments: deque[Segment] = deque()
        """The rest of a long message whose turn has come."""
        self._lost: list[tuple[int, Segment]] = []
        self._sequence = 0

    def put(self, lane: Lane, encoded: bytes, payload_bytes: int, now: float) -> None:
        """Queue a message."""
        self._messages.append(Segment(lane.value, encoded, payload_bytes, now))
        self.waiting_bytes += len(encoded)

    def peek(self) -> Segment | None:
        """The segment that is to leave next."""
        if self._lost:
            return self._lost[0][1]
        if not self._fragments and self._messages:
            if len(self._messages[0].encoded) <= self.room_bytes:
                return self._messages[0]
            self._split(self._messages.popleft())
        return self._fragments[0] if self._fragments else None

    def pop(self) -> Segment:
        """Remove the segment that `peek` has just shown."""
        if self._lost:
            segment = heapq.heappop(self._lost)[1]
        else:
            segment = (self._fragments or self._messages).popleft()
            segment.sequence, self._sequence = self._sequence, self._sequence + 1
        self.waiting_bytes -= len(segment.encoded)
        return segment

    def resend(self, segment: Segment, now: float) -> None:
        """Queue a lost segment ahead of everything that follows it in the lane."""
        first = self.peek()
        segment.queued_at = min(now, first.queued_at) if first else now
        heapq.heappush(self._lost, (segment.sequence, segment))
        self.waiting_bytes += len(segment.encoded)

    def withdraw(self, is_obsolete: Callable[[bytes], bool]) -> None:
        """Drop the obsolete messages, except one whose turn has come."""
        messages, self._messages = self._messages, deque()
        for message in messages:
            if is_obsolete(message.encoded):
                self.waiting_bytes -= len(message.encoded)
            else:
                self._messages.append(message)

    @property
    def is_urgent(self) -> bool:
        """Whether what is to leave next is in a hurry."""
        first = self.peek()
        return first is not None and not first.flags & PATIENT

    def _split(self, message: Segment) -> None:
        size, stride = len(message.encoded), self.room_bytes - _BIN.size
        for start in range(0, size, stride):
            piece = message.encoded[start : start + stride]
            packed = _BIN.pack(_BIN_16, len(piece)) + piece
            flags = message.flags | FRAGMENT | (LAST if start + stride >= size else 0)
            share = message.payload_bytes * len(piece) / size
            self._fragments.append(Segment(flags, packed, share, message.queued_at))
            self.waiting_bytes += _BIN.size


class Inbox:
    """The receiving half of a lane. It gives each message once, whole and in order."""

    def __init__(self) -> None:
        self.awaited = 0
        """The sequence of the next segment."""
        self._early: dict[int, tuple[int, bytes]] = {}
        self._early_bytes = 0
        self._pieces: list[bytes] = []
        self._pieces_bytes = 0

    def is_missing(self, sequence: int) -> bool:
        return sequence >= self.awaited and sequence not in self._early

    def has_room_for(self, sequence: int) -> bool:
        return sequence <= self.awaited or self._early_bytes < MAX_EARLY_BYTES

    def take(self, sequence: int, flags: int, encoded: bytes) -> list[bytes]:
        """The messages that a segment completes. Raises LinkRuleError if it is malformed."""
        if sequence != self.awaited:
            if sequence > self.awaited and sequence not in self._early:
                self._early[sequence] = flags, encoded
                self._early_bytes += _ENTRY_BYTES + len(encoded)
            return []
        messages = []
        while True:
            self.awaited += 1
            if whole := self._join(encoded, flags) if flags & FRAGMENT else encoded:
                messages.append(whole)
            if self.awaited not in self._early:
                return messages
            flags, encoded = self._early.pop(self.awaited)
            self._early_bytes -= _ENTRY_BYTES + len(encoded)

    def offer_early(self, sequence: int, take: Callable[[bytes], bool]) -> None:
        """Show a whole message behind a gap. Once taken, it is not given again."""
        flags, encoded = self._early[sequence]
        if encoded and not flags & FRAGMENT and take(encoded):
            self._early[sequence] = flags, b""
            self._early_bytes -= len(encoded)

    def _join(self, fragment: bytes, flags: int) -> bytes | None:
        length = len(fragment) - _BIN.size
        self._pieces_bytes += length
        if length < 1 or _BIN.unpack_from(fragment) != (_BIN_16, length):
            raise LinkRuleError("a fragment is malformed")
        if self._pieces_bytes > MAX_MESSAGE_BYTES:
            raise LinkRuleError("a message is too long")
        self._pieces.append(fragment[_BIN.size :])
        if not flags & LAST:
            return None
        whole, self._pieces, self._pieces_bytes = b"".join(self._pieces), [], 0
        return whole
