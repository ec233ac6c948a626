"""The message in a traced segment of any wire version, or as much of it as the trace has kept."""

import dataclasses
import functools
from contextlib import suppress
from typing import Any, NamedTuple, get_type_hints

import msgpack

from launcher.trace import version1, version2
from launcher.trace.header import TracedHeader
from ncnode.search import SearchSettings
from ncnode.search.messages import Optimize
from ncnode.wire.codec import Codec, unpack
from ncnode.wire.datagram import WIRE_VERSION
from ncnode.wire.greetings import GREETINGS
from ncnode.wire.messages import MESSAGES
from ncnode.wire.signals import SIGNALS

_CODECS = {
    WIRE_VERSION: Codec[Any](GREETINGS | MESSAGES | SIGNALS),
    2: version2.CODEC,
    1: version1.CODEC,
}
_NAMES = (kind.__name__.lower() for codec in _CODECS.values() for kind in codec.kinds.values())
MESSAGE_TYPES = tuple(dict.fromkeys(_NAMES))
JUNK = "junk"

_hints_of = functools.cache(get_type_hints)
_OPTIONS = [each.name for each in dataclasses.fields(SearchSettings)]


class TracedMessage(NamedTuple):
    type: str
    fields: dict[str, Any]
    epoch: int | None
    unit: int = 0
    start: bytes = b""
    """If the message is cut short, what is left of its own array."""


def read_message(header: TracedHeader, encoded: bytes, is_cut: bool) -> TracedMessage:
    """What `encoded` says. If it `is_cut`, that is its type and its leading plain fields."""
    codec, epoch, unit = _CODECS[header.version], header.epoch, 0
    has_envelope = epoch is None and header.is_in_lane
    try:
        if has_envelope:
            unpacker = _unpacker(encoded)
            count, epoch, unit = unpacker.read_array_header(), unpacker.unpack(), unpacker.unpack()
            if count < 3 or {type(epoch), type(unit)} != {int}:
                return TracedMessage(JUNK, {}, None)
        if is_cut:
            start = encoded[unpacker.tell() :] if has_envelope else encoded
            return TracedMessage(*_read_leading(codec, start), epoch, unit, start)
        array = unpack(encoded)[2] if has_envelope else unpack(encoded)
        return TracedMessage(*_read_whole(codec, array), epoch, unit)
    except (ValueError, msgpack.OutOfData):
        return TracedMessage(JUNK, {}, header.epoch)


def _unpacker(start: bytes) -> msgpack.Unpacker:
    unpacker = msgpack.Unpacker(max_buffer_size=len(start) + 1, max_array_len=0, max_map_len=0)
    unpacker.feed(start)
    return unpacker


def _read_whole(codec: Codec[Any], array: Any) -> tuple[str, dict[str, Any]]:
    message = codec.from_array(array)
    name, fields = type(message).__name__.lower(), message._asdict()
    if name == "optimize" and "options" in fields:
        # Each option was a field of its own in version 1, and scripts know it by that name.
        with suppress(ValueError):
            named = Optimize(message.rate, message.options).named()
            fields |= {option: named[option] for option in _OPTIONS if option in named}
    return name, fields


def _read_leading(codec: Codec[Any], start: bytes) -> tuple[str, dict[str, Any]]:
    unpacker = _unpacker(start)
    name, fields = JUNK, {}
    with suppress(ValueError, msgpack.OutOfData):
        count, code = unpacker.read_array_header(), unpacker.unpack()
        if count and type(code) is int and (kind := codec.kinds.get(code)):
            name = kind.__name__.lower()
            for key, hint in [*_hints_of(kind).items()][: count - 1]:
                if type(value := unpacker.unpack()) is not hint:
                    break
                fields[key] = value
    return name, fields
