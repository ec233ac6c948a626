"""One ordered stream of messages over a link: what waits to leave, and what arrived early.

A link has two lanes each way, control and data, so that control never waits behind data. They last
as long as the session does.
"""

import heapq
import struct
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from ncnode.wire.datagram import FRAGMENT, LAST, PATIENT

MAX_MESSAGE_BYTES = 64 << 20
MAX_EARLY_BYTES = 48 << 20
"""What may wait behind a gap. Three of the largest windows allow for a resend that is lost too."""

_BIN = struct.Struct(">BH")
_BIN_16 = 0xC5
_ENTRY_BYTES = 200
"""Counted for each early segment beside its bytes, so that empty ones fill the room too."""


@dataclass(slots=True)
class Segment:
    """A message, or a fragment of one, from when it is queued until it is acknowledged."""

    flags: int
    epoch: int
    encoded: bytes
    payload_bytes: float
    """What it counts against a configured rate."""
    queued_at: float
    sequence: int = -1
    """Given when it first leaves."""
    number: int = 0
    """That of the datagram which last carried it."""
    sent_at: float = 0.0
    is_paced: bool = False
    """Whether congestion control let it go, and so must hear of its fate."""
    losses: int = 0


class Outbox:
    """The sending half of a lane. It splits long messages, and puts resends first."""

    __slots__ = ("_is_mid_message", "_lost", "_waiting", "room_bytes", "sequence", "waiting_bytes")

    def __init__(self, room_bytes: int) -> None:
        self.waiting_bytes = 0
        self._waiting: deque[Segment] = deque()
        self._lost: list[tuple[int, Segment]] = []
        self.sequence = 0
        """That of the next segment to leave. One that passes an empty lane by takes it too."""
        self._is_mid_message = False
        self.room_bytes = room_bytes

    def put(self, flags: int, epoch: int, encoded: bytes, payload_bytes: int, now: float) -> None:
        """Queue a message."""
        size = len(encoded)
        if size <= self.room_bytes:
            self._waiting.append(Segment(flags, epoch, encoded, payload_bytes, now))
            self.waiting_bytes += size
            return
        stride = self.room_bytes - _BIN.size
        for start in range(0, size, stride):
            piece = encoded[start : start + stride]
            packed = _BIN.pack(_BIN_16, len(piece)) + piece
            share = payload_bytes * len(piece) / size
            self._waiting.append(Segment(flags | FRAGMENT, epoch, packed, share, now))
            self.waiting_bytes += len(packed)
        self._waiting[-1].flags |= LAST

    def peek(self) -> Segment | None:
        """The segment that is to leave next."""
        return self._lost[0][1] if self._lost else self._waiting[0] if self._waiting else None

    def pop(self) -> Segment:
        if self._lost:
            segment = heapq.heappop(self._lost)[1]
        else:
            segment = self._waiting.popleft()
            segment.sequence, self.sequence = self.sequence, self.sequence + 1
            self._is_mid_message = segment.flags & (FRAGMENT | LAST) == FRAGMENT
        self.waiting_bytes -= len(segment.encoded)
        return segment

    def resend(self, segment: Segment, now: float) -> None:
        """Queue a lost segment ahead of everything that follows it in the lane."""
        first = self.peek()
        segment.queued_at = min(now, first.queued_at) if first else now
        heapq.heappush(self._lost, (segment.sequence, segment))
        self.waiting_bytes += len(segment.encoded)

    def discard_before(self, epoch: int) -> None:
        """Drop the messages of earlier epochs, except one that has begun to leave."""
        kept: deque[Segment] = deque()
        has_begun = self._is_mid_message
        for segment in self._waiting:
            if has_begun or segment.epoch >= epoch:
                kept.append(segment)
            else:
                self.waiting_bytes -= len(segment.encoded)
            has_begun &= not segment.flags & LAST
        self._waiting = kept

    @property
    def is_urgent(self) -> bool:
        """Whether what is to leave next is anything but a wave."""
        first = self.peek()
        return first is not None and not first.flags & PATIENT


class Inbox:
    """The receiving half of a lane. It gives each message once, whole and in order."""

    __slots__ = ("_early", "_pieces", "_pieces_bytes", "awaited", "early_bytes", "is_full")

    def __init__(self) -> None:
        self.awaited = 0
        """The sequence of the next segment, which fits even if the inbox `is_full`."""
        self.is_full = False
        self._early: dict[int, tuple[int, int, bytes]] = {}
        self.early_bytes = 0
        """While this is 0, the caller may take an awaited whole message by raising `awaited`."""
        self._pieces: list[bytes] = []
        self._pieces_bytes = 0

    def take(
        self, sequence: int, flags: int, epoch: int, encoded: bytes
    ) -> list[tuple[int, bytes]]:
        """The messages that a segment completes, with their epochs. ValueError for a bad one."""
        if sequence != self.awaited:
            if sequence > self.awaited and sequence not in self._early:
                self._early[sequence] = flags, epoch, encoded
                self._count_early(_ENTRY_BYTES + len(encoded))
            return []
        messages = []
        while True:
            self.awaited += 1
            if whole := self._join(encoded, flags) if flags & FRAGMENT else encoded:
                messages.append((epoch, whole))
            if self.awaited not in self._early:
                return messages
            flags, epoch, encoded = self._early.pop(self.awaited)
            self._count_early(-_ENTRY_BYTES - len(encoded))

    def offer_early(self, sequence: int, take: Callable[[int, bytes], bool]) -> None:
        """Show a whole message behind a gap, and its epoch. Once taken, it is not given again."""
        flags, epoch, encoded = self._early[sequence]
        if encoded and not flags & FRAGMENT and take(epoch, encoded):
            self._early[sequence] = flags, epoch, b""
            self._count_early(-len(encoded))

    def _count_early(self, size: int) -> None:
        self.early_bytes += size
        self.is_full = self.early_bytes >= MAX_EARLY_BYTES

    def _join(self, fragment: bytes, flags: int) -> bytes | None:
        length = len(fragment) - _BIN.size
        self._pieces_bytes += length
        if length < 1 or _BIN.unpack_from(fragment) != (_BIN_16, length):
            raise ValueError("a fragment is malformed")
        if self._pieces_bytes > MAX_MESSAGE_BYTES:
            raise ValueError("a message is too long")
        self._pieces.append(fragment[_BIN.size :])
        if not flags & LAST:
            return None
        whole, self._pieces, self._pieces_bytes = b"".join(self._pieces), [], 0
        return whole
