"""The envelope of every datagram: a fixed header, one segment and an authentication tag.

A datagram is one msgpack array. Its header uses fixed-width integers, so that a node can find
the tag and check it before any byte reaches the msgpack parser.
"""

import enum
import struct
from hmac import compare_digest
from typing import NamedTuple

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

_ARRAY, _U32, _U64 = 0x9D, 0xCE, 0xCF
_PACK = struct.Struct(">BB BI B BQ BQ BQ BQ BQ BQ BI BQ").pack
_HEADER = struct.Struct(">2x xI B xQ xQ xQ xQ xQ xQ xI xQ")
_START = bytes([_ARRAY, WIRE_VERSION, _U32])
_TAG_START = b"\xc4\x10"
# The link, direction, boot and number: together they never repeat under one key.
_NONCE = slice(2, 26)

FLAGS_AT = 7
HEADER_BYTES = _HEADER.size
TAG_BYTES = 18
OVERHEAD_BYTES = HEADER_BYTES + TAG_BYTES


class Drop(enum.StrEnum):
    """Why a datagram that reached the socket went no further."""

    DOWN = "down"
    """Injected: the link is cut."""
    LOSS = "loss"
    """Injected: lost at random."""
    CORRUPT = "corrupt"
    """Injected: a bit was flipped, and the node refused the result."""
    OVERFLOW = "overflow"
    """Injected: too much was already waiting out the link's delay."""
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


def read_header(datagram: bytes) -> Header | Drop:
    """The header of an untrusted datagram. Believe it only once `Seal.verify` passes."""
    if len(datagram) > OVERHEAD_BYTES and datagram.startswith(_START):
        return tuple.__new__(Header, _HEADER.unpack_from(datagram))
    return Drop.FOREIGN if wire_version(datagram) in (None, WIRE_VERSION) else Drop.VERSION


def wire_version(datagram: bytes) -> int | None:
    """The version that an untrusted datagram claims. Every version opens its array with it."""
    is_array = len(datagram) > 1 and datagram[0] & 0xF0 == 0x90
    return datagram[1] if is_array and datagram[1] < 0x80 else None


def segment_of(datagram: bytes) -> memoryview:
    """The msgpack value between the header and the tag: nil, a message or a fragment."""
    return memoryview(datagram)[HEADER_BYTES:-TAG_BYTES]


class Seal:
    """Makes and checks tags: AES-256-GMAC, which costs a tenth of HMAC on a full datagram."""

    def __init__(self, key: bytes) -> None:
        self._tag = AESGCM(key).encrypt

    def build(self, header: tuple[int, ...], segment: bytes | memoryview) -> bytes:
        """A whole datagram. `header` holds the fields of `Header`, in order."""
        link, flags, boot, number, peer_boot, epoch, acked, bits, window, sequence = header
        body = _PACK(
            _ARRAY, WIRE_VERSION, _U32, link, flags, _U64, boot, _U64, number, _U64, peer_boot,
            _U64, epoch, _U64, acked, _U64, bits, _U32, window, _U64, sequence,
        ) + segment  # fmt: skip
        return body + (_TAG_START + self._tag(body[_NONCE], b"", body))

    def verify(self, datagram: bytes) -> bool:
        """Whether a holder of the key made `datagram`, which `read_header` has accepted."""
        tag = self._tag(datagram[_NONCE], b"", memoryview(datagram)[:-TAG_BYTES])
        return compare_digest(_TAG_START + tag, datagram[-TAG_BYTES:])
