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
from collections.abc import Callable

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
    Drop,
    Header,
    Seal,
    segment_of,
)
from ncnode.protocol.epoch import Epoch
from ncnode.protocol.lanes import Encoded
from ncnode.protocol.messages import Alarm, EpochMessage, Message, Symbols, TransferMessage
from ncnode.protocol.relay import Relay
from ncnode.protocol.source import Source
from ncnode.protocol.storage import OpenStore
from ncnode.protocol.timers import Timers
from ncnode.search import Follower
from ncnode.search.messages import WAVE_MESSAGES, WaveMessage
from ncnode.site import LocalCode, Site

_WAVES = frozenset(WAVE_MESSAGES.values())
_SMALL_FLAGS = bytes([0]), bytes([BACKWARD])
_WAVE_CODES = tuple(bytes([code]) for code in WAVE_MESSAGES)


def can_wait(datagram: bytes) -> bool:
    """Whether an untrusted datagram looks like a whole wave message that asks for no answer."""
    return datagram[FLAGS_AT : FLAGS_AT + 1] in _SMALL_FLAGS and datagram.startswith(
        _WAVE_CODES, HEADER_BYTES + 1
    )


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
        self._seal = Seal(key)
        endpoint = Endpoint(
            self._seal,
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
        self.branch = Branch(config.name, open_store, self.send, self._watch, report)
        self._report = report
        self._last_message: Message | None = None
        self._last_encoded: Encoded = b""
        self.source = Source(self, config, config.source) if config.source else None
        self.enter(last_epoch)

    def handle(self, header: Header, datagram: bytes, now: float) -> Drop | None:
        """Take in an untrusted datagram whose header has been read, or say why it was dropped."""
        link = header.link
        channel = self.channels.get(link)
        if channel is None or channel.outgoing != header.flags & BACKWARD:
            return Drop.FOREIGN
        if not self._seal.verify(datagram):
            return Drop.DAMAGED
        self.now = now
        dropped = channel.admit(header, now)
        if channel.deadline < self.deadline:
            self.deadline = channel.deadline
        segment = segment_of(datagram)
        if dropped or segment == NO_SEGMENT:
            return dropped
        if header.epoch > self.epoch_number and not channel.outgoing and not self.source:
            self.enter(header.epoch)
        if not channel.is_current(header):
            return Drop.STALE
        try:
            for encoded in channel.receive(header, segment):
                self._last_message, self._last_encoded = (message := decode(encoded)), encoded
                self._dispatch(link, message)
        except ValueError as error:
            self.report(events.MessageRefused(link, str(error)))
            return Drop.MALFORMED
        return None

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
        channel.deadline = self.deadline = -math.inf
        return channel

    @property
    def wave_messages_awaited(self) -> int:
        """At least this many pilots or fitness vectors must come before this node sends one."""
        waves = self.source.leader if self.source else self.follower
        return waves.awaited if waves else 0

    def enter(self, epoch_number: int) -> None:
        """Drop everything that belonged to the last epoch."""
        self.epoch_number = epoch_number
        self.site: Site | None = None
        self.follower: Follower | None = None
        self._relays: dict[int, Relay] = {}
        self._epoch = Epoch(self.config, self._live_links, self.send, self._on_site, self.source)
        self.branch.enter(epoch_number, self._epoch)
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
            self._last_message, self._last_encoded = message, encode(message)
        payload_bytes = sum(map(len, message.payloads)) if type(message) is Symbols else 0
        channel = self.channels[link]
        channel.send(self._last_encoded, payload_bytes, type(message) not in _WAVES, self.now)
        if channel.deadline < self.deadline:
            self.deadline = channel.deadline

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
            if channel.deadline <= now:
                channel.poll(now)
            if channel.deadline < self.deadline:
                self.deadline = channel.deadline

    def _dispatch(self, link: int, message: Message) -> None:
        if isinstance(message, WaveMessage):
            waves = self.source.leader if self.source else self.follower
            if waves is None:
                raise ValueError("a wave came before the epoch had settled")
            waves.handle(link, message)
        elif isinstance(message, Symbols):
            if message.code not in self._relays:
                raise ValueError(f"symbols of code {message.code}, which is not installed")
            self._relays[message.code].handle(link, message)
        elif isinstance(message, EpochMessage):
            self._epoch.handle(link, message)
        else:
            self.branch.handle(link, message, self.now)

    def _live_links(self) -> list[int]:
        return [link for link, each in self.channels.items() if each.outgoing and each.pulse.alive]

    def _on_site(self, site: Site) -> None:
        self.site = site
        if not self.source:
            self.follower = Follower(site, self.send, self.install)

    def _on_link_change(self, link: int, change: str, silent_s: float) -> None:
        head = next(each.peer for each in self.config.links if each.id == link)
        self.report(events.LinkChanged(link, head, change, silent_s))
        self._epoch.raise_alarm(Alarm(link, self.config.name, head, change, silent_s))

    def _watch(self, link: int, watched: bool) -> None:
        self.touch(link).watched = watched

    def _deliver(self, transfer: int, offset: int, data: bytes) -> None:
        self.branch.deliver(transfer, offset, data, self.now)
