"""What both ends must agree on: the layout of a source symbol, and a repair's coefficients."""

import hashlib
import struct
from collections.abc import Sequence

from ncnode.field import product
from ncnode.wire.datagram import DATA, FRAGMENT, LAST

MAX_WINDOW_SYMBOLS = 64
"""A longer window repairs longer bursts, but so late that a resend would have been as quick."""
MAX_WINDOW_BYTES = 128 << 10
"""Bounds the work and the memory where datagrams are long, as on loopback."""
REPAIR_OVERHEAD_BYTES = 21
"""By so much, at most, a repair is longer than the longest segment that it covers."""

_HEADER = struct.Struct(">BH")
_NO_ZEROS = bytes([1, *range(1, 256)])


def to_symbol(flags: int, encoded: bytes) -> bytes:
    """A segment's flags and length go before it, since its datagram's header is lost with it."""
    return _HEADER.pack(flags & (FRAGMENT | LAST), len(encoded)) + encoded


def from_symbol(symbol: bytes) -> tuple[int, bytes]:
    """The flags and the segment in a padded symbol. Raises ValueError if it is malformed."""
    flags, length = _HEADER.unpack_from(symbol.ljust(_HEADER.size, b"\0"))
    encoded, padding = symbol[_HEADER.size :][:length], symbol[_HEADER.size + length :]
    if flags & ~(FRAGMENT | LAST) or not 0 < length == len(encoded) or any(padding):
        raise ValueError("a repair that solves to no segment")
    return flags | DATA, encoded


def coefficients(key: int, count: int) -> bytes:
    """One for each symbol of a window. None is 0, so any repair can mend a single loss."""
    return hashlib.shake_128(key.to_bytes(2)).digest(count).translate(_NO_ZEROS)


def combine(factors: bytes, symbols: Sequence[bytes]) -> bytes:
    """The sum in GF(2^8) of the symbols times their factors. Short symbols are padded."""
    size = max(map(len, symbols))
    combined: bytes = product(factors, [each.ljust(size, b"\0") for each in symbols])[0]
    return combined
