"""All the links of one node: what the protocol above sees of this layer.

A link promises one thing. Within a session, every message arrives once and in the order of its
lane. When a session ends, the listener is told. A link never looks inside a message.
"""

import math
from collections.abc import Callable
from typing import Any

from ncnode.link.channel import Channel
from ncnode.link.counts import LinkCounts
from ncnode.link.endpoint import Emit, Endpoint, LinkChange, LinkListener
from ncnode.link.fec import REPAIR_OVERHEAD_BYTES
from ncnode.link.lanes import Lane
from ncnode.link.liveness import Timers
from ncnode.link.pacing import RateLimit
from ncnode.model.config import DEFAULT_SYMBOL_BYTES, Address, LinkConfig, NodeConfig
from ncnode.model.fec import fixed_share
from ncnode.wire.datagram import Drop, read_fields, why_no_header
from ncnode.wire.keys import Seal

__all__ = ["Emit", "Lane", "LinkChange", "LinkCounts", "Links"]

_BACKLOG_S = 0.01
"""So much data should wait for a link, to cover the burst of a sender that was woken late."""
_SLOWEST_BYTES_PER_S = 125.0
"""A link that has carried nothing is taken for as slow as the least rate that can be configured."""


class Links:
    """Give it datagrams with `handle` and messages with `send`, and `poll` it by its `deadline`."""

    def __init__(
        self,
        config: NodeConfig,
        key: bytes,
        now: float,
        *,
        boot: int,
        window_bytes: int,
        emit: Emit,
        listener: LinkListener,
    ) -> None:
        """The last four are as in `Endpoint`."""
        timers = Timers.scaled_from(config.silence_s)
        self._endpoint = Endpoint(
            key, boot, config.encrypt, timers, config.datagram_bytes, window_bytes,
            emit, listener, self._wake,
        )  # fmt: skip
        self.deadline = now
        self._configs = {link.id: link for link in config.links}
        self.channels: dict[int, Channel] = {}
        for link in config.links:
            self._start(link, now)

    def add(self, link: LinkConfig, now: float) -> None:
        """Start a further link. If it is outgoing, it is down until it is reported `up`."""
        self._start(link, now).pulse.alive = not link.outgoing

    def remove(self, link: int, now: float) -> None:
        """Say goodbye on `link`, and forget it."""
        self.channels.pop(link).say_goodbye(now)
        del self._configs[link]

    def say_goodbye(self, now: float) -> None:
        """Tell each neighbour that this node is stopping, so that it need not wait for a silence.

        The goodbyes are emitted during this call. A later `poll` would start new sessions.
        """
        for channel in self.channels.values():
            channel.say_goodbye(now)

    def set_address(self, link: int, address: Address | None) -> None:
        """Change the address that is configured for the far end of `link`. The session goes on."""
        self._touch(link).state.addresses.configure(address)

    def handle(self, datagram: bytes, sender: Address, now: float) -> Drop | None:
        """Take in an untrusted datagram, or say why it was dropped."""
        header = read_fields(datagram)
        if header is None or header[0] not in self.channels:
            return why_no_header(datagram)
        return self.channels[header[0]].handle(datagram, sender, now)

    def send(
        self, link: int, lane: Lane, encoded: bytes, now: float, payload_bytes: int = 0
    ) -> None:
        """Queue a message. Its `payload_bytes` count against the link's configured rate."""
        self.channels[link].send(lane, encoded, payload_bytes, now)

    def poll(self, now: float) -> None:
        """Do whatever is due, and set the next `deadline`."""
        self.deadline = math.inf
        for channel in [*self.channels.values()]:
            if channel.deadline <= now:
                channel.poll(now)
            if channel.deadline < self.deadline:
                self.deadline = channel.deadline

    def withdraw(self, is_obsolete: Callable[[bytes], bool]) -> None:
        """Take back those queued messages that are obsolete and have not begun to leave."""
        for channel in self.channels.values():
            channel.state.control.withdraw(is_obsolete)
            channel.state.data.withdraw(is_obsolete)

    def counts(self, link: int, now: float) -> LinkCounts:
        """What this end of `link` has sent so far, and what has held it back."""
        return self.channels[link].counts(now)

    def live(self) -> list[int]:
        """The outgoing links that are not known to be down."""
        channels = self.channels.items()
        return [link for link, each in channels if each.outgoing and each.pulse.alive]

    def watch(self, link: int, watched: bool) -> None:
        """Notice a failure of `link` quickly even while it is idle, or no longer."""
        self._touch(link).watched = watched

    def limit(self, link: int, bytes_per_s: float | None) -> None:
        """Configure the most payload that `link` may carry."""
        state = self._touch(link).state
        if bytes_per_s != (state.limit and state.limit.bytes_per_s):
            state.limit = RateLimit(bytes_per_s) if bytes_per_s else None

    def set_fec(self, link: int, mode: str) -> None:
        """Say how many repair symbols `link` adds to its data: `auto`, `off` or a share."""
        state = self.channels[link].state
        state.redundancy.fixed_share = fixed_share(mode)
        state.sizing.reserved_bytes = 0 if state.redundancy.is_off else REPAIR_OVERHEAD_BYTES

    def bytes_per_s(self, link: int) -> float:
        """How fast `link` carries data: as configured, or else as measured so far."""
        channel = self.channels[link]
        if channel.state.limit:
            return channel.state.limit.bytes_per_s
        session = channel.session
        measured = session.sender.congestion.bandwidth.max_bytes_per_s if session else 0.0
        return max(measured, _SLOWEST_BYTES_PER_S)

    def data_room_bytes(self, link: int) -> int:
        """The longest message of data that `link` would now carry in one datagram."""
        return self.channels[link].state.sizing.data_room_bytes

    def is_limited(self, link: int) -> bool:
        """Whether a rate is configured for `link`."""
        return self.channels[link].state.limit is not None

    def round_trip_s(self, link: int) -> float:
        """The smoothed round trip of `link`."""
        return self.channels[link].rtt.smoothed_s

    def has_room(self, link: int) -> bool:
        """Whether so little data waits for `link` that it might run dry."""
        message_bytes = self.data_room_bytes(link)
        if self.is_limited(link):
            # A configured rate keeps messages short, and two of loopback's datagrams take seconds.
            message_bytes = min(message_bytes, DEFAULT_SYMBOL_BYTES)
        backlog_bytes = max(2 * message_bytes, _BACKLOG_S * self.bytes_per_s(link))
        return self.channels[link].state.data.waiting_bytes < backlog_bytes

    def is_idle(self, link: int) -> bool:
        """Whether no data waits for `link`, or is on its way."""
        channel = self.channels[link]
        in_flight = channel.session and channel.session.sender.congestion.bytes_in_flight
        return not (in_flight or channel.state.data.waiting_bytes)

    def is_deserted(self, link: int, now: float) -> bool:
        """Whether the tail of an incoming link has said goodbye, or has stopped probing it."""
        channel = self.channels[link]
        return not channel.session or now >= channel.deserted_at

    def describe(self, link: int) -> dict[str, Any]:
        """The state of `link`, in plain values."""
        channel = self.channels[link]
        return {
            "outgoing": channel.outgoing,
            "alive": channel.pulse.alive,
            "resent": channel.state.tally.resent,
        }

    def address(self, link: int) -> Address | None:
        """Where this end sends to: the configured address, or one that has proved itself since."""
        return self.channels[link].state.addresses.current

    def seal(self, link: int) -> Seal | None:
        """The keys of the link's session, if it has one. They tell its name, and if it encrypts."""
        session = self.channels[link].session
        return session and session.terms.seal

    def _start(self, link: LinkConfig, now: float) -> Channel:
        self._configs[link.id] = link
        way = link.peer, link.outgoing
        parallel = sum((each.peer, each.outgoing) == way for each in self._configs.values())
        self.channels[link.id] = channel = Channel(link, 1 / parallel, self._endpoint, now)
        return channel

    def _touch(self, link: int) -> Channel:
        channel = self.channels[link]
        channel.wake()
        return channel

    def _wake(self) -> None:
        self.deadline = -math.inf
