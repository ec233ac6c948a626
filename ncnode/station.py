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

from ncnode.config import Address
from ncnode.fast import kernel
from ncnode.fast.lockstep import Lender
from ncnode.impairment import Impairment
from ncnode.protocol.datagram import Drop, Fields, read_fields, why_no_header
from ncnode.protocol.node import Node
from ncnode.search import Follower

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
    """One end of a link: where the other is, what is wrong with it, and its traffic.

    The counts leave out what a `Lockstep` carried.
    """

    address: Address
    rng: random.Random
    impairment: Impairment = field(default_factory=Impairment)
    is_impaired: bool = False
    sent: int = 0
    sent_bytes: int = 0
    received: int = 0
    dropped: int = 0


class Station:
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
        self._delayed: list[tuple[float, int, Fields, bytes, Address]] = []
        self._delayed_bytes = 0
        self._arrivals = 0
        config = node.config
        for link in config.links:
            rng = random.Random(f"{config.seed} {link.id} {link.outgoing}")
            self.ends[link.id] = LinkEnd(link.address, rng)
            self.impair(link.id, link.impairment)
        self.handle: Callable[[bytes, Address, float], Drop | None] = self._handle
        """Takes in an untrusted datagram. Returns why, if it is not of this protocol."""
        self._lockstep = Lender(self, self._handle, transmit).lockstep if kernel else None
        if self._lockstep:
            self.handle, node.send_wave = self._lockstep.handle, self._lockstep.send

    def attach(self, tap: Tap | None) -> None:
        """Show every datagram to `tap` from now on, in place of any other."""
        self.tap = tap
        if self._lockstep:
            self._lockstep.on_sent = tap.sent if tap else None
            self._lockstep.on_arrived = tap.arrived if tap else None

    def impair(self, link: int, impairment: Impairment) -> None:
        """Replace the impairment of `link`."""
        end = self.ends[link]
        end.impairment, end.is_impaired = impairment, bool(impairment.changes())
        # As on real equipment, a node knows a link's speed and length, but not its faults.
        channel = self.node.touch(link)
        channel.bytes_per_s = impairment.bandwidth_bps / 8 if impairment.bandwidth_bps else None
        channel.round_trip.expect(2 * (impairment.delay_s + impairment.jitter_s))

    def poll(self, now: float) -> float:
        """Let in the datagrams whose delay is over, and let the node act. Returns when to again."""
        while self._delayed and self._delayed[0][0] <= now:
            _, _, header, datagram, sender = heapq.heappop(self._delayed)
            self._delayed_bytes -= len(datagram)
            self._arrive(header, datagram, sender, now)
        self.node.poll(now)
        deadline = self.node.deadline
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
        if receiving := node.branch.receiving:
            status |= {"transfer": receiving.transfer, "decoded_bytes": receiving.held_bytes}
        if node.source and node.source.leader:
            status["generation"] = node.source.leader.generation
        if node.source and (sending := node.source.sending):
            content = sending.content
            status |= {"transfer": sending.transfer, "sent_bytes": sending.taken}
            status["size_bytes"] = content.available if content.ended else None
        return status

    def account(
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
        end, channel = self.ends[link], self.node.channels[link]
        sent, sent_bytes, received = self._lockstep.traffic(link) if self._lockstep else (0, 0, 0)
        return {
            "link": link,
            "outgoing": channel.outgoing,
            "alive": channel.pulse.alive,
            "impairment": end.impairment.changes(),
            "sent": end.sent + sent,
            "sent_bytes": end.sent_bytes + sent_bytes,
            "received": end.received + received,
            "dropped": end.dropped,
            "resent": channel.resent,
        }

    def _handle(self, datagram: bytes, sender: Address, now: float) -> Drop | None:
        header = read_fields(datagram)
        if header is None:
            drop = why_no_header(datagram)
            self.account(None, datagram, sender, drop)
            return drop
        end = self.ends.get(header[0])
        if end is not None and end.is_impaired:
            self._disturb(end, header, datagram, sender, now)
        else:
            self.account(header[0], datagram, sender, self.node.handle(header, datagram, now))
        return None

    def _disturb(
        self, end: LinkEnd, header: Fields, datagram: bytes, sender: Address, now: float
    ) -> None:
        faults, rng = end.impairment, end.rng
        for _ in range(2 if rng.random() < faults.duplicate else 1):
            delay_s = faults.delay_s + faults.jitter_s * rng.random()
            if not delay_s:
                self._arrive(header, datagram, sender, now)
            elif self._delayed_bytes >= MAX_DELAYED_BYTES:
                self.account(header[0], datagram, sender, Drop.OVERFLOW)
            else:
                self._arrivals += 1
                self._delayed_bytes += len(datagram)
                entry = now + delay_s, self._arrivals, header, datagram, sender
                heapq.heappush(self._delayed, entry)

    def _arrive(self, header: Fields, datagram: bytes, sender: Address, now: float) -> None:
        end = self.ends[header[0]]
        faults, rng = end.impairment, end.rng
        drop: Drop | None
        if faults.blocks:
            drop = Drop.DOWN
        elif rng.random() < faults.loss:
            drop = Drop.LOSS
        elif rng.random() < faults.corrupt:
            drop = self._hand_over_damaged(datagram, rng, now) and Drop.CORRUPT
        else:
            drop = self.node.handle(header, datagram, now)
        self.account(header[0], datagram, sender, drop)

    def _hand_over_damaged(self, datagram: bytes, rng: random.Random, now: float) -> Drop | None:
        damaged = bytearray(datagram)
        damaged[rng.randrange(len(damaged))] ^= 1 << rng.randrange(8)
        header = read_fields(datagram := bytes(damaged))
        return self.node.handle(header, datagram, now) if header else why_no_header(datagram)

    def _emit(self, link: int, datagram: bytes) -> None:
        end = self.ends[link]
        end.sent += 1
        end.sent_bytes += len(datagram)
        if self.tap:
            # Before the socket, so that no receipt can be stamped earlier than its sending.
            self.tap.sent(link, datagram, end.address)
        try:  # noqa: SIM105 - `suppress` would cost more than the sending
            self._transmit(datagram, end.address)
        except OSError:
            pass  # No route, no buffer or a firewall: to the link, all of these are loss.
