"""The envelope of every datagram: a fixed header, one segment and an authentication tag.

A datagram is one msgpack array. Its header uses fixed-width integers, so that a node can find
the tag and check it before any byte reaches the msgpack parser.
"""

import enum
import struct
from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

WIRE_VERSION = 1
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

NO_SEGMENT = b"\xc0"

# In msgpack, 9d opens an array of 13, ce and cf are integers of 4 and 8 bytes, and c4 is a bin.
_PACK = struct.Struct(">3sI B BQ BQ BQ BQ BQ BQ BI BQ").pack
_HEADER = struct.Struct(">2x xI B xQ xQ xQ xQ xQ xQ xI xQ")
_UNPACK = _HEADER.unpack_from
_START = bytes([0x9D, WIRE_VERSION, 0xCE])
_BODY, _TAG = slice(-16), slice(-16, None)
# The link, direction, boot and number: together they never repeat under one key.
_NONCE = slice(2, 26)

FLAGS_AT = 7
HEADER_BYTES = _HEADER.size
TAG_BYTES = 18
OVERHEAD_BYTES = HEADER_BYTES + TAG_BYTES
SEGMENT = slice(HEADER_BYTES, -TAG_BYTES)


class Drop(enum.StrEnum):
    """Why a datagram that reached the socket went no further."""

    DOWN = "down"
    """Injected: the link is cut."""
    LOSS = "loss"
    """Injected: lost at random."""
    CORRUPT = "corrupt"
    """Injected: a bit was flipped, and the node refused the result."""
    OVERFLOW = "overflow"
    """A queue was full: a bottleneck's, or that of datagrams which wait out a delay."""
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
    """From an earlier epoch, or an earlier life of either node."""
    MALFORMED = "malformed"
    """Authentic, but its message breaks the protocol."""


class Header(NamedTuple):
    """The fields between the version and the segment."""

    link: int
    flags: int
    boot: int
    """Names this life of the sender, and grows when it restarts."""
    number: int
    """Counts the sender's datagrams on this link, from 1. Never reused, even to resend."""
    peer_boot: int
    """The receiver's boot, as far as the sender knows, else 0."""
    epoch: int
    acked: int
    """The highest number received."""
    acked_bits: int
    """Bit i says that `acked - i` was received."""
    window_bytes: int
    """How much the sender's socket can hold for this link."""
    sequence: int
    """The segment's place in its lane, from 0 in each epoch."""


Fields = tuple[int, ...]
"""A header as a plain tuple, which costs a node much less to make and to read."""


def read_fields(datagram: bytes) -> Fields | None:
    """The header of an untrusted datagram, if it has one. Believe it only after `Seal.verify`."""
    if datagram[:3] == _START and len(datagram) > OVERHEAD_BYTES:
        return _UNPACK(datagram)
    return None


def link_of(datagram: bytes) -> int | None:
    """The link that an untrusted datagram claims, if it is of this protocol."""
    fields = read_fields(datagram)
    return fields[0] if fields else None


def is_backward(datagram: bytes) -> bool:
    """Whether a datagram that names a link claims to go from its head to its tail."""
    return bool(datagram[FLAGS_AT] & BACKWARD)


def segment_of(datagram: bytes) -> bytes | None:
    """The message or fragment that a datagram carries for the layers above, if it has one."""
    return None if datagram[SEGMENT] == NO_SEGMENT else datagram[SEGMENT]


def read_header(datagram: bytes) -> Header | Drop:
    """The same with names, or why there is none."""
    fields = read_fields(datagram)
    return Header._make(fields) if fields else why_no_header(datagram)


def why_no_header(datagram: bytes) -> Drop:
    return Drop.FOREIGN if wire_version(datagram) in (None, WIRE_VERSION) else Drop.VERSION


def wire_version(datagram: bytes) -> int | None:
    """The version that an untrusted datagram claims. Every version opens its array with it."""
    is_array = len(datagram) > 1 and datagram[0] & 0xF0 == 0x90
    return datagram[1] if is_array and datagram[1] < 0x80 else None


class Seal:
    """Makes and checks tags: AES-256-GMAC, which costs a tenth of HMAC on a full datagram."""

    def __init__(self, key: bytes) -> None:
        cipher = AESGCM(key)
        self.make_tag, self.check_tag = cipher.encrypt, cipher.decrypt

    def build(self, header: Fields, segment: bytes) -> bytes:
        """A whole datagram."""
        link, flags, boot, number, peer_boot, epoch, acked, bits, window, sequence = header
        head = _PACK(
            _START, link, flags, 0xCF, boot, 0xCF, number, 0xCF, peer_boot, 0xCF, epoch,
            0xCF, acked, 0xCF, bits, 0xCE, window, 0xCF, sequence,
        )  # fmt: skip
        body = b"".join((head, segment, b"\xc4\x10"))
        return body + self.make_tag(head[_NONCE], b"", body)

    def verify(self, datagram: bytes) -> bool:
        """Whether a holder of the key made `datagram`, which has a header."""
        try:
            self.check_tag(datagram[_NONCE], datagram[_TAG], datagram[_BODY])
        except InvalidTag:
            return False
        return True
