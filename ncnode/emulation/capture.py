"""A node's record of the datagrams at its socket, in batches for the launcher to merge.

This runs for every datagram, so it only notes and hands on. The launcher builds the file.
"""

import math
import struct
import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import compress
from typing import NamedTuple

import msgpack
import numpy as np
from numpy.typing import NDArray

from ncnode.model.config import Address
from ncnode.wire.datagram import ACKS_AT, DATA, FLAGS_AT, HEADER_BYTES, Drop

SENT = "sent"
RECEIVED = "received"

CUT_BYTES = 384
"""What `headers` keeps of a data datagram or a stranger's: enough for the longest vector."""
HEAD_BYTES = 31
"""What it keeps of a long wave message far into a search, for its kind and generation. The header
and the acknowledgements before it are of even length, so that the whole is never a stub's."""
STUB_BYTES = 128
"""What `headers` keeps of a long control datagram that was received. The writer fills it in."""

_BATCH_BYTES = 96 << 10
_RECORD_BYTES = 64
"""Counted for each record beside its bytes, so that empty datagrams fill a batch too."""
_sequence_of = struct.Struct(f">{HEADER_BYTES - 8}xQ").unpack_from

Envelope = tuple[int | None, str, Address, int, int]
"""The link, if any; SENT, RECEIVED or a `Drop`; the other socket; the length; the bytes kept."""


_STAMP = np.dtype([("time_ns", "<i8"), ("envelope", "<u2")])
_pack_stamp = struct.Struct("<qH").pack
_bin_header = partial(struct.Struct(">BH").pack, 0xC5)


class CaptureBatch(NamedTuple):
    """Records of one node, oldest first. They repeat a few envelopes, which are listed once."""

    address: Address
    envelopes: Sequence[Envelope]
    stamps: NDArray[np.void]
    """Each record's `time_ns` on the wall clock, and the index of its `envelope`."""
    kept: Sequence[bytes]

    def select(self, wanted: Sequence[bool]) -> "CaptureBatch":
        kept = list(compress(self.kept, wanted))
        return CaptureBatch(self.address, self.envelopes, self.stamps.compress(wanted), kept)


class Recorder:
    """Holds records, and calls `flush` when they make a batch."""

    def __init__(
        self, flush: Callable[[], None], cuts: bool, whole_bytes: float, time_ns: Callable[[], int]
    ) -> None:
        self.held_bytes = 0
        self._envelopes: dict[Envelope, int] = {}
        self._stamps = bytearray()
        self._kept = bytearray()
        self._flush = flush
        self._cuts = cuts
        self._time_ns = time_ns
        self._whole_bytes = whole_bytes

    def take(self) -> tuple[list[Envelope], bytearray, memoryview]:
        """Remove the records, as the last three fields of a `CaptureBatch`.

        Their bytes come as one msgpack bin after another, and last until the next record.
        """
        taken = list(self._envelopes), self._stamps, memoryview(self._kept)
        self._envelopes, self._stamps, self._kept = {}, bytearray(), bytearray()
        self.held_bytes = 0
        return taken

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
                datagram = datagram[: ACKS_AT + datagram[ACKS_AT - 1] + HEAD_BYTES]
            elif outcome == RECEIVED:
                # Its tag has proved it the same as the sender's, which the launcher gets anyway.
                datagram = datagram[:STUB_BYTES]
        envelope = link, outcome, peer, length, len(datagram)
        index = self._envelopes.setdefault(envelope, len(self._envelopes))
        self._stamps += _pack_stamp(self._time_ns(), index)
        self._kept += _bin_header(len(datagram)) + datagram
        self.held_bytes += _RECORD_BYTES + len(datagram)
        if self.held_bytes > _BATCH_BYTES:
            self._flush()


class Capture:
    """Sees every datagram that crosses the socket at `address`. `level` is full or headers."""

    def __init__(
        self,
        address: Address,
        level: str,
        deliver: Callable[[bytes], None],
        whole_bytes: float = math.inf,
        time_ns: Callable[[], int] = time.time_ns,
    ) -> None:
        """`headers` keeps about the first `whole_bytes` of each control lane whole."""
        self._address = address
        self._deliver = deliver
        self._packer = msgpack.Packer(buf_size=1 << 12)
        self._recorder = Recorder(self.flush, level != "full", whole_bytes, time_ns)
        self.sent, self.arrived = self._recorder.sent, self._recorder.arrived

    @property
    def pending(self) -> bool:
        """Whether `flush` has anything to deliver."""
        return self._recorder.held_bytes > 0

    def flush(self) -> None:
        """Deliver what is buffered, if anything."""
        if self.pending:
            envelopes, stamps, kept = self._recorder.take()
            # A packer would copy `kept` twice, each time to pages that this process must fault in.
            fields = map(self._packer.pack, (self._address, envelopes, stamps))
            array = self._packer.pack_array_header
            records = array(len(stamps) // _STAMP.itemsize)
            self._deliver(b"".join((array(len(CaptureBatch._fields)), *fields, records, kept)))


def read_batch(packed: bytes) -> CaptureBatch:
    """The records that a `Capture` delivered."""
    address, envelopes, stamps, kept = msgpack.unpackb(packed, use_list=False)
    return CaptureBatch(address, envelopes, np.frombuffer(stamps, _STAMP), kept)
