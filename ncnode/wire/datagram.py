"""The layout of every datagram: a fixed header, acknowledgements, one segment and a tag.

A datagram is one msgpack array. Its header uses fixed-width integers, so that a node can find
its key and check the tag before any byte reaches the msgpack parser. docs/links.md has the layout.
"""

import enum
import struct
from typing import NamedTuple

WIRE_VERSION = 3
KEY_BYTES = 32

BACKWARD = 1
"""From the link's head to its tail."""
PROMPT = 2
"""Acknowledge at once, rather than with the next reply."""
DATA = 4
"""The segment belongs to the data lane, not the control lane."""
FRAGMENT = 8
"""The segment is a piece of a long message."""
LAST = 16
"""The fragment ends its message."""
ENCRYPTED = 32
"""All that follows the header is one bin of ciphertext."""
PATIENT = 64
"""The segment is not urgent, and may wait at the socket for others that are expected with it."""
SIGNAL = 128
"""The segment is one of the link's own signals, and belongs to no lane."""

NO_SEGMENT = b"\xc0"
NO_SESSION = 0
"""The session of a handshake's datagrams."""

# In msgpack, 99 and 97 open arrays of 9 and 7, and cc, ce and cf are integers of 1, 4 and 8 bytes.
PLAIN_START = bytes([0x99, WIRE_VERSION, 0xCE])
ENCRYPTED_START = bytes([0x97, WIRE_VERSION, 0xCE])
HEADER = struct.Struct(">3sI BB BI BQ BQ")
"""A start, and then the fields of `Header`, those after the link each behind its marker."""
_STARTS = frozenset((PLAIN_START, ENCRYPTED_START))
FIELDS = struct.Struct(">3xI xB xI xQ xQ")
"""Reads those fields alone."""
_read = FIELDS.unpack_from

FLAGS_AT = 8
HEADER_BYTES = HEADER.size
ACKS_AT = HEADER_BYTES + 2
"""The acknowledgements are a bin, and the byte before them is their length."""
TAG_BYTES = 18
OVERHEAD_BYTES = ACKS_AT + TAG_BYTES


class Drop(enum.StrEnum):
    """Why a datagram that reached the socket went no further."""

    DOWN = "down"
    """Injected: the link is cut."""
    LOSS = "loss"
    """Injected: lost at random."""
    CORRUPT = "corrupt"
    """Injected: a bit was flipped, and the node refused the result."""
    OVERFLOW = "overflow"
    """A queue was full: a bottleneck's, a delay's, or that of segments which came early."""
    MTU = "mtu"
    """Injected: longer than the link lets through."""
    FOREIGN = "foreign"
    """Not this protocol, or not a link and direction that ends here."""
    VERSION = "version"
    """Another version of the wire format."""
    DAMAGED = "damaged"
    """The tag is wrong: changed on the way, or made with another key."""
    REPLAYED = "replayed"
    """Its number was seen before, or is too old to tell."""
    STALE = "stale"
    """From an earlier epoch, or an earlier session of the link."""
    MALFORMED = "malformed"
    """Authentic, but its message breaks the protocol."""


class LinkRuleError(ValueError):
    """An authentic datagram has broken the link's own rules, so that its session cannot go on."""


class Header(NamedTuple):
    """The fields between the version and the acknowledgements."""

    link: int
    flags: int
    session: int
    """Names the handshake whose keys protect this datagram."""
    number: int
    """Counts the sender's datagrams in this session, from 1. Never reused, even to resend."""
    sequence: int
    """The segment's place in its lane, from 0 in each session."""


Fields = tuple[int, ...]
"""A header as a plain tuple, which costs a node much less to make and to read."""


def read_fields(datagram: bytes) -> Fields | None:
    """The header of an untrusted datagram, if it has one. Believe it only if its tag is right."""
    return _read(datagram) if datagram[:3] in _STARTS and len(datagram) > OVERHEAD_BYTES else None


def read_header(datagram: bytes) -> Header | Drop:
    """The same with names, or why there is none."""
    fields = read_fields(datagram)
    return Header._make(fields) if fields else why_no_header(datagram)


def can_wait(datagram: bytes) -> bool:
    """Whether an untrusted datagram is in no hurry, and asks for no acknowledgement."""
    return len(datagram) > FLAGS_AT and datagram[FLAGS_AT] & (PATIENT | PROMPT) == PATIENT


def why_no_header(datagram: bytes) -> Drop:
    return Drop.FOREIGN if wire_version(datagram) in (None, WIRE_VERSION) else Drop.VERSION


def wire_version(datagram: bytes) -> int | None:
    """The version that an untrusted datagram claims. Every version opens its array with it."""
    is_array = len(datagram) > 1 and datagram[0] & 0xF0 == 0x90
    return datagram[1] if is_array and datagram[1] < 0x80 else None
