"""A node as its socket sees it: datagrams go in and come out, and each one is counted.

This is all that a host needs in order to run a node, on real time or on virtual time. A deployed
node runs in a plain `Station`. Under a launcher, a subclass injects faults around the node.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ncnode.model.config import Address, LinkConfig, NodeConfig
from ncnode.protocol.node import Node
from ncnode.wire.datagram import DATA, FLAGS_AT, Drop, read_fields, why_no_header

MakeNode = Callable[..., Node]
"""The constructor of `Node`, with every argument bound except `emit`."""
Transmit = Callable[[bytes, Address], object]
"""Puts a datagram on the network. It must neither wait nor raise."""
_STARVED_BYTES = 16 << 10
"""A source that keeps up with its input holds less than this, while it gathers a batch."""


@dataclass(slots=True)
class Traffic:
    """The datagrams that one end of a link has seen since its node started."""

    sent: int = 0
    sent_bytes: int = 0
    data_sent: int = 0
    data_bytes: int = 0
    """These two are the parts of `sent` and `sent_bytes` that were datagrams of symbols."""
    received: int = 0
    received_bytes: int = 0
    drops: Counter[Drop] = field(default_factory=Counter)

    @property
    def dropped(self) -> int:
        return self.drops.total()


class Station:
    """Call `handle` with each datagram, then call `poll`, and poll again at the time it returns."""

    wants_arrival_times = False
    """Whether `handle` should be told when each datagram reached the socket."""

    def __init__(self, make_node: MakeNode, transmit: Transmit) -> None:
        self.traffic: defaultdict[int, Traffic] = defaultdict(Traffic)
        self.drops: Counter[Drop] = Counter()
        self._transmit = transmit
        self._polled_at = 0.0
        self._limits_bps: dict[int, float | None] = {}
        self._shut: set[int] = set()
        """The links whose bandwidth is 0."""
        self.node = make_node(emit=self._emit)
        for link in self.node.config.links:
            self._fit(link)

    def reconfigure(self, config: NodeConfig, now: float) -> None:
        """Let the node go on under another configuration, as `Node.reconfigure` describes."""
        self.node.reconfigure(config, now)
        for link in config.links:
            self._fit(link)

    def handle(
        self, datagram: bytes, sender: Address, now: float, arrived_at: float | None = None
    ) -> bool:
        """Take in an untrusted datagram. Returns whether it names one of the node's links."""
        header = read_fields(datagram)
        if header is None or header[0] not in self.node.links.channels:
            self._count(None, datagram, sender, why_no_header(datagram))
            return False
        self._receive(header[0], datagram, sender, now, now if arrived_at is None else arrived_at)
        return True

    def poll(self, now: float) -> float:
        """Let the node do whatever is due. Returns the time at which to poll again."""
        self._polled_at = now
        return self.node.poll(now)

    def status(self) -> dict[str, Any]:
        """The node's state and counts, in plain values."""
        return (
            self.node.status()
            | self._waits()
            | {
                "links": [self._describe(link.id) for link in self.node.config.links],
                "drops": {str(reason): count for reason, count in self.drops.items()},
            }
        )

    def _waits(self) -> dict[str, bool]:
        """Whether a sink waits for its consumer, or the source for more of a stream."""
        sink, source = self.node.sink, self.node.source
        if sink and sink.receiving:
            return {"is_backed_up": sink.receiving.limit < math.inf}
        if source and (sending := source.feed.sending):
            is_short = sending.content.available - sending.taken < _STARVED_BYTES
            return {"is_starved": is_short and not sending.content.ended}
        return {}

    def _fit(self, link: LinkConfig) -> None:
        """Take up what the configuration says about a link's speed."""
        self._limit(link.id, link.impairment.bandwidth_bps)

    def _limit(self, link: int, bps: float | None) -> None:
        self._limits_bps[link] = bps
        self.node.links.limit(link, bps / 8 if bps else None)
        if bps == 0:
            self._shut.add(link)
        else:
            self._shut.discard(link)

    def _receive(
        self, link: int, datagram: bytes, sender: Address, now: float, arrived_at: float
    ) -> None:
        channel = self.node.links.channels[link]
        drop = Drop.DOWN if link in self._shut else channel.handle(datagram, sender, now)
        self._count(link, datagram, sender, drop)

    def _count(self, link: int | None, datagram: bytes, sender: Address, drop: Drop | None) -> None:
        """Count a datagram that was taken or dropped. One of no known link is always dropped."""
        if drop:
            self.drops[drop] += 1
        if link is not None:
            traffic = self.traffic[link]
            if drop:
                traffic.drops[drop] += 1
            else:
                traffic.received += 1
                traffic.received_bytes += len(datagram)

    def _emit(self, link: int, datagram: bytes, to: Address) -> None:
        traffic = self.traffic[link]
        traffic.sent += 1
        traffic.sent_bytes += len(datagram)
        if datagram[FLAGS_AT] & DATA:
            traffic.data_sent += 1
            traffic.data_bytes += len(datagram)
        self._transmit(datagram, to)

    def _describe(self, link: int) -> dict[str, Any]:
        traffic = self.traffic[link]
        counts = {name: getattr(traffic, name) for name in Traffic.__dataclass_fields__}
        drops = {str(reason): count for reason, count in traffic.drops.items()}
        counts |= {"drops": drops, "dropped": traffic.dropped}
        about = {"link": link, "limit_bps": self._limits_bps.get(link)} | self.node.links.describe(
            link
        )
        return about | self.node.links.counts(link, self._polled_at)._asdict() | counts
