"""One node: a dispatcher over parts that each own their state.

    channels  one reliable link each                 channel.py
    epoch     which links take part, and the tree    epoch.py
    waves     the search                             ncnode.search
    relays    symbols under each installed code      relay.py
    branch    a transfer's control, and the sink     branch.py
    source    the lead, at one node only             source.py

Give it datagrams with `handle`. Then call `poll`, and call it again by its `deadline`. Datagrams
leave through `emit` and events through `report`, from inside any of these calls.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, get_args

import msgpack

from ncnode.config import NodeConfig
from ncnode.protocol import events
from ncnode.protocol.branch import Branch
from ncnode.protocol.channel import Channel, Endpoint
from ncnode.protocol.codec import decode, encode
from ncnode.protocol.datagram import (
    BACKWARD,
    FLAGS_AT,
    HEADER_BYTES,
    NO_SEGMENT,
    SEGMENT,
    Drop,
    Fields,
    Seal,
)
from ncnode.protocol.epoch import Epoch
from ncnode.protocol.loans import Borrower, Loan
from ncnode.protocol.messages import Alarm, EpochMessage, Message, Symbols, TransferMessage
from ncnode.protocol.relay import Relay
from ncnode.protocol.source import Source
from ncnode.protocol.storage import OpenStore
from ncnode.protocol.timers import Timers
from ncnode.search import Follower, Leader
from ncnode.search.messages import WAVE_MESSAGES, WaveMessage
from ncnode.site import LocalCode, Site

_PACKER_BYTES = 1 << 14
_WAVES = frozenset(WAVE_MESSAGES.values())
_MESSAGE_CODE = slice(HEADER_BYTES + 1, HEADER_BYTES + 2)
_WAVE_CODES = frozenset(bytes([code]) for code in WAVE_MESSAGES)


def can_wait(datagram: bytes) -> bool:
    """Whether an untrusted datagram looks like a whole wave message that asks for no answer."""
    return datagram[_MESSAGE_CODE] in _WAVE_CODES and datagram[FLAGS_AT] <= BACKWARD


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
        emit: Callable[[int, bytes], None],
        report: Callable[[events.Event], None],
        open_store: OpenStore | None = None,
        last_epoch: int = 0,
    ) -> None:
        timers = Timers.scaled_from(config.silence_s)
        self.endpoint = endpoint = Endpoint(
            Seal(key),
            boot,
            timers,
            config.datagram_bytes,
            window_bytes,
            emit,
            self._on_link_change,
        )
        self.config = config
        self.now = now
        self.deadline = now
        self.epoch_number = last_epoch
        self.channels = {
            link.id: Channel(link.id, link.outgoing, endpoint, now) for link in config.links
        }
        self.send_wave: Callable[[int, WaveMessage], None] = self.send
        """A borrower of channels puts its own in this place."""
        self.branch = Branch(config.name, open_store, self.send, self._watch, report)
        self._report = report
        self._pack = msgpack.Packer(buf_size=_PACKER_BYTES).pack
        self._last_message: Message | None = None
        self._last_encoded = b""
        self._handlers: dict[type, Callable[[int, Any], None]] = {Symbols: self._on_symbols}
        self._route(get_args(TransferMessage), self._on_transfer)
        self.source = Source(self, config, config.source) if config.source else None
        self.enter(last_epoch)

    def handle(self, header: Fields, datagram: bytes, now: float) -> Drop | None:
        """Take in an untrusted datagram whose header has been read, or say why it was dropped."""
        link, flags, _, _, peer_boot, epoch, _, _, _, sequence = header
        channel = self.channels.get(link)
        if channel is None or channel.outgoing != flags & BACKWARD:
            return Drop.FOREIGN
        if not self.endpoint.seal.verify(datagram):
            return Drop.DAMAGED
        self.now = now
        dropped = channel.admit(header, now)
        if channel.deadline < self.deadline:
            self.deadline = channel.deadline
        segment = datagram[SEGMENT]
        if dropped or segment == NO_SEGMENT or not peer_boot:
            return dropped
        if epoch > self.epoch_number and not channel.outgoing and not self.source:
            self.enter(epoch)
        inbox = channel.inbox(epoch, flags)
        if inbox is None:
            return Drop.STALE
        try:
            for encoded in inbox.take(sequence, flags, segment):
                self._last_message = message = decode(encoded)
                self._last_encoded = encoded
                self._handlers[type(message)](link, message)
        except ValueError as error:
            return self.refuse(link, error)
        return None

    def refuse(self, link: int, error: ValueError) -> Drop:
        """Report a message that is authentic, but breaks the protocol."""
        self.report(events.MessageRefused(link, str(error)))
        return Drop.MALFORMED

    def poll(self, now: float) -> None:
        """Do whatever is due or has become possible, and set the next `deadline`."""
        self.now = now
        if now >= self.deadline:
            self._poll_channels(now)
        if self.config.is_sink and self.branch.poll():
            self.deadline = now
        if self.source:
            self.deadline = min(self.source.poll(), self.deadline)

    def touch(self, link: int) -> Channel:
        """The channel of `link`, whose timers the next poll will look at afresh."""
        channel = self.channels[link]
        channel.recall()
        channel.deadline = self.deadline = -math.inf
        return channel

    def lend(self, link: int, borrower: Borrower) -> Loan | None:
        """As `Channel.lend`. The borrower hands what it accepts to `waves`."""
        channel = self.channels[link]
        loan = channel.lend(borrower, self.now)
        self.deadline = min(self.deadline, channel.deadline)
        return loan

    def enter(self, epoch_number: int) -> None:
        """Drop everything that belonged to the last epoch."""
        self.epoch_number = epoch_number
        self.site: Site | None = None
        self.waves: Follower | Leader | None = None
        self._relays: dict[int, Relay] = {}
        self._epoch = Epoch(self.config, self._live_links, self.send, self._on_site, self.source)
        self.branch.enter(epoch_number, self._epoch)
        self._route(get_args(EpochMessage), self._epoch.handle)
        self._route(_WAVES, self._on_early_wave)
        for link in self.channels:
            self.touch(link).enter(epoch_number)

    def originate(self, message: Message) -> None:
        """At the source, start a message on its way as if it had come from above."""
        if isinstance(message, EpochMessage):
            self._epoch.handle(None, message)
        elif isinstance(message, TransferMessage):
            self.branch.handle(None, message, self.now)

    def send(self, link: int, message: Message) -> None:
        """Queue a message. One that is passed on, or sent on several links, is encoded once."""
        if message is not self._last_message:
            self._last_message, self._last_encoded = message, encode(message, self._pack)
        payload_bytes = sum(map(len, message.payloads)) if type(message) is Symbols else 0
        channel = self.channels[link]
        channel.send(self._last_encoded, payload_bytes, type(message) not in _WAVES, self.now)
        if channel.deadline < self.deadline:
            self.deadline = channel.deadline

    def join_waves(self, waves: Follower | Leader) -> None:
        """Hand this epoch's wave messages to `waves`."""
        for channel in self.channels.values():
            channel.recall()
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

    def _poll_channels(self, now: float) -> None:
        self.deadline = math.inf
        for channel in self.channels.values():
            if channel.borrower:
                # Due or not: loans that are renewed together wake the node once, not once each.
                channel.renew(now)
            if channel.deadline <= now:
                channel.poll(now)
            if channel.deadline < self.deadline:
                self.deadline = channel.deadline

    def _route(self, kinds: Iterable[type], handler: Callable[[int, Any], None]) -> None:
        self._handlers.update(dict.fromkeys(kinds, handler))

    def _on_early_wave(self, link: int, message: WaveMessage) -> None:
        raise ValueError("a wave came before the epoch had settled")

    def _on_transfer(self, link: int, message: TransferMessage) -> None:
        self.branch.handle(link, message, self.now)

    def _on_symbols(self, link: int, symbols: Symbols) -> None:
        if symbols.code not in self._relays:
            raise ValueError(f"symbols of code {symbols.code}, which is not installed")
        self._relays[symbols.code].handle(link, symbols)

    def _live_links(self) -> list[int]:
        return [link for link, each in self.channels.items() if each.outgoing and each.pulse.alive]

    def _on_site(self, site: Site) -> None:
        self.site = site
        if not self.source:
            self.join_waves(Follower(site, self.send_wave, self.install))

    def _on_link_change(self, link: int, change: str, silent_s: float) -> None:
        head = next(each.peer for each in self.config.links if each.id == link)
        self.report(events.LinkChanged(link, head, change, silent_s))
        self._epoch.raise_alarm(Alarm(link, self.config.name, head, change, silent_s))

    def _watch(self, link: int, watched: bool) -> None:
        self.touch(link).watched = watched

    def _deliver(self, transfer: int, offset: int, data: bytes) -> None:
        self.branch.deliver(transfer, offset, data, self.now)
