"""A node behind its links' impairments. The daemon and the simulator both drive this.

Faults act where a datagram arrives. So every datagram really crosses the socket, a trace shows
the very bytes that a fault dropped, and the node cannot tell an injected fault from a real one.
Each end of a link thus impairs one direction, and a one-way fault is one that only one end has.
"""

import heapq
import random
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

from ncnode.emulation.path import Bottleneck, Path
from ncnode.link.channel import Channel
from ncnode.model.config import Address
from ncnode.model.impairment import Impairment
from ncnode.protocol.node import Node
from ncnode.wire.datagram import DATA, FLAGS_AT, OVERHEAD_BYTES, Drop, openings, why_no_header

MAX_DELAYED_BYTES = 64 << 20
"""How much may be on its way to one node: 10 s of 50 Mbit/s, or 2.5 s of 200 Mbit/s."""
_ENTRY_BYTES = 300
"""What it costs to hold a datagram, beyond its own length."""


class Tap(Protocol):
    """Sees every datagram as it crossed the socket."""

    @property
    def pending(self) -> bool:
        """Whether it holds anything that `flush` would hand on."""

    def flush(self) -> None: ...

    def sent(self, link: int, datagram: bytes, to: Address) -> None: ...

    def arrived(
        self, link: int | None, datagram: bytes, sender: Address, drop: Drop | None
    ) -> None:
        """The node took `datagram` or dropped it. Any delay is over by now."""


@dataclass(slots=True)
class LinkEnd:
    """One end of a link: what is wrong with it, and its traffic."""

    link: int
    peer: str
    rng: random.Random
    channel: Channel
    impairment: Impairment = field(default_factory=Impairment)
    path: Path | None = None
    """None while nothing acts on the datagrams that arrive here."""
    sent: int = 0
    sent_bytes: int = 0
    data_bytes: int = 0
    """Those of the bytes sent that were in datagrams of symbols."""
    received: int = 0
    dropped: int = 0


