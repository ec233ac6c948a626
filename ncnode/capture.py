"""A node's record of the datagrams at its socket, in batches for the launcher to merge.

This runs for every datagram, so it only notes and hands on. The launcher builds the file.
"""

import math
import struct
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from time import time_ns
from typing import NamedTuple

import msgpack
import numpy as np
from numpy.typing import NDArray

from ncnode.config import Address
from ncnode.fast import kernel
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
_TIME_BYTES = 8
_sequence_of = struct.Struct(f">{HEADER_BYTES - 8}xQ").unpack_from

Envelope = tuple[int | None, str, Address, int, int]
"""The link, if any; SENT, RECEIVED or a `Drop`; the other socket; the length; the bytes kept."""


class Group(NamedTuple):
    """Records with one envelope. A link's waves repeat a few, so most work is done once a group."""

    address: Address
    envelope: Envelope
    times_ns: NDArray[np.int64]
    """On the wall clock."""
    kept: Sequence[bytes]


class Recorder:
    """Holds records, and calls `flush` when they make a batch. `ncnode.fast` has its twin."""

    def __init__(self, flush: Callable[[], None], cuts: bool, whole_bytes: float) -> None:
        self.held_bytes = 0
        self._groups: dict[Envelope, bytearray] = defaultdict(bytearray)
        self._flush = flush
        self._cuts = cuts
        self._whole_bytes = whole_bytes

    def take(self) -> dict[Envelope, bytearray]:
        """Remove the records. Each is a little-endian time, and then the bytes kept."""
        groups, self._groups, self.held_bytes = self._groups, defaultdict(bytearray), 0
        return groups

    def sent(self, link: int, datagram: bytes, to: Address) -> None:
        self._record(link, SENT, to, datagram)

    def arrived(
        self, link: int | None, datagram: bytes, sender: Address, drop: Drop | None
    ) -> None:
        self._record(link, drop or RECEIVED, sender, datagram)

    def _record(self, link: int | None, outcome: str, peer: Address, datagram: bytes) -> None:
        length = len(datagram)
        if self._cuts and length > CUT_BYTES:
            if link is None or datagram[FLAGS_AT] & DATA:
                datagram = datagram[:CUT_BYTES]
            elif _sequence_of(datagram)[0] * length > self._whole_bytes:
                datagram = datagram[:HEAD_BYTES]
            elif outcome == RECEIVED:
                # Its tag has proved it the same as the sender's, which the launcher gets anyway.
                datagram = datagram[:STUB_BYTES]
        record = time_ns().to_bytes(_TIME_BYTES, "little") + datagram
        self._groups[link, outcome, peer, length, len(datagram)] += record
        self.held_bytes += _RECORD_BYTES + len(datagram)
        if self.held_bytes > _BATCH_BYTES:
            self._flush()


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
        self._address = address
        self._deliver = deliver
        make = kernel.Recorder if kernel else Recorder
        self._recorder: Recorder = make(self.flush, level != "full", whole_bytes)
        self.sent, self.arrived = self._recorder.sent, self._recorder.arrived

    @property
    def pending(self) -> bool:
        """Whether `flush` has anything to deliver."""
        return self._recorder.held_bytes > 0

    def flush(self) -> None:
        """Deliver what is buffered, if anything."""
        if groups := self._recorder.take():
            self._deliver(msgpack.packb((self._address, *groups.items()), buf_size=1 << 12))


def read_batch(batch: bytes) -> Iterator[Group]:
    """The records that a `Capture` delivered."""
    address, *groups = msgpack.unpackb(batch, use_list=False)
    for envelope, packed in groups:
        records = np.frombuffer(packed, _record_type(envelope[-1]))
        yield Group(address, envelope, records["time_ns"].copy(), records["kept"].tolist())


@lru_cache(maxsize=1024)
def _record_type(kept_bytes: int) -> np.dtype[np.void]:
    return np.dtype([("time_ns", "<i8"), ("kept", f"V{kept_bytes}")])
