"""One node: a dispatcher over parts that each own their state.

    links     one reliable channel each                ncnode.link
    epoch     the live links, and the waves on them    epoch.py
    carrier   the installed codes, and their data      ncnode.transfer.carrier
    sink      what is being received, at a sink        ncnode.transfer.sink
    source    the lead, at one node only               source.py

Give its `links` each datagram. Then call `poll`, and call it again when that says. Datagrams
leave through `emit` and events through `report`, from inside any of these calls.
"""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, get_args

import msgpack

from ncnode.link.links import Emit, Links
from ncnode.model import events
from ncnode.model.config import NodeConfig
from ncnode.model.errors import ProtocolError
from ncnode.model.site import SEARCHED, LocalCode
from ncnode.pricing.messages import PRICING_MESSAGES
from ncnode.protocol.epoch import Epoch
from ncnode.protocol.order import Order
from ncnode.protocol.source import Source
from ncnode.search import Follower
from ncnode.search.messages import WAVE_MESSAGES
from ncnode.transfer.carrier import Carrier
from ncnode.transfer.relay import Relay
from ncnode.transfer.sink import Sink
from ncnode.transfer.storage import Content, OpenStore
from ncnode.wire.codec import decode, encode
from ncnode.wire.datagram import Drop
from ncnode.wire.messages import (
    Activity,
    Alarm,
    Echo,
    Loss,
    Message,
    Open,
    Progress,
    Send,
    Symbols,
    TransferMessage,
)

_PACKER_BYTES = 1 << 14
_WAVES = frozenset(WAVE_MESSAGES.values())
_PRICING = frozenset(PRICING_MESSAGES.values())
_TRANSFERS = frozenset(get_args(TransferMessage))


