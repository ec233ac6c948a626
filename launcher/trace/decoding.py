"""What each packet of a trace says, even if it is cut short, a fragment or junk.

ncnode.lua follows the same rules for Wireshark.
"""

import dataclasses
import functools
from collections import defaultdict, deque
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple, get_type_hints

import msgpack

from launcher.trace import version1
from launcher.trace.envelope import Envelope, read_envelope
from launcher.trace.reader import Packet
from launcher.trace.steps import StepCounter, Steps
from ncnode.link.lanes import MAX_MESSAGE_BYTES
from ncnode.search import SearchSettings
from ncnode.search.messages import Optimize
from ncnode.wire.codec import Codec
from ncnode.wire.datagram import (
    BACKWARD,
    DATA,
    FRAGMENT,
    LAST,
    NO_SEGMENT,
    PROMPT,
    TAG_BYTES,
    WIRE_VERSION,
    Drop,
)
from ncnode.wire.greetings import GREETINGS
from ncnode.wire.messages import MESSAGES

_CODECS = {WIRE_VERSION: Codec[Any](GREETINGS | MESSAGES), 1: version1.CODEC}
_NAMES = (kind.__name__.lower() for codec in _CODECS.values() for kind in codec.kinds.values())

TYPES = (*dict.fromkeys(_NAMES), "ack", "probe", "fragment", "encrypted", "junk")
"""A `fragment` is one whose message began before the trace did, or is missing from it."""

_FORGED = (Drop.FOREIGN, Drop.VERSION, Drop.DAMAGED)
_hints_of = functools.cache(get_type_hints)
_OPTIONS = [each.name for each in dataclasses.fields(SearchSettings)]
_BIN_HEADER_BYTES = {0xC4: 2, 0xC5: 3}
_WHOLE_MESSAGES = 8
"""A lane keeps so many reassembled messages for the arrivals and resends that follow."""
_LONG_MESSAGES = 4096
"""It keeps the leading fields of so many, which is more than a full window holds."""
_LANES = 12
"""Lanes remembered for each link: its four, in the last three sessions."""


class Content(NamedTuple):
    """What a packet says."""

    header: Envelope | None
    type: str
    fields: dict[str, Any]
    """The message's fields: all, or the leading ones if it is cut short or not yet whole."""
    part: int | None = None
    """Which fragment of its message this is, from 1."""
    steps: Steps | None = None
    """Those that a message of symbols carries."""


@dataclass(slots=True)
class _LongMessage:
    first: int
    last: int
    type: str
    leading: dict[str, Any]
    pieces: bytearray | None
    """None once it is whole, or once it never can be."""
    whole: dict[str, Any] | None = None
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

    def add(self, header: Envelope, piece: bytes, is_cut: bool) -> None:
        if header.sequence == self.next:
            message = self.open or self._begin(header, piece)
            message.last = self.next
            if is_cut or len(message.pieces or b"") > MAX_MESSAGE_BYTES:
                message.pieces = None
            if message.pieces is not None:
                message.pieces += piece
                if header.flags & LAST:
                    message.whole = _read_whole(header, bytes(message.pieces))[1]
            self.next += not header.flags & LAST
        if header.flags & LAST:
            self.end_message(header.sequence)

    def find(self, sequence: int) -> _LongMessage | None:
        return next((m for m in reversed(self.recent) if m.first <= sequence <= m.last), None)

    def _begin(self, header: Envelope, piece: bytes) -> _LongMessage:
        if len(self.recent) >= _WHOLE_MESSAGES:
            self.recent[-_WHOLE_MESSAGES].whole = None
        self.open = _LongMessage(self.next, self.next, *_read_leading(header, piece), bytearray())
        self.recent.append(self.open)
        return self.open


class Decoder:
    """Give it a trace's packets in order, since a fragment's meaning is in earlier ones."""

    def __init__(self, from_start: bool = True) -> None:
        """Steps can be counted only `from_start` of the trace."""
        self._lanes: dict[int, dict[tuple[int, int, int], _Lane]] = defaultdict(dict)
        self._steps = StepCounter() if from_start else None

    def decode(self, packet: Packet) -> Content:
        """What `packet` claims to be. A trace holds no key, so its tag goes unchecked."""
        header = read_envelope(packet.datagram)
        if header is None:
            return Content(None, "junk", {})
        if header.is_encrypted:
            return Content(header, "encrypted", {})
        segment = packet.datagram[header.segment_at : packet.length - TAG_BYTES]
        if segment == NO_SEGMENT:
            return Content(header, "probe" if header.flags & PROMPT else "ack", {})
        is_cut = len(segment) < packet.length - header.segment_at - TAG_BYTES
        lane = self._lane(packet, header)
        if not header.flags & FRAGMENT:
            lane.end_message(header.sequence)
            name, fields = (_read_leading if is_cut else _read_whole)(header, segment)
            return Content(header, name, fields, None, self._count(packet, header, fields, segment))
        if not segment or segment[0] not in _BIN_HEADER_BYTES:
            return Content(header, "junk", {})
        lane.add(header, piece := segment[_BIN_HEADER_BYTES[segment[0]] :], is_cut)
        if not (message := lane.find(header.sequence)):
            return Content(header, "fragment", {})
        if (part := header.sequence - message.first + 1) == 1:
            message.steps = self._count(packet, header, message.leading, piece)
        fields = (header.flags & LAST and message.whole) or message.leading
        if "payloads" in fields:
            message.steps = self._count(packet, header, fields, piece)
        return Content(header, message.type, fields, part, message.steps)

    def _count(
        self, packet: Packet, header: Envelope, fields: dict[str, Any], start: bytes
    ) -> Steps | None:
        if not self._steps or packet.link is None or packet.reason in _FORGED:
            return None
        return self._steps.count(header.epoch, fields, start)

    def _lane(self, packet: Packet, header: Envelope) -> _Lane:
        if packet.link is None or packet.reason in _FORGED or header.is_greeting:
            return _Lane()
        lanes = self._lanes[packet.link.id]
        key = header.flags & (BACKWARD | DATA), *header.lanes
        lanes[key] = lane = lanes.pop(key, None) or _Lane()
        if len(lanes) > _LANES:
            del lanes[next(iter(lanes))]
        return lane


def _read_whole(header: Envelope, encoded: bytes) -> tuple[str, dict[str, Any]]:
    try:
        message = _CODECS[header.version].decode(encoded)
    except ValueError:
        return "junk", {}
    fields = message._asdict()
    if isinstance(message, Optimize):
        # Each option was a field of its own in version 1, and scripts know it by that name.
        with suppress(ValueError):
            named = message.named()
            fields |= {name: named[name] for name in _OPTIONS if name in named}
    return type(message).__name__.lower(), fields


def _read_leading(header: Envelope, start: bytes) -> tuple[str, dict[str, Any]]:
    """The type of the message that begins with `start`, and the plain fields that fit in it."""
    unpacker = msgpack.Unpacker(max_buffer_size=len(start) + 1, max_array_len=0, max_map_len=0)
    unpacker.feed(start)
    name, fields = "junk", {}
    with suppress(ValueError, msgpack.OutOfData):
        count, code = unpacker.read_array_header(), unpacker.unpack()
        kind = _CODECS[header.version].kinds.get(code) if type(code) is int else None
        if kind and count == len(_hints_of(kind)) + 1:
            name = kind.__name__.lower()
            for key, hint in _hints_of(kind).items():
                if type(value := unpacker.unpack()) is not hint:
                    break
                fields[key] = value
    return name, fields
