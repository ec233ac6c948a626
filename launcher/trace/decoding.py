"""What each packet of a trace says, even if it is cut short, a fragment or junk.

ncnode.lua follows the same rules for Wireshark.
"""

from collections import defaultdict, deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from launcher.trace.header import TracedHeader, read_traced_header
from launcher.trace.message import JUNK, MESSAGE_TYPES, TracedMessage, read_message
from launcher.trace.reader import Packet
from launcher.trace.steps import StepCounter, Steps
from ncnode.link.lanes import MAX_MESSAGE_BYTES
from ncnode.wire.datagram import (
    BACKWARD,
    DATA,
    FRAGMENT,
    LAST,
    NO_SEGMENT,
    PROMPT,
    TAG_BYTES,
    Drop,
)

TYPES = (*MESSAGE_TYPES, "ack", "probe", "fragment", "encrypted", JUNK)
"""A `fragment` is one whose message began before the trace did, or is missing from it."""

_FORGED = (Drop.FOREIGN, Drop.VERSION, Drop.DAMAGED)
_BIN_HEADER_BYTES = {0xC4: 2, 0xC5: 3}
_WHOLE_MESSAGES = 8
"""A lane keeps so many reassembled messages for the arrivals and resends that follow."""
_LONG_MESSAGES = 4096
"""It keeps the leading fields of so many, which is more than a full window holds."""
_LANES = 12
"""Lanes remembered for each link: its four, in the last three sessions."""


class Dissection(NamedTuple):
    """What a packet says."""

    header: TracedHeader | None
    type: str
    fields: dict[str, Any]
    """The message's fields: all, or the leading ones if it is cut short or not yet whole."""
    part: int | None = None
    """Which fragment of its message this is, from 1."""
    steps: Steps | None = None
    """Those that a message of symbols carries."""
    epoch: int | None = None
    """From wire version 3 on, only a message of the overlay has an epoch."""
    unit: int = 0


@dataclass(slots=True)
class _LongMessage:
    first: int
    last: int
    leading: TracedMessage
    pieces: bytearray | None
    """None once it is whole, or once it never can be."""
    whole: TracedMessage | None = None
    steps: Steps | None = None


@dataclass(slots=True)
class _Lane:
    """Reassembles in the order of first sendings, which no fault can disturb."""

    next: int = 0
    open: _LongMessage | None = None
    recent: deque[_LongMessage] = field(default_factory=lambda: deque(maxlen=_LONG_MESSAGES))

    def end_message(self, sequence: int) -> None:
        if sequence >= self.next:
            if self.open:
                self.open.pieces = None
            self.next, self.open = sequence + 1, None

    def add(self, header: TracedHeader, piece: bytes, is_cut: bool) -> None:
        if header.sequence == self.next:
            message = self.open or self._begin(header, piece)
            message.last = self.next
            if is_cut or len(message.pieces or b"") > MAX_MESSAGE_BYTES:
                message.pieces = None
            if message.pieces is not None:
                message.pieces += piece
                if header.flags & LAST:
                    message.whole = read_message(header, bytes(message.pieces), is_cut=False)
            self.next += not header.flags & LAST
        if header.flags & LAST:
            self.end_message(header.sequence)

    def find(self, sequence: int) -> _LongMessage | None:
        return next((m for m in reversed(self.recent) if m.first <= sequence <= m.last), None)

    def _begin(self, header: TracedHeader, piece: bytes) -> _LongMessage:
        if len(self.recent) >= _WHOLE_MESSAGES:
            self.recent[-_WHOLE_MESSAGES].whole = None
        leading = read_message(header, piece, is_cut=True)
        self.open = _LongMessage(self.next, self.next, leading, bytearray())
        self.recent.append(self.open)
        return self.open


class Dissector:
    """Give it a trace's packets in order, since a fragment's meaning is in earlier ones."""

    def __init__(self, from_start: bool = True) -> None:
        """Steps can be counted only `from_start` of the trace."""
        self._lanes: dict[int, dict[tuple[int, int, int], _Lane]] = defaultdict(dict)
        self._steps = StepCounter() if from_start else None

    def decode(self, packet: Packet) -> Dissection:
        """What `packet` claims to be. A trace holds no key, so its tag goes unchecked."""
        header = read_traced_header(packet.datagram)
        if header is None:
            return Dissection(None, JUNK, {})
        if header.is_encrypted:
            return Dissection(header, "encrypted", {}, epoch=header.epoch)
        segment = packet.datagram[header.segment_at : packet.length - TAG_BYTES]
        if segment == NO_SEGMENT:
            return Dissection(
                header, "probe" if header.flags & PROMPT else "ack", {}, epoch=header.epoch
            )
        is_cut = len(segment) < packet.length - header.segment_at - TAG_BYTES
        lane = self._lane(packet, header)
        if not header.flags & FRAGMENT:
            lane.end_message(header.sequence)
            whole = read_message(header, segment, is_cut)
            return _content(header, whole, None, self._count(packet, whole))
        if not segment or segment[0] not in _BIN_HEADER_BYTES:
            return Dissection(header, JUNK, {})
        lane.add(header, segment[_BIN_HEADER_BYTES[segment[0]] :], is_cut)
        if not (message := lane.find(header.sequence)):
            return Dissection(header, "fragment", {}, epoch=header.epoch)
        if (part := header.sequence - message.first + 1) == 1:
            message.steps = self._count(packet, message.leading)
        shown = message.leading
        if header.flags & LAST and message.whole and message.whole.type != JUNK:
            shown = message.whole
            message.steps = self._count(packet, shown)
        return _content(header, shown, part, message.steps)

    def _count(self, packet: Packet, message: TracedMessage) -> Steps | None:
        if not self._steps or packet.link is None or packet.reason in _FORGED:
            return None
        return self._steps.count(message.epoch, message.fields, message.start)

    def _lane(self, packet: Packet, header: TracedHeader) -> _Lane:
        if packet.link is None or packet.reason in _FORGED or not header.is_in_lane:
            return _Lane()
        lanes = self._lanes[packet.link.id]
        key = header.flags & (BACKWARD | DATA), *header.lanes
        lanes[key] = lane = lanes.pop(key, None) or _Lane()
        if len(lanes) > _LANES:
            del lanes[next(iter(lanes))]
        return lane


def _content(
    header: TracedHeader, message: TracedMessage, part: int | None, steps: Steps | None
) -> Dissection:
    return Dissection(
        header, message.type, message.fields, part, steps, message.epoch, message.unit
    )
