"""A datagram's header as the readers see it, whichever wire version it is of."""

from typing import NamedTuple

from launcher.trace import version1, version2
from ncnode.wire import acks
from ncnode.wire.datagram import (
    ACKS_AT,
    ENCRYPTED,
    NO_SESSION,
    SIGNAL,
    TAG_BYTES,
    WIRE_VERSION,
    read_fields,
)


class TracedHeader(NamedTuple):
    version: int
    link: int
    flags: int
    session: int
    """Numbers never repeat within it. In version 1 it is the sender's boot."""
    number: int
    epoch: int | None
    """Versions 1 and 2 had the epoch in the header. Later it is in the message's envelope."""
    sequence: int
    acked: int | None
    """The highest number that it acknowledges, if it carries acknowledgements."""
    segment_at: int

    @property
    def is_greeting(self) -> bool:
        return self.version > 1 and self.session == NO_SESSION

    @property
    def is_in_lane(self) -> bool:
        """Whether the segment is for the layers above the link."""
        return not (self.is_greeting or self.flags & SIGNAL)

    @property
    def is_encrypted(self) -> bool:
        return self.version > 1 and bool(self.flags & ENCRYPTED)

    @property
    def lanes(self) -> tuple[int, int]:
        """What the sequences count within. Lanes of version 1 lasted one epoch."""
        return self.session, (self.epoch or 0) if self.version == 1 else 0


def read_traced_header(datagram: bytes) -> TracedHeader | None:
    """The header of an untrusted datagram, whose end may be missing."""
    if datagram[:3] == version1.START and len(datagram) > version1.HEADER.size + TAG_BYTES:
        link, flags, boot, number, epoch, acked, sequence = version1.HEADER.unpack_from(datagram)
        segment_at = version1.HEADER.size
        return TracedHeader(1, link, flags, boot, number, epoch, sequence, acked, segment_at)
    if datagram[:3] in version2.STARTS and len(datagram) > version2.ACKS_AT + TAG_BYTES:
        version, acks_at = 2, version2.ACKS_AT
        link, flags, session, number, epoch, sequence = version2.HEADER.unpack_from(datagram)
    elif fields := read_fields(datagram):
        version, acks_at, epoch = WIRE_VERSION, ACKS_AT, None
        link, flags, session, number, sequence = fields
    else:
        return None
    segment_at = acks_at + datagram[acks_at - 1]
    has_acks = not flags & ENCRYPTED and segment_at >= acks_at + acks.NEWEST.size
    acked = acks.NEWEST.unpack_from(datagram, acks_at)[0] if has_acks else None
    return TracedHeader(version, link, flags, session, number, epoch, sequence, acked, segment_at)
