"""A datagram's header as the readers see it, whichever wire version it is of."""

from typing import NamedTuple

from launcher.trace import version1
from ncnode.wire import acks
from ncnode.wire.datagram import (
    ACKS_AT,
    ENCRYPTED,
    NO_SESSION,
    TAG_BYTES,
    WIRE_VERSION,
    read_fields,
)


class Envelope(NamedTuple):
    version: int
    link: int
    flags: int
    session: int
    """Numbers never repeat within it. In version 1 it is the sender's boot."""
    number: int
    epoch: int
    sequence: int
    acked: int | None
    """The highest number that it acknowledges, if it carries acknowledgements."""
    segment_at: int

    @property
    def is_greeting(self) -> bool:
        return self.version > 1 and self.session == NO_SESSION

    @property
    def is_encrypted(self) -> bool:
        return self.version > 1 and bool(self.flags & ENCRYPTED)

    @property
    def lanes(self) -> tuple[int, int]:
        """What the sequences count within. Lanes of version 1 lasted one epoch."""
        return self.session, self.epoch if self.version == 1 else 0


def read_envelope(datagram: bytes) -> Envelope | None:
    """That of an untrusted datagram, whose end may be missing."""
    if datagram[:3] == version1.START and len(datagram) > version1.HEADER.size + TAG_BYTES:
        link, flags, boot, number, epoch, acked, sequence = version1.HEADER.unpack_from(datagram)
        return Envelope(1, link, flags, boot, number, epoch, sequence, acked, version1.HEADER.size)
    if not (fields := read_fields(datagram)):
        return None
    link, flags, session, number, epoch, sequence = fields
    segment_at = ACKS_AT + datagram[ACKS_AT - 1]
    has_acks = not flags & ENCRYPTED and segment_at >= ACKS_AT + acks.NEWEST.size
    acked = acks.NEWEST.unpack_from(datagram, ACKS_AT)[0] if has_acks else None
    return Envelope(WIRE_VERSION, link, flags, session, number, epoch, sequence, acked, segment_at)
