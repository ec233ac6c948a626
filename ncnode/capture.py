"""A node's record of the datagrams at its socket, in batches for the launcher to merge.

This runs for every datagram, so it only notes and hands on. The launcher builds the file.
"""

from collections.abc import Callable
from time import time_ns

import msgpack

from ncnode.config import Address
from ncnode.protocol.datagram import DATA, FLAGS_AT, Drop

SENT = "sent"
RECEIVED = "received"

CUT_BYTES = 384
"""What `headers` keeps of a data datagram or a stranger's: enough for the longest vector."""
STUB_BYTES = 128
"""What `headers` keeps of a long control datagram that was received. The writer fills it in."""

_BATCH_BYTES = 96 << 10
_RECORD_BYTES = 64
"""Counted for each record beside its bytes, so that empty datagrams fill a batch too."""

Envelope = tuple[int | None, str, Address, int]
"""The link, if any; SENT, RECEIVED or a `Drop`; the other socket; the datagram's length."""
Record = tuple[int, Envelope, bytes]
"""Nanoseconds on the wall clock, the envelope, and as much of the datagram as was kept."""


class Capture:
    """A `Tap` for the socket at `address`. `level` is full or headers."""

    def __init__(self, address: Address, level: str, deliver: Callable[[bytes], None]) -> None:
        self._address = address
        self._cuts = level != "full"
        self._deliver = deliver
        self._records: list[Record] = []
        self._room_bytes = _BATCH_BYTES

    @property
    def pending(self) -> bool:
        """Whether `flush` has anything to deliver."""
        return bool(self._records)

    def sent(self, link: int, datagram: bytes, to: Address) -> None:
        is_cut = self._cuts and datagram[FLAGS_AT] & DATA
        self._note((link, SENT, to, len(datagram)), datagram[:CUT_BYTES] if is_cut else datagram)

    def arrived(
        self, link: int | None, datagram: bytes, sender: Address, drop: Drop | None
    ) -> None:
        envelope = link, drop or RECEIVED, sender, len(datagram)
        if self._cuts:
            if link is None or datagram[FLAGS_AT] & DATA:
                datagram = datagram[:CUT_BYTES]
            elif not drop and len(datagram) > CUT_BYTES:
                # Its tag has proved it the same as the sender's, which the launcher gets anyway.
                datagram = datagram[:STUB_BYTES]
        self._note(envelope, datagram)

    def flush(self) -> None:
        """Deliver what is buffered, if anything."""
        if self._records:
            batch = msgpack.packb((self._address, self._records))
            self._records, self._room_bytes = [], _BATCH_BYTES
            self._deliver(batch)

    def _note(self, envelope: Envelope, kept: bytes) -> None:
        self._records.append((time_ns(), envelope, kept))
        self._room_bytes -= len(kept) + _RECORD_BYTES
        if self._room_bytes < 0:
            self.flush()


def read_batch(batch: bytes) -> tuple[Address, tuple[Record, ...]]:
    """The address of the node that made `batch`, and its records."""
    address, records = msgpack.unpackb(batch, use_list=False)
    return address, records