class Node:
    """The whole protocol of one node.

    `boot` must differ each time the node starts. `window_bytes` is what its socket can hold for
    each link. A source that may restart among nodes that do not should draw `last_epoch` at
    random. Only a sink needs `open_store`.
    """

    def __init__(
        self,
        config: NodeConfig,
        key: bytes,
        now: float,
        *,
        boot: int,
        window_bytes: int,
        emit: Emit,
        report: Callable[[events.Event], None],
        open_store: OpenStore | None = None,
        last_epoch: int = 0,
    ) -> None:
        self.config = config
        self.report = report
        self.links = Links(
            config, key, now, boot=boot, window_bytes=window_bytes, emit=emit, listener=self
        )
        self._now = now
        """The time of the call that is in progress, for what it sends."""
        self._heads = {link.id: link.peer for link in config.links if link.outgoing}
        self._pack = msgpack.Packer(buf_size=_PACKER_BYTES).pack
        self._last_message: Message | None = None
        self._last_encoded = b""
        self._control_messages = self._data_messages = 0
        self._refusal = ""
        self.sink = Sink(config.name, open_store, report) if open_store else None
        self.carrier = Carrier(self._heads.keys(), self.links, self._send, self.sink)
        self.epoch = Epoch(last_epoch, self, self._sender(last_epoch))
        self.source = Source(self, config.source) if config.source else None

    def optimize(self, order: Order, now: float) -> None:
        """At the source, find a code in a new epoch."""
        assert self.source
        self._now = now
        self.source.optimize(order, now)

    def transmit(self, content: Content, now: float) -> None:
        """At the source, multicast `content`."""
        assert self.source
        self._now = now
        self.source.transmit(content, now)

    def poll(self, now: float) -> float:
        """Do whatever is due or has become possible. Returns when to be polled again."""
        self._now, deadline = now, math.inf
        if now >= self.links.deadline:
            self.links.poll(now)
        if self.carrier.relays:
            deadline = self.carrier.poll(now)
        if self.epoch.pricer:
            self.epoch.pricer.flush()
        if self.source:
            deadline = min(deadline, self.source.poll(now))
        return deadline if deadline < self.links.deadline else self.links.deadline

    def close(self) -> None:
        """Throw away content that is not whole."""
        if self.sink:
            self.sink.close()

    def awaited(self) -> int:
        """At least this many messages must come before the wave in flight moves on from here."""
        waves = self.epoch.waves
        return 0 if waves is None else waves.awaited

    def status(self) -> dict[str, Any]:
        """How far the search and the transfer have come here, in plain values."""
        waves = self.epoch.waves
        status: dict[str, Any] = {
            "epoch": self.epoch.number,
            "blocks": waves.blocks() if isinstance(waves, Follower) else None,
        }
        if self.sink and (receiving := self.sink.receiving):
            status |= {"transfer": receiving.transfer, "decoded_bytes": receiving.held_bytes}
        return status | (self.source.status() if self.source else {})

    # What the links call.

    def on_message(self, link: int, epoch: int, encoded: bytes, now: float) -> Drop | None:
        """Act on an authentic message, or say why it was dropped.

        Only a breach of the protocol is the message's fault. Any other error ends the node.
        """
        self._now = now
        try:
            message: Any = decode(encoded)
            self._last_message, self._last_encoded = message, encoded
            waves = self.epoch.waves
            if type(message) in _WAVES and epoch == self.epoch.number and waves is not None:
                self._control_messages += 1
                waves.handle(link, message)
                return None
            return None if self._dispatch(link, epoch, message) else Drop.STALE
        except ProtocolError as error:
            self._refusal = f"node {self.config.name!r} refused a message: {error}"
            self.report(events.MessageRefused(link, str(error)))
            return Drop.MALFORMED

    def on_early(self, link: int, epoch: int, encoded: bytes, now: float) -> bool:
        """Symbols need no order, so a loss holds up none but its own, which a spare can replace."""
        with suppress(ProtocolError):
            if type(message := decode(encoded)) is Symbols and self.carrier.awaits(epoch, message):
                self.on_message(link, epoch, encoded, now)
                return True
        return False

    def on_link_change(self, link: int, change: str, silent_s: float, now: float) -> None:
        """Tell the source that an outgoing link is no longer as this epoch found it."""
        self._now, head = now, self._heads[link]
        self.report(events.LinkChanged(link, head, change, silent_s))
        if change != "up":
            self.carrier.lose(link, self.epoch.number)
        alarm = Alarm(link, self.config.name, head, change, silent_s, self.carrier.losses)
        self.epoch.raise_alarm(alarm)

    # What the epoch and the source call.

    def enter(
        self, number: int, oldest: int, to_source: Callable[[Echo | Alarm], None] | None = None
    ) -> None:
        """Leave the last epoch's waves behind, and the codes of the epochs before `oldest`."""
        assert number > self.epoch.number
        self.epoch = Epoch(number, self, self._sender(number), to_source)
        self._refusal = ""
        self.carrier.retire(oldest)

    def install(self, code: LocalCode) -> Relay:
        """Get ready for the symbols of the code that this epoch's search has found."""
        epoch = self.epoch.number
        if code.outputs:
            self.report(events.CodePart.of(epoch, SEARCHED, code.outputs))
        return self.carrier.install(epoch, code)

    def live_links(self) -> Iterable[int]:
        return self.links.live()

    def losses(self) -> tuple[Loss, ...]:
        return self.carrier.losses

    def activity(self) -> Activity:
        is_busy = self.carrier.is_busy
        return Activity(self._control_messages, self._data_messages, is_busy, self._refusal)

    def _dispatch(self, link: int, epoch: int, message: Any) -> bool:
        """False if the message belongs to an epoch or a code that is over."""
        kind = type(message)
        if kind in _TRANSFERS:
            self._data_messages += 1
            return self.carrier.handle(link, epoch, message, self._now)
        if epoch != self.epoch.number:
            if kind is not Open or link in self._heads:
                return False
            if epoch < self.epoch.number:
                self._send(epoch, link, Echo(False, call=message.call, latest=self.epoch.number))
                return False
            self.enter(epoch, min(message.oldest, epoch))
        if kind in _WAVES:
            self._control_messages += 1
            self.epoch.handle_wave(link, message)
        elif kind in _PRICING:
            self._control_messages += 1
            self.epoch.handle_pricing(link, message)
        else:
            self._control_messages += not _is_later_call(message)
            self.epoch.handle(link, message)
        return True

    def _sender(self, epoch: int) -> Send:
        """`_send` for one epoch, with a short way for the waves, which are most of its messages."""
        channels = self.links.channels

        def send(link: int, message: Message) -> None:
            if type(message) not in _WAVES:
                self._send(epoch, link, message)
                return
            if message is not self._last_message:
                self._last_message, self._last_encoded = message, encode(message, self._pack)
            self._control_messages += 1
            channels[link].send(epoch, self._last_encoded, 0, False, self._now)

        return send

    def _send(self, epoch: int, link: int, message: Message) -> None:
        """Queue a message. One that is passed on, or sent on several links, is encoded once."""
        if message is not self._last_message:
            self._last_message, self._last_encoded = message, encode(message, self._pack)
        kind, encoded, payload_bytes, urgent = type(message), self._last_encoded, 0, True
        if kind in _TRANSFERS:
            self._data_messages += 1
            if type(message) is Symbols:
                payload_bytes = sum(map(len, message.payloads))
            elif kind is not Progress:
                # What the symbols follow must take their lane, which one byte of payload chooses.
                payload_bytes = 1
        elif _is_later_call(message):
            urgent = False
        else:
            self._control_messages += 1
            urgent = kind not in _PRICING
        self.links.send(link, epoch, encoded, payload_bytes, urgent, self._now)


def _is_later_call(message: Message) -> bool:
    """A roll call that only asks what the nodes are doing is itself no sign of work."""
    return isinstance(message, Open | Echo) and message.call > 0
