"""A station that injects faults around its node, and lets a tap see every datagram.

Faults act where a datagram arrives. So every datagram really crosses the socket, a trace shows
the very bytes that a fault dropped, and the node cannot tell an injected fault from a real one.
Each end of a link thus impairs one direction, and a one-way fault is one that only one end has.

An uplink is the exception. Its datagrams go to several nodes, so only their sender can queue them.
"""

import heapq
import math
import random
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ncnode.emulation.capture import Capture
from ncnode.emulation.marks import Marks
from ncnode.emulation.path import Path
from ncnode.emulation.queues import Bottleneck, Departure, Uplink, make_bottleneck
from ncnode.model.config import Address, LinkConfig
from ncnode.model.impairment import Impairment
from ncnode.protocol.station import MakeNode, Station, Transmit
from ncnode.wire.datagram import Drop

MAX_DELAYED_BYTES = 64 << 20
"""How much may be on its way to one node: 10 s of 50 Mbit/s, or 2.5 s of 200 Mbit/s."""
_ENTRY_BYTES = 300
"""What it costs to hold a datagram, beyond its own length."""
_ACT_ON_SENDING = {"bandwidth_bps", "uplink_bps", "uplink_queue_s"}


@dataclass(slots=True)
class LinkEnd:
    """The faults of the datagrams that arrive at one end of a link."""

    peer: str
    rng: random.Random
    impairment: Impairment = field(default_factory=Impairment)
    path: Path | None = None
    """None while no fault acts on those datagrams."""


class Emulator(Station):
    """A host drives this exactly as it drives a plain `Station`."""

    def __init__(self, make_node: MakeNode, transmit: Transmit) -> None:
        self.tap: Capture | None = None
        self.flush_s = math.inf
        """How long the tap may hold a record. If this is infinite, the host flushes the tap."""
        self.ends: dict[int, LinkEnd] = {}
        self._flush_at = math.inf
        self._delayed: list[tuple[float, int, int, bytes, Address]] = []
        self._delayed_bytes = 0
        self._arrivals = 0
        self._uplink = Uplink()
        self._for_uplink: list[Departure] = []
        """What the node has emitted since the last poll. Only a poll knows the time."""
        super().__init__(make_node, transmit)

    @cached_property
    def marks(self) -> Marks:
        """The points at which the source waits for a fault. The first use installs them."""
        return Marks(self.node)

    def impair(self, link: int, impairment: Impairment) -> None:
        """Replace the faults of the datagrams that reach this end of `link`."""
        end = self.ends[link]
        is_clear = not impairment.blocks and impairment.changes().keys() <= _ACT_ON_SENDING
        bottleneck = self._bottleneck(end.peer, impairment)
        end.impairment = impairment
        end.path = None if is_clear else Path(impairment, bottleneck, end.rng)
        self.wants_arrival_times |= not is_clear
        # As on real equipment, a node knows the speed that was configured, and none of the faults.
        self._limit(link, impairment.bandwidth_bps)

    def poll(self, now: float) -> float:
        """Let in the datagrams whose delay is over, and then let the node act."""
        while self._delayed and self._delayed[0][0] <= now:
            _, _, link, datagram, sender = heapq.heappop(self._delayed)
            self._delayed_bytes -= len(datagram) + _ENTRY_BYTES
            self._arrive(link, datagram, sender, now)
        deadline = super().poll(now)
        if self._for_uplink or self._uplink.due_at < math.inf:
            deadline = min(deadline, self._serve_uplink(now))
        if self.tap:
            deadline = min(deadline, self._flush_in_time(self.tap, now))
        return min(deadline, self._delayed[0][0]) if self._delayed else deadline

    def _fit(self, link: LinkConfig) -> None:
        if link.id not in self.ends:
            rng = random.Random(f"{self.node.config.seed} {link.id} {link.outgoing}")
            self.ends[link.id] = LinkEnd(link.peer, rng)
        self.impair(link.id, link.impairment)

    def _serve_uplink(self, now: float) -> float:
        for departure in self._for_uplink:
            if not self._uplink.offer(departure, self.ends[departure.link].impairment, now):
                self.drops[Drop.OVERFLOW] += 1
        self._for_uplink.clear()
        for departure in self._uplink.drain(now):
            self._depart(*departure)
        return self._uplink.due_at

    def _flush_in_time(self, tap: Capture, now: float) -> float:
        if now >= self._flush_at:
            self._flush_at = math.inf
            tap.flush()
        elif self._flush_at == math.inf and tap.pending:
            self._flush_at = now + self.flush_s
        return self._flush_at

    def _bottleneck(self, peer: str, faults: Impairment) -> Bottleneck | None:
        """Links from one neighbour that have the same bottleneck share its queue."""
        wanted = faults.bottleneck_bps, faults.packed_trace
        for end in self.ends.values():
            has_it = (end.impairment.bottleneck_bps, end.impairment.packed_trace) == wanted
            if end.peer == peer and end.path and has_it:
                return end.path.bottleneck
        return make_bottleneck(faults)

    def _receive(
        self, link: int, datagram: bytes, sender: Address, now: float, arrived_at: float
    ) -> None:
        """A delay counts from the moment at which the datagram reached the socket."""
        if (path := self.ends[link].path) is None:
            super()._receive(link, datagram, sender, now, arrived_at)
            return
        for _ in range(path.copies()):
            due = path.schedule(len(datagram), arrived_at)
            if isinstance(due, Drop):
                self._count(link, datagram, sender, due)
            elif due == arrived_at:
                self._arrive(link, datagram, sender, now)
            elif self._delayed_bytes >= MAX_DELAYED_BYTES:
                self._count(link, datagram, sender, Drop.OVERFLOW)
            else:
                self._arrivals += 1
                self._delayed_bytes += len(datagram) + _ENTRY_BYTES
                heapq.heappush(self._delayed, (due, self._arrivals, link, datagram, sender))

    def _arrive(self, link: int, datagram: bytes, sender: Address, now: float) -> None:
        path, links = self.ends[link].path, self.node.links
        drop = path.fate() if path else None
        if not drop:
            drop = links.handle(datagram, sender, now)
        elif path and drop is Drop.CORRUPT:
            drop = links.handle(path.flip_a_bit(datagram), sender, now) and drop
        self._count(link, datagram, sender, drop)

    def _count(self, link: int | None, datagram: bytes, sender: Address, drop: Drop | None) -> None:
        super()._count(link, datagram, sender, drop)
        if self.tap:
            self.tap.arrived(link, datagram, sender, drop)

    def _emit(self, link: int, datagram: bytes, to: Address) -> None:
        if self.ends[link].impairment.uplink_bps:
            self._for_uplink.append(Departure(link, datagram, to))
        else:
            self._depart(link, datagram, to)

    def _depart(self, link: int, datagram: bytes, to: Address) -> None:
        if self.tap:
            # The tap comes before the socket, so that no receipt is stamped before its sending.
            self.tap.sent(link, datagram, to)
        super()._emit(link, datagram, to)

    def _describe(self, link: int) -> dict[str, Any]:
        return super()._describe(link) | {"impairment": self.ends[link].impairment.describe()}
