"""Looking into datagrams without their keys."""

from ncnode.wire.datagram import (
    ACKS_AT,
    ENCRYPTED,
    NO_SEGMENT,
    NO_SESSION,
    SIGNAL,
    TAG_BYTES,
    Drop,
    read_header,
)


def segment_of(datagram: bytes) -> bytes | None:
    """The message or fragment that a readable datagram carries for the layers above, if any."""
    header = read_header(datagram)
    if isinstance(header, Drop) or header.session == NO_SESSION or header.flags & ENCRYPTED:
        return None
    if header.flags & SIGNAL:
        return None
    segment = datagram[ACKS_AT + datagram[ACKS_AT - 1] : -TAG_BYTES]
    return None if segment == NO_SEGMENT else segment
