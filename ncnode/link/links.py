"""All the links of one node: what the protocol above sees of this layer."""

import math
from collections.abc import Callable
from typing import Any, Protocol

from ncnode.link.channel import Channel, Endpoint
from ncnode.link.timers import Timers
from ncnode.model.config import Address, NodeConfig
from ncnode.wire.datagram import (
    BACKWARD,
    NO_SEGMENT,
    OVERHEAD_BYTES,
    SEGMENT,
    Drop,
    Seal,
    read_fields,
    why_no_header,
)

Emit = Callable[[int, bytes, Address], None]
"""Takes a link, a datagram to put on it, and where its far end is."""


class Listener(Protocol):
    """The layer above."""

    def on_message(self, link: int, epoch: int, encoded: bytes, now: float) -> Drop | None:
        """Take the next message of a lane, or say why it was of no use."""

    def on_link_change(self, link: int, change: str, silent_s: float, now: float) -> None:
        """Learn that an outgoing link went `down`, came `up` or was `restarted`."""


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
        listener: Listener,
    ) -> None:
        addresses = {link.id: link.address for link in config.links}
        self._endpoint = endpoint = Endpoint(
            Seal(key),
            boot,
            Timers.scaled_from(config.silence_s),
            config.datagram_bytes,
            window_bytes,
            lambda link, datagram: emit(link, datagram, addresses[link]),
            lambda link, change, silent_s: listener.on_link_change(
                link, change, silent_s, self._now
            ),
        )
        self._now = self.deadline = now
        self.room_bytes = config.datagram_bytes - OVERHEAD_BYTES
        """The longest message that needs only one datagram."""
        self._listener = listener
        self._is_source = config.source is not None
        self._channels = {
            link.id: Channel(link.id, link.outgoing, endpoint, now) for link in config.links
        }

    def handle(self, datagram: bytes, sender: Address, now: float) -> Drop | None:
        """Take in an untrusted datagram, or say why it was dropped."""
        header = read_fields(datagram)
        if header is None:
            return why_no_header(datagram)
        link, flags, _, _, peer_boot, epoch, _, _, _, sequence = header
        channel = self._channels.get(link)
        if channel is None or channel.outgoing != flags & BACKWARD:
            return Drop.FOREIGN
        if not self._endpoint.seal.verify(datagram):
            return Drop.DAMAGED
        self._now = now
        dropped = channel.admit(header, now)
        self.deadline = min(self.deadline, channel.deadline)
        segment = datagram[SEGMENT]
        if dropped or segment == NO_SEGMENT or not peer_boot:
            return dropped
        if epoch > channel.epoch and not channel.outgoing:
            channel.enter(epoch)
        inbox = channel.inbox(epoch, flags)
        if inbox is None:
            return Drop.STALE
        try:
            messages = inbox.take(sequence, flags, segment)
        except ValueError:
            return Drop.MALFORMED
        for encoded in messages:
            dropped = self._listener.on_message(link, epoch, encoded, now) or dropped
        return dropped

    def send(
        self, link: int, epoch: int, encoded: bytes, payload_bytes: int, urgent: bool, now: float
    ) -> None:
        """Queue a message. One with a payload takes the data lane."""
        channel = self._channels[link]
        channel.send(encoded, payload_bytes, urgent, now)
        self.deadline = min(self.deadline, channel.deadline)

    def poll(self, now: float) -> None:
        """Do whatever is due, and set the next `deadline`."""
        self._now, self.deadline = now, math.inf
        for channel in self._channels.values():
            if channel.deadline <= now:
                channel.poll(now)
            self.deadline = min(self.deadline, channel.deadline)

    def discard_before(self, epoch: int) -> None:
        """Spare the links whatever earlier epochs have queued and not yet begun to send."""
        for link, channel in self._channels.items():
            if channel.epoch < epoch:
                self._touch(link).enter(epoch)

    def live(self) -> list[int]:
        """The outgoing links that are not known to be down."""
        channels = self._channels.items()
        return [link for link, each in channels if each.outgoing and each.pulse.alive]

    def watch(self, link: int, watched: bool) -> None:
        """Notice a failure of `link` quickly even while it is idle, or no longer."""
        self._touch(link).watched = watched

    def limit(self, link: int, bytes_per_s: float | None) -> None:
        """Configure the most payload that `link` may carry."""
        self._touch(link).bytes_per_s = bytes_per_s

    def expect_delay(self, link: int, delay_s: float) -> None:
        self._touch(link).round_trip.expect(2 * delay_s)

    def bytes_per_s(self, link: int) -> float:
        """How fast `link` carries data, as configured or as measured."""
        return self._channels[link].bytes_per_s or math.inf

    def round_trip_s(self, link: int) -> float:
        """The smoothed round trip of `link`."""
        return self._channels[link].round_trip.reorder_s

    def has_room(self, link: int) -> bool:
        """Whether so little data waits for `link` that it might run dry."""
        return self._channels[link].backlog < 2

    def is_idle(self, link: int) -> bool:
        """Whether no data waits for `link`, or is on its way."""
        return not self._channels[link].backlog

    def describe(self, link: int) -> dict[str, Any]:
        """The state of `link`, in plain values."""
        channel = self._channels[link]
        return {
            "outgoing": channel.outgoing,
            "alive": channel.pulse.alive,
            "resent": channel.resent,
        }

    def _touch(self, link: int) -> Channel:
        channel = self._channels[link]
        channel.deadline = self.deadline = -math.inf
        return channel
