"""A node's record of the datagrams at its socket, in batches for the launcher to merge.

This runs for every datagram, so it only notes and hands on. The launcher builds the file.
"""

import math
import struct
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
_GROUP_BYTES = 64
"""Counted for each envelope, so that a flood from many ports fills a batch too."""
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
    """Appends to each envelope's group a little-endian time, and the bytes kept.

    It calls `flush` when the groups make a batch. `ncnode.fast` has a compiled twin.
    """

    def __init__(
        self,
        groups: dict[Envelope, bytearray],
        flush: Callable[[], None],
        cuts: bool,
        whole_bytes: float,
    ) -> None:
        self._groups = groups
        self._flush = flush
        self._cuts = cuts
        self._whole_bytes = whole_bytes
        self._held_bytes = 0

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
        if not self._groups:
            self._held_bytes = 0
        envelope = link, outcome, peer, length, len(datagram)
        if (group := self._groups.get(envelope)) is None:
            self._groups[envelope] = group = bytearray()
            self._held_bytes += _GROUP_BYTES
        group += time_ns().to_bytes(_TIME_BYTES, "little") + datagram
        self._held_bytes += _TIME_BYTES + len(datagram)
        if self._held_bytes > _BATCH_BYTES:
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
        self._groups: dict[Envelope, bytearray] = {}
        make = kernel.Recorder if kernel else Recorder
        recorder: Recorder = make(self._groups, self.flush, level != "full", whole_bytes)
        self.sent, self.arrived = recorder.sent, recorder.arrived

    @property
    def pending(self) -> bool:
        """Whether `flush` has anything to deliver."""
        return bool(self._groups)

    def flush(self) -> None:
        """Deliver what is buffered, if anything."""
        if self._groups:
            batch = msgpack.packb((self._address, *self._groups.items()), buf_size=1 << 12)
            self._groups.clear()
            self._deliver(batch)


def read_batch(batch: bytes) -> Iterator[Group]:
    """The records that a `Capture` delivered."""
    address, *groups = msgpack.unpackb(batch, use_list=False)
    for envelope, packed in groups:
        records = np.frombuffer(packed, _record_type(envelope[-1]))
        yield Group(address, envelope, records["time_ns"].copy(), records["kept"].tolist())


@lru_cache(maxsize=1024)
def _record_type(kept_bytes: int) -> np.dtype[np.void]:
    return np.dtype([("time_ns", "<i8"), ("kept", f"V{kept_bytes}")])