class Emulator:
    """Call `handle` with each datagram, then `poll`, and `poll` again when that says."""

    def __init__(
        self, make_node: Callable[..., Node], transmit: Callable[[bytes, Address], object]
    ) -> None:
        """`make_node` is `Node` with every argument but `emit`. `transmit` must not raise."""
        self.node = node = make_node(emit=self._emit)
        self.tap: Tap | None = None
        self.drops: Counter[Drop] = Counter()
        self.ends: dict[int, LinkEnd] = {}
        self._transmit = transmit
        self._delayed: list[tuple[float, int, int, bytes, Address]] = []
        self._delayed_bytes = 0
        self._arrivals = 0
        config = node.config
        for link in config.links:
            rng = random.Random(f"{config.seed} {link.id} {link.outgoing}")
            self.ends[link.id] = LinkEnd(link.id, link.peer, rng, node.links.channels[link.id])
            self.impair(link.id, link.impairment)
        self._opened_by = {each: end for link, end in self.ends.items() for each in openings(link)}

    def handle(
        self, datagram: bytes, sender: Address, now: float, arrived_at: float | None = None
    ) -> bool:
        """Take in an untrusted datagram. Returns whether it names one of the node's links.

        Delays count from when it reached the socket.
        """
        end = self._opened_by.get(datagram[:FLAGS_AT])
        if end is None or len(datagram) <= OVERHEAD_BYTES:
            self._account(None, datagram, sender, why_no_header(datagram))
            return False
        if (path := end.path) is not None:
            at = now if arrived_at is None else arrived_at
            for _ in range(path.copies()):
                self._send_along(path, end.link, datagram, sender, now, at)
        elif (drop := end.channel.handle(datagram, sender, now)) or self.tap:
            self._account(end.link, datagram, sender, drop)
        else:
            end.received += 1
        return True

    def impair(self, link: int, impairment: Impairment) -> None:
        """Replace the faults of the datagrams that reach this end of `link`."""
        end = self.ends[link]
        # A node keeps to a configured bandwidth by itself.
        is_clear = not impairment.blocks and impairment.changes().keys() <= {"bandwidth_bps"}
        bottleneck = self._bottleneck(end.peer, impairment.bottleneck_bps)
        end.impairment = impairment
        end.path = None if is_clear else Path(impairment, bottleneck, end.rng)
        # As on real equipment, a node knows the speed that was configured, and none of the faults.
        bps = impairment.bandwidth_bps
        self.node.links.limit(link, bps / 8 if bps else None)

    def poll(self, now: float) -> float:
        """Let in the datagrams whose delay is over, and let the node act. Returns when to again."""
        while self._delayed and self._delayed[0][0] <= now:
            _, _, link, datagram, sender = heapq.heappop(self._delayed)
            self._delayed_bytes -= len(datagram) + _ENTRY_BYTES
            self._arrive(link, datagram, sender, now)
        deadline = self.node.poll(now)
        return min(deadline, self._delayed[0][0]) if self._delayed else deadline

    def status(self) -> dict[str, Any]:
        """The node's state and counts, in plain values."""
        return self.node.status() | {
            "links": [self._describe(link) for link in self.ends],
            "drops": {str(reason): count for reason, count in self.drops.items()},
        }

    def _account(
        self, link: int | None, datagram: bytes, sender: Address, drop: Drop | None
    ) -> None:
        """Count and tap a datagram that has been taken or dropped."""
        end = None if link is None else self.ends.get(link)
        if drop:
            self.drops[drop] += 1
            if end:
                end.dropped += 1
        elif end:
            end.received += 1
        if self.tap:
            self.tap.arrived(link if end else None, datagram, sender, drop)

    def _describe(self, link: int) -> dict[str, Any]:
        end = self.ends[link]
        return self.node.links.describe(link) | {
            "link": link,
            "impairment": end.impairment.changes(),
            "sent": end.sent,
            "sent_bytes": end.sent_bytes,
            "data_bytes": end.data_bytes,
            "received": end.received,
            "dropped": end.dropped,
        }

    def _bottleneck(self, peer: str, bps: float | None) -> Bottleneck | None:
        """Links from one neighbour that have the same bottleneck share its queue."""
        for end in self.ends.values():
            if end.peer == peer and end.path and end.impairment.bottleneck_bps == bps:
                return end.path.bottleneck
        return None if bps is None else Bottleneck(bps / 8)

    def _send_along(
        self, path: Path, link: int, datagram: bytes, sender: Address, now: float, at: float
    ) -> None:
        due = path.schedule(len(datagram), at)
        if isinstance(due, Drop):
            self._account(link, datagram, sender, due)
        elif due == at:
            self._arrive(link, datagram, sender, now)
        elif self._delayed_bytes >= MAX_DELAYED_BYTES:
            self._account(link, datagram, sender, Drop.OVERFLOW)
        else:
            self._arrivals += 1
            self._delayed_bytes += len(datagram) + _ENTRY_BYTES
            heapq.heappush(self._delayed, (due, self._arrivals, link, datagram, sender))

    def _arrive(self, link: int, datagram: bytes, sender: Address, now: float) -> None:
        end = self.ends[link]
        path = end.path
        drop = path.fate() if path else None
        if not drop:
            drop = end.channel.handle(datagram, sender, now)
        elif path and drop is Drop.CORRUPT:
            drop = self.node.links.handle(path.flip_a_bit(datagram), sender, now) and drop
        self._account(link, datagram, sender, drop)

    def _emit(self, link: int, datagram: bytes, to: Address) -> None:
        end, transmit = self.ends[link], self._transmit
        end.sent += 1
        end.sent_bytes += len(datagram)
        if datagram[FLAGS_AT] & DATA:
            end.data_bytes += len(datagram)
        if self.tap:
            # Before the socket, so that no receipt can be stamped earlier than its sending.
            self.tap.sent(link, datagram, to)
        transmit(datagram, to)
