"""One node: a dispatcher over parts that each own their state.

    links     one reliable channel each              ncnode.link
    epoch     which links take part, and the tree    epoch.py
    waves     the search                             ncnode.search
    relays    symbols under each installed code      ncnode.transfer.relay
    feedback  a transfer's control, and the sink     ncnode.transfer.feedback
    source    the lead, at one node only             source.py

Give its `links` each datagram. Then call `poll`, and call it again when that says. Datagrams
leave through `emit` and events through `report`, from inside any of these calls.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, get_args

import msgpack

from ncnode.link.links import Emit, Links
from ncnode.model import events
from ncnode.model.config import NodeConfig
from ncnode.model.site import LocalCode, Site
from ncnode.protocol.epoch import Epoch
from ncnode.protocol.order import Order
from ncnode.protocol.source import Source
from ncnode.search import Follower, Leader
from ncnode.search.messages import WAVE_MESSAGES, WaveMessage
from ncnode.transfer.feedback import Feedback
from ncnode.transfer.relay import Relay
from ncnode.transfer.storage import Content, OpenStore
from ncnode.wire.codec import decode, encode
from ncnode.wire.datagram import Drop
from ncnode.wire.messages import Alarm, EpochMessage, Message, Symbols, TransferMessage

_PACKER_BYTES = 1 << 14
_WAVES = frozenset(WAVE_MESSAGES.values())


class Node:
    """The whole protocol of one node.

    `boot` must be greater each time the node starts. `window_bytes` is what its socket can hold
    for each link. A source that may restart among nodes that do not must also raise
    `last_epoch`. Only a sink needs `open_store`.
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
        self.now = now
        self.epoch_number = last_epoch
        self.links = Links(
            config, key, now, boot=boot, window_bytes=window_bytes, emit=emit, listener=self
        )
        self.feedback = Feedback(config.name, open_store, self.send, self.links.watch, report)
        self._incoming = {link.id for link in config.links if not link.outgoing}
        self._report = report
        self._pack = msgpack.Packer(buf_size=_PACKER_BYTES).pack
        self._last_message: Message | None = None
        self._last_encoded = b""
        self._handlers: dict[type, Callable[[int, Any], None]] = {Symbols: self._on_symbols}
        self._route(get_args(TransferMessage), self._on_transfer)
        self.source = Source(self, config, config.source) if config.source else None
        self.enter(last_epoch)

    def on_message(self, link: int, epoch: int, encoded: bytes, now: float) -> Drop | None:
        """Act on an authentic message, or say why it was dropped."""
        self.now = now
        if epoch != self.epoch_number:
            if epoch < self.epoch_number or link not in self._incoming:
                return Drop.STALE
            self.enter(epoch)
        try:
            self._last_message = message = decode(encoded)
            self._last_encoded = encoded
            self._handlers[type(message)](link, message)
        except ValueError as error:
            self.report(events.MessageRefused(link, str(error)))
            return Drop.MALFORMED
        return None

    def on_link_change(self, link: int, change: str, silent_s: float, now: float) -> None:
        """Tell the source that an outgoing link is no longer as this epoch found it."""
        self.now = now
        head = next(each.peer for each in self.config.links if each.id == link)
        self.report(events.LinkChanged(link, head, change, silent_s))
        self._epoch.raise_alarm(Alarm(link, self.config.name, head, change, silent_s))

    def poll(self, now: float) -> float:
        """Do whatever is due or has become possible. Returns when to be polled again."""
        self.now, deadline = now, math.inf
        if now >= self.links.deadline:
            self.links.poll(now)
        if self.config.is_sink and self.feedback.poll():
            deadline = now
        if self.source:
            deadline = self.source.poll()
        return min(deadline, self.links.deadline)

    def optimize(self, order: Order, now: float) -> None:
        """At the source, find a code in a new epoch."""
        assert self.source
        self.now = now
        self.source.optimize(order)

    def transmit(self, content: Content, now: float) -> None:
        """At the source, multicast `content`."""
        assert self.source
        self.now = now
        self.source.transmit(content)

    @property
    def awaited(self) -> int:
        """At least this many messages must come before the wave in flight moves on from here."""
        return self.waves.awaited if self.waves else 0

    def status(self) -> dict[str, Any]:
        """How far the search and the transfer have come here, in plain values."""
        status: dict[str, Any] = {
            "epoch": self.epoch_number,
            "blocks": self.waves.blocks() if isinstance(self.waves, Follower) else None,
        }
        if receiving := self.feedback.receiving:
            status |= {"transfer": receiving.transfer, "decoded_bytes": receiving.held_bytes}
        if self.source and self.source.leader:
            status["generation"] = self.source.leader.generation
        if self.source and (sending := self.source.sending):
            content = sending.content
            status |= {"transfer": sending.transfer, "sent_bytes": sending.taken}
            status["size_bytes"] = content.available if content.ended else None
        return status

    def close(self) -> None:
        """Throw away content that is not whole."""
        self.feedback.close()

    def enter(self, epoch_number: int) -> None:
        """Drop everything that belonged to the last epoch."""
        self.epoch_number = epoch_number
        self.site: Site | None = None
        self.waves: Follower | Leader | None = None
        self._relays: dict[int, Relay] = {}
        self._epoch = Epoch(self.config, self.links.live, self.send, self._on_site, self.source)
        self.feedback.enter(epoch_number, self._epoch)
        self._route(get_args(EpochMessage), self._epoch.handle)
        self._route(_WAVES, self._on_early_wave)
        self.links.discard_before(epoch_number)

    def originate(self, message: Message) -> None:
        """At the source, start a message on its way as if it had come from above."""
        if isinstance(message, EpochMessage):
            self._epoch.handle(None, message)
        elif isinstance(message, TransferMessage):
            self.feedback.handle(None, message, self.now)

    def send(self, link: int, message: Message) -> None:
        """Queue a message. One that is passed on, or sent on several links, is encoded once."""
        if message is not self._last_message:
            self._last_message, self._last_encoded = message, encode(message, self._pack)
        payload_bytes = sum(map(len, message.payloads)) if type(message) is Symbols else 0
        urgent = type(message) not in _WAVES
        self.links.send(
            link, self.epoch_number, self._last_encoded, payload_bytes, urgent, self.now
        )

    def join_waves(self, waves: Follower | Leader) -> None:
        """Hand this epoch's wave messages to `waves`."""
        self.waves = waves
        self._route(_WAVES, waves.handle)

    def install(self, code: LocalCode) -> None:
        """Get ready for the symbols of `code`."""
        if not self.source:
            self._relays[code.number] = Relay(code, self.send, self._deliver)
        if code.outputs:
            outputs = tuple((link, output.inputs) for link, output in code.outputs.items())
            self.report(events.CodePart(self.epoch_number, code.number, outputs))

    def report(self, event: events.Event) -> None:
        self._report(event)

    def _route(self, kinds: Iterable[type], handler: Callable[[int, Any], None]) -> None:
        self._handlers.update(dict.fromkeys(kinds, handler))

    def _on_early_wave(self, link: int, message: WaveMessage) -> None:
        raise ValueError("a wave came before the epoch had settled")

    def _on_transfer(self, link: int, message: TransferMessage) -> None:
        self.feedback.handle(link, message, self.now)

    def _on_symbols(self, link: int, symbols: Symbols) -> None:
        if symbols.code not in self._relays:
            raise ValueError(f"symbols of code {symbols.code}, which is not installed")
        self._relays[symbols.code].handle(link, symbols)

    def _on_site(self, site: Site) -> None:
        self.site = site
        if not self.source:
            self.join_waves(Follower(site, self.send, self.install))

    def _deliver(self, transfer: int, offset: int, data: bytes) -> None:
        self.feedback.deliver(transfer, offset, data, self.now)
