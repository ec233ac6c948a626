"""Merges the nodes' batches into one pcapng file, which is readable at every moment."""

import fcntl
import heapq
import math
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import numpy as np

from launcher.network.model import Link, Network
from launcher.trace import pcapng
from launcher.trace.backlog import Backlog
from launcher.trace.latest import KEPT, Latest
from launcher.trace.stubs import Stubs
from ncnode.emulation.capture import SENT, read_batch
from ncnode.wire import acks
from ncnode.wire.datagram import OVERHEAD_BYTES

DEFAULT_LIMIT_BYTES = 256 << 20

_WAIT_NS = 700_000_000
"""How long a record waits for earlier ones. Nodes flush every 0.4 s, or later when busy."""
_PROBE_BYTES = OVERHEAD_BYTES + acks.NEWEST.size + 8
"""A datagram that is no longer than this is taken for a probe or an acknowledgement."""
_WAITING_BYTES = 64 << 20
"""Beyond this the oldest stop waiting, as when another host's clock runs ahead."""
_WRITE_BYTES = 1 << 18
"""More than the longest block, and few enough to stay in the cache."""


class TraceWriter:
    """Call `add`, `tick` and `close` from one thread. The other methods may come from any."""

    def __init__(
        self,
        path: Path,
        network: Network,
        level: str,
        limit_bytes: int = DEFAULT_LIMIT_BYTES,
        virtual_ns: Callable[[], int] | None = None,
    ) -> None:
        """`virtual_ns` tells the time of a virtual run."""
        self._time_ns = virtual_ns or time.time_ns
        self.full = False
        """The size cap was reached, so later records are thrown away."""
        self._path = Path(path)
        self._links = list(network.links)
        self._first_links = self._described = len(self._links)
        """How many links the file opened with, and how many it describes by now."""
        self._limit_bytes = limit_bytes - len(pcapng.ending(pcapng.CAPPED, 0))
        self._waiting = Backlog(len(self._links))
        self._waiting_bytes = 0
        self._stubs = Stubs() if level == "headers" else None
        self._latest = Latest(2 * (len(self._links) + 1))
        """Each interface has two lists, so that probes cannot push out what holds vectors."""
        self._lock = threading.Lock()
        self._ticked_ns = self._time_ns()
        self._first_ns = self._last_ns = 0
        self._size = 0
        self._ended = False
        self._runs: list[int] = []
        """Where each stretch of packets that is in order begins."""
        self._runs_end = 0
        # A new file, not the old one emptied, which someone may still be reading.
        self._path.unlink(missing_ok=True)
        self._file = self._path.open("x+b", buffering=0)
        try:
            # Held until this process closes the file or dies: how a follower knows to wait.
            with suppress(OSError):
                fcntl.flock(self._file, fcntl.LOCK_EX)
            self._append(pcapng.opening(network, level, virtual=bool(virtual_ns)))
        except OSError:
            self._file.close()
            raise
        self._runs.append(self._size)

    def add(self, batch: bytes) -> None:
        """Take a batch from a node's `Capture`."""
        if self._ended:
            return
        records = read_batch(batch)
        self._waiting.add(self._stubs.sift(records) if self._stubs else records)
        self._waiting_bytes += len(batch)
        if self._waiting_bytes > _WAITING_BYTES:
            self._write(0, share=0.25)

    def add_links(self, links: Iterable[Link]) -> None:
        """Learn of links that were added, before their first records come."""
        self._links.extend(links)

    def tick(self) -> None:
        """Write the records that nothing earlier is likely to follow."""
        # Counted from the tick before: if this process was held up, batches are still unread.
        watermark_ns, self._ticked_ns = self._ticked_ns - _WAIT_NS, self._time_ns()
        self._write(watermark_ns)

    def close(self) -> None:
        """Write the rest, and put the file in order if any record came late."""
        if self._file.closed:
            return
        try:
            self._write(math.inf)
            self._end(pcapng.CLOSED)
            if len(self._runs) > 1:
                self._reorder()
        finally:
            with self._lock:
                self._file.close()

    def latest(self, link: int, count: int, brief: bool = False) -> list[str]:
        """Readable lines for the newest packets on `link`, oldest first. At most 64.

        If `brief`, they are short, and tell of each message once, as it arrived or was dropped.
        """
        from launcher.trace.decoding import Dissector
        from launcher.trace.lines import brief_line, line
        from launcher.trace.reader import read_packet

        if count < 1 or not 0 <= link < len(self._links):
            return []
        interface = pcapng.interface_of(link, self._first_links)
        with self._lock:
            lists = () if self._file.closed else (2 * interface, 2 * interface + 1)
            offsets = sorted(offset for each in lists for offset in self._latest.offsets(each))
            blocks = [_read_block(self._file.fileno(), offset) for offset in offsets]
        # All of them are decoded, since a fragment's type is in an earlier one.
        decoder, links = Dissector(from_start=False), {interface: self._links[link]}
        packets = [read_packet(block, 0, links) for block in blocks]
        decoded = [(packet, decoder.decode(packet)) for packet in packets]
        if brief:
            arrivals = [each for each in decoded if each[0].verdict != SENT]
            # On a cut link, a dropped probe is the only news.
            last_drop = [each for each in arrivals[-1:] if each[0].reason and not each[1].fields]
            decoded = [each for each in arrivals if each[1].fields] + last_drop
        tell = brief_line if brief else line
        return [tell(*each, self._first_ns) for each in decoded[-min(count, KEPT) :]]

    def _write(self, until_ns: float, share: float = 0.0) -> None:
        """Write the records up to a time, and at least the oldest `share` of those that wait."""
        if self._ended:
            return
        for link in self._links[self._described :]:
            # It begins a stretch, so that putting the file in order moves it to the front.
            self._runs.append(self._size)
            self._append(pcapng.link_interface(link))
            self._described += 1
        if self._stubs:
            for batch in self._stubs.fill(self._ticked_ns, is_last=until_ns == math.inf):
                self._waiting.add(batch)
        waiting = len(self._waiting)
        packets = self._waiting.take(until_ns, int(share * waiting))
        if count := len(packets.facts):
            self._waiting_bytes -= self._waiting_bytes * count // waiting
            self._write_packets(packets)

    def _write_packets(self, packets: pcapng.Packets) -> None:
        times_ns, sizes = packets.facts["time_ns"], packets.facts["size"]
        if times_ns[0] < self._last_ns:
            self._runs.append(self._size)
        self._first_ns, self._last_ns = self._first_ns or int(times_ns[0]), int(times_ns[-1])
        ends = self._size + sizes.cumsum()
        start, count = 0, int(ends.searchsorted(self._limit_bytes, "right"))
        while start < count:
            stop = min(int(ends.searchsorted(self._size + _WRITE_BYTES, "right")), count)
            self._append(packets.join(start, stop))
            with self._lock:
                lists = 2 * packets.facts["interface"][start:stop]
                lists += np.fromiter(map(len, packets.parts[start:stop, 1]), int) > _PROBE_BYTES
                self._latest.add(lists, ends[start:stop] - sizes[start:stop])
            start = stop
        if count < len(sizes):
            self.full = True
            self._end(pcapng.CAPPED)

    def _end(self, why: str) -> None:
        if not self._ended:
            self._ended = True
            self._waiting.clear()
            self._runs_end = self._size
            self._append(pcapng.ending(why, self._time_ns()))

    def _append(self, blocks: bytes | bytearray) -> None:
        """Write all of `blocks`, or none of them and nothing more."""
        rest = memoryview(blocks)
        try:
            while rest:
                rest = rest[os.write(self._file.fileno(), rest) :]
        except OSError as error:
            self._ended = True
            self._waiting.clear()
            self._runs.clear()
            self._file.truncate(self._size)
            raise OSError(error.errno, error.strerror, str(self._path)) from None
        self._size += len(blocks)

    def _reorder(self) -> None:
        source = self._file.fileno()
        draft = self._path.with_name(f".{self._path.name}.sorting")
        try:
            with draft.open("wb", buffering=1 << 20) as target:
                target.write(os.pread(source, self._runs[0], 0))
                target.writelines(_merge(source, [*self._runs, self._runs_end]))
                target.write(os.pread(source, self._size - self._runs_end, self._runs_end))
            draft.replace(self._path)
        finally:
            draft.unlink(missing_ok=True)


def _read_block(source: int, offset: int) -> bytes:
    _, size = pcapng.BLOCK_START.unpack(os.pread(source, pcapng.BLOCK_START.size, offset))
    return os.pread(source, size, offset)


def _merge(source: int, bounds: list[int]) -> Iterator[bytes]:
    """The packet blocks of the ordered stretches between `bounds`, by time, one in memory."""
    peek_bytes = pcapng.PACKET_START.size

    def cursor(start: bytes, offset: int, end: int) -> tuple[int, int, int, int]:
        kind, size, _, high, low = pcapng.PACKET_START.unpack(start)
        return high << 32 | low if kind == pcapng.PACKET else 0, offset, size, end

    heap = [
        cursor(os.pread(source, peek_bytes, offset), offset, end)
        for offset, end in pairwise(bounds)
        if offset < end
    ]
    heapq.heapify(heap)
    while heap:
        _, offset, size, end = heap[0]
        read = os.pread(source, size + peek_bytes, offset)
        yield read[:size]
        if offset + size < end:
            heapq.heapreplace(heap, cursor(read[size:], offset + size, end))
        else:
            heapq.heappop(heap)
