"""A node behind its links' impairments. The daemon and the simulator both drive this.

Faults act where a datagram arrives. So every datagram really crosses the socket, a trace shows
the very bytes that a fault dropped, and the node cannot tell an injected fault from a real one.
"""

import heapq
import random
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

from ncnode.model.config import Address
from ncnode.model.impairment import Impairment
from ncnode.protocol.node import Node
from ncnode.search import Follower
from ncnode.wire.datagram import Drop, link_of

MAX_DELAYED_BYTES = 16 << 20
"""How much may be waiting out a delay at one node."""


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

    rng: random.Random
    impairment: Impairment = field(default_factory=Impairment)
    is_impaired: bool = False
    sent: int = 0
    sent_bytes: int = 0
    received: int = 0
    dropped: int = 0


class Emulator:
    """Call `handle` with each datagram, then `poll`, and `poll` again when that says."""

    def __init__(
        self, make_node: Callable[..., Node], transmit: Callable[[bytes, Address], object]
    ) -> None:
        """`make_node` is `Node` with every argument but `emit`."""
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
            self.ends[link.id] = LinkEnd(rng)
            self.impair(link.id, link.impairment)

    def handle(
        self, datagram: bytes, sender: Address, now: float, arrived_at: float | None = None
    ) -> None:
        """Take in an untrusted datagram. Delays count from when it reached the socket."""
        link = link_of(datagram)
        if link in self.ends and (end := self.ends[link]).is_impaired:
            self._disturb(end, link, datagram, sender, now, arrived_at or now)
        else:
            self._account(link, datagram, sender, self.node.links.handle(datagram, sender, now))

    def impair(self, link: int, impairment: Impairment) -> None:
        """Replace the impairment of `link`."""
        end = self.ends[link]
        end.impairment, end.is_impaired = impairment, bool(impairment.changes())
        # As on real equipment, a node knows a link's speed and length, but not its faults.
        bps = impairment.bandwidth_bps
        self.node.links.limit(link, bps / 8 if bps else None)
        self.node.links.expect_delay(link, impairment.delay_s + impairment.jitter_s)

    def poll(self, now: float) -> float:
        """Let in the datagrams whose delay is over, and let the node act. Returns when to again."""
        while self._delayed and self._delayed[0][0] <= now:
            _, _, link, datagram, sender = heapq.heappop(self._delayed)
            self._delayed_bytes -= len(datagram)
            self._arrive(link, datagram, sender, now)
        deadline = self.node.poll(now)
        return min(deadline, self._delayed[0][0]) if self._delayed else deadline

    def status(self) -> dict[str, Any]:
        """The node's state and counts, in plain values."""
        node = self.node
        status: dict[str, Any] = {
            "epoch": node.epoch_number,
            "links": [self._describe(link) for link in self.ends],
            "drops": {str(reason): count for reason, count in self.drops.items()},
            "blocks": node.waves.blocks() if isinstance(node.waves, Follower) else None,
        }
        if receiving := node.feedback.receiving:
            status |= {"transfer": receiving.transfer, "decoded_bytes": receiving.held_bytes}
        if node.source and node.source.leader:
            status["generation"] = node.source.leader.generation
        if node.source and (sending := node.source.sending):
            content = sending.content
            status |= {"transfer": sending.transfer, "sent_bytes": sending.taken}
            status["size_bytes"] = content.available if content.ended else None
        return status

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
            "received": end.received,
            "dropped": end.dropped,
        }

    def _disturb(
        self, end: LinkEnd, link: int, datagram: bytes, sender: Address, now: float, at: float
    ) -> None:
        faults, rng = end.impairment, end.rng
        for _ in range(2 if rng.random() < faults.duplicate else 1):
            delay_s = faults.delay_s + faults.jitter_s * rng.random()
            if not delay_s:
                self._arrive(link, datagram, sender, now)
            elif self._delayed_bytes >= MAX_DELAYED_BYTES:
                self._account(link, datagram, sender, Drop.OVERFLOW)
            else:
                self._arrivals += 1
                self._delayed_bytes += len(datagram)
                entry = at + delay_s, self._arrivals, link, datagram, sender
                heapq.heappush(self._delayed, entry)

    def _arrive(self, link: int, datagram: bytes, sender: Address, now: float) -> None:
        end = self.ends[link]
        faults, rng = end.impairment, end.rng
        drop: Drop | None
        if faults.blocks:
            drop = Drop.DOWN
        elif rng.random() < faults.loss:
            drop = Drop.LOSS
        elif rng.random() < faults.corrupt:
            drop = self.node.links.handle(_flip_a_bit(datagram, rng), sender, now) and Drop.CORRUPT
        else:
            drop = self.node.links.handle(datagram, sender, now)
        self._account(link, datagram, sender, drop)

    def _emit(self, link: int, datagram: bytes, to: Address) -> None:
        end = self.ends[link]
        end.sent += 1
        end.sent_bytes += len(datagram)
        if self.tap:
            # Before the socket, so that no receipt can be stamped earlier than its sending.
            self.tap.sent(link, datagram, to)
        try:  # noqa: SIM105 - `suppress` would cost more than the sending
            self._transmit(datagram, to)
        except OSError:
            pass  # No route, no buffer or a firewall: to the link, all of these are loss.


def _flip_a_bit(datagram: bytes, rng: random.Random) -> bytes:
    damaged = bytearray(datagram)
    damaged[rng.randrange(len(damaged))] ^= 1 << rng.randrange(8)
    return bytes(damaged)
