"""Keys, and the tags that they put on datagrams.

The overlay's key signs only handshakes, with HMAC, which needs no nonce. Each handshake yields the
secret of one session of one link. That gives a key for each direction and each era of 2^24
datagrams, so a datagram's number is a safe nonce for AES-GCM, and no key nears its 2^32 uses.
"""

import hmac
import struct

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from ncnode.wire.datagram import (
    ACKS_AT,
    BACKWARD,
    ENCRYPTED,
    ENCRYPTED_START,
    HEADER,
    HEADER_BYTES,
    NO_SESSION,
    PLAIN_START,
    TAG_BYTES,
)

ERA_BITS = 24

_MAC_BYTES = 16
_NONCE = slice(11, 23)
"""The 96 bits that end with the datagram's number."""
_SIGNED, _MAC = slice(-_MAC_BYTES), slice(-_MAC_BYTES, None)
_SHORT_BIN, _TAG_BIN = b"\xc4", b"\xc4\x10"
_pack_long_bin = struct.Struct(">BH").pack


def derive(secret: bytes, label: bytes, *parts: bytes) -> bytes:
    """32 bytes that nobody can tell without `secret`. A label's parts have fixed lengths."""
    return hmac.digest(secret, b"".join((b"ncnode ", label, b"\0", *parts)), "sha256")


def _pack_header(
    start: bytes, link: int, flags: int, session: int, number: int, sequence: int
) -> bytes:
    return HEADER.pack(start, link, 0xCC, flags, 0xCE, session, 0xCF, number, 0xCF, sequence)


def sign_greeting(key: bytes, link: int, flags: int, number: int, encoded: bytes) -> bytes:
    """A whole datagram of a handshake."""
    header = _pack_header(PLAIN_START, link, flags, NO_SESSION, number, 0)
    body = header + _SHORT_BIN + b"\0" + encoded + _TAG_BIN
    return body + derive(key, b"greeting", body)[:_MAC_BYTES]


def open_greeting(key: bytes, datagram: bytes) -> bytes | None:
    """The message in a handshake's datagram, if a holder of `key` made that."""
    tag = derive(key, b"greeting", datagram[_SIGNED])[:_MAC_BYTES]
    return datagram[ACKS_AT:-TAG_BYTES] if hmac.compare_digest(tag, datagram[_MAC]) else None


class Seal:
    """One end's keys for one session. It authenticates, and if `encrypts` also hides the body."""

    __slots__ = (
        "_flags", "_open_era", "_opener", "_seal_era", "_sealer", "_secret",
        "encrypts", "link", "session",
    )  # fmt: skip

    def __init__(
        self, key: bytes, link: int, outgoing: bool, nonces: bytes, encrypts: bool
    ) -> None:
        """`nonces` are the tail's and then the head's."""
        self._secret = derive(key, b"session", link.to_bytes(4), nonces, bytes([encrypts]))
        self.session = int.from_bytes(derive(self._secret, b"name")[:4]) or 1
        self.encrypts = encrypts
        self.link = link
        self._flags = (0 if outgoing else BACKWARD) | (ENCRYPTED if encrypts else 0)
        self._seal_era = self._open_era = 0
        self._sealer = self._cipher(self._flags, 0).encrypt
        self._opener = self._cipher(~self._flags, 0).decrypt

    def build(self, flags: int, number: int, sequence: int, acks: bytes, segment: bytes) -> bytes:
        """A whole datagram. Each `number` must be greater than the last."""
        if number >> ERA_BITS != self._seal_era:
            self._seal_era = number >> ERA_BITS
            self._sealer = self._cipher(self._flags, self._seal_era).encrypt
        start = ENCRYPTED_START if self.encrypts else PLAIN_START
        header = _pack_header(start, self.link, flags | self._flags, self.session, number, sequence)
        if self.encrypts:
            hidden = b"".join((len(acks).to_bytes(), acks, segment))
            header += _pack_long_bin(0xC5, len(hidden) + _MAC_BYTES)
            return header + self._sealer(header[_NONCE], hidden, header)
        body = b"".join((header, _SHORT_BIN, len(acks).to_bytes(), acks, segment, _TAG_BIN))
        return body + self._sealer(header[_NONCE], b"", body)

    def open(self, datagram: bytes, number: int) -> tuple[bytes, bytes] | None:
        """The acknowledgements and the segment of `datagram`, if the far end made it."""
        era = number >> ERA_BITS
        opener = self._opener if era == self._open_era else self._cipher(~self._flags, era).decrypt
        try:
            if self.encrypts:
                hidden_at = HEADER_BYTES + 3
                hidden = opener(datagram[_NONCE], datagram[hidden_at:], datagram[:hidden_at])
                opened = hidden[1 : 1 + hidden[0]], hidden[1 + hidden[0] :]
            else:
                opener(datagram[_NONCE], datagram[_MAC], datagram[_SIGNED])
                segment_at = ACKS_AT + datagram[ACKS_AT - 1]
                opened = datagram[ACKS_AT:segment_at], datagram[segment_at:-TAG_BYTES]
        except InvalidTag:
            return None
        if era > self._open_era:
            self._open_era, self._opener = era, opener
        return opened

    def _cipher(self, flags: int, era: int) -> AESGCM:
        return AESGCM(derive(self._secret, b"key", bytes([flags & BACKWARD]), era.to_bytes(8)))
