"""A node's record of the datagrams at its socket, in batches for the launcher to merge.

This runs for every datagram, so it only notes and hands on. The launcher builds the file.
"""

import math
import struct
from collections import defaultdict
from collections.abc import Callable, Sequence
from time import time_ns
from typing import NamedTuple

import msgpack

from ncnode.config import Address
from ncnode.protocol.datagram import DATA, FLAGS_AT, HEADER_BYTES, Drop

SENT = "sent"
RECEIVED = "received"

CUT_BYTES = 384
"""What `headers` keeps of a data datagram or a stranger's: enough for the longest vector."""
HEAD_BYTES = 96
"""What it keeps of a long wave message far into a search: the header, kind and generation."""
STUB_BYTES = 128
"""What `headers` keeps of a long control datagram that was received. The writer fills it in."""

_BATCH_BYTES = 96 << 10
_RECORD_BYTES = 64
"""Counted for each record beside its bytes, so that empty datagrams fill a batch too."""
_sequence_of = struct.Struct(f">{HEADER_BYTES - 8}xQ").unpack_from

Envelope = tuple[int | None, str, Address, int, int]
"""The link, if any; SENT, RECEIVED or a `Drop`; the other socket; the length; the bytes kept."""


class Group(NamedTuple):
    """Records with one envelope. A link's waves repeat a few, so most work is done once a group."""

    address: Address
    envelope: Envelope
    times_ns: Sequence[int]
    """On the wall clock."""
    kept: Sequence[bytes]


class Capture:
    """A `Tap` for the socket at `address`. `level` is full or headers."""

    def __init__(
        self,
        address: Address,
        level: str,
        deliver: Callable[[bytes], None],
        whole_bytes: float = math.inf,
    ) -> None:
        """`headers` keeps about the first `whole_bytes` of each control lane whole."""
        self._whole_bytes = whole_bytes
        self._address = address
        self._cuts = level != "full"
        self._deliver = deliver
        self._records: dict[Envelope, list[int | bytes]] = defaultdict(list)
        """For each envelope, times and bytes by turns."""
        self._room_bytes = _BATCH_BYTES

    @property
    def pending(self) -> bool:
        """Whether `flush` has anything to deliver."""
        return bool(self._records)

    def sent(self, link: int, datagram: bytes, to: Address) -> None:
        length = len(datagram)
        if self._cuts and length > CUT_BYTES:
            if datagram[FLAGS_AT] & DATA:
                datagram = datagram[:CUT_BYTES]
            elif _sequence_of(datagram)[0] * length > self._whole_bytes:
                datagram = datagram[:HEAD_BYTES]
        self._records[link, SENT, to, length, len(datagram)] += time_ns(), datagram
        self._room_bytes -= len(datagram) + _RECORD_BYTES
        if self._room_bytes < 0:
            self.flush()

    def arrived(
        self, link: int | None, datagram: bytes, sender: Address, drop: Drop | None
    ) -> None:
        length = len(datagram)
        if self._cuts and length > CUT_BYTES:
            if link is None or datagram[FLAGS_AT] & DATA:
                datagram = datagram[:CUT_BYTES]
            elif _sequence_of(datagram)[0] * length > self._whole_bytes:
                datagram = datagram[:HEAD_BYTES]
            elif not drop:
                # Its tag has proved it the same as the sender's, which the launcher gets anyway.
                datagram = datagram[:STUB_BYTES]
        self._records[link, drop or RECEIVED, sender, length, len(datagram)] += time_ns(), datagram
        self._room_bytes -= len(datagram) + _RECORD_BYTES
        if self._room_bytes < 0:
            self.flush()

    def flush(self) -> None:
        """Deliver what is buffered, if anything."""
        if self._records:
            batch = msgpack.packb((self._address, *self._records.items()), buf_size=1 << 12)
            self._records.clear()
            self._room_bytes = _BATCH_BYTES
            self._deliver(batch)


def read_batch(batch: bytes) -> list[Group]:
    """The records that a `Capture` delivered."""
    address, *groups = msgpack.unpackb(batch, use_list=False)
    return [Group(address, envelope, flat[::2], flat[1::2]) for envelope, flat in groups]
