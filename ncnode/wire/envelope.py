"""What a node gives a link to carry: one message, with the epoch and the unit that it belongs to.

An envelope is the msgpack array `[epoch, unit, message]`. The link never looks inside it.
"""

from typing import NamedTuple

import msgpack

from ncnode.model.errors import ProtocolError
from ncnode.model.schema import MOST_EPOCH
from ncnode.wire.codec import MESSAGE_CODEC, pack, unpack
from ncnode.wire.messages import Message

ENVELOPE_BYTES = 7
"""The most that an envelope adds to a message."""
_MOST_UNIT = 127
_START_BYTES = 14
"""An array's header and one integer never take more than this."""


class Envelope(NamedTuple):
    epoch: int
    unit: int
    """Which of the link's parallel units the message travels on, from 0."""
    message: Message


def wrap(epoch: int, unit: int, message: Message) -> bytes:
    return pack((epoch, unit, MESSAGE_CODEC.to_array(message)))


def unwrap(encoded: bytes) -> Envelope:
    """The envelope in untrusted bytes. Raises ProtocolError, and nothing else, if there is none."""
    match unpack(encoded):
        case (epoch, unit, array, *_) if type(epoch) is type(unit) is int:
            if not (0 <= epoch <= MOST_EPOCH and 0 <= unit <= _MOST_UNIT):
                raise ProtocolError("not an epoch or a unit in range")
            return Envelope(epoch, unit, MESSAGE_CODEC.from_array(array))
    raise ProtocolError("not a well-formed envelope")


def epoch_of(encoded: bytes) -> int:
    """The epoch of an envelope that this node has made, read without decoding its message."""
    unpacker = msgpack.Unpacker(max_buffer_size=_START_BYTES)
    unpacker.feed(encoded[:_START_BYTES])
    unpacker.read_array_header()
    return int(unpacker.unpack())
