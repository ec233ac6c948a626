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
from functools import partial
from typing import Any, get_args

from ncnode.graph.cables import own_cables, strand
from ncnode.graph.units import MOST_UNITS, link_of, unit_id, unit_of
from ncnode.link.links import Emit, Lane, LinkChange, Links
from ncnode.model import events
from ncnode.model.config import NodeConfig
from ncnode.model.errors import ProtocolError
from ncnode.model.fec import AUTO, OFF
from ncnode.model.site import SEARCHED, LocalCode
from ncnode.pricing.messages import PRICING_MESSAGES
from ncnode.protocol.epoch import Epoch
from ncnode.protocol.neighbours import Neighbours, check_change
from ncnode.protocol.order import Order
from ncnode.protocol.source import Source
from ncnode.search import Follower
from ncnode.search.messages import WAVE_MESSAGES
from ncnode.transfer.carrier import Carrier
from ncnode.transfer.relay import Relay
from ncnode.transfer.sink import Sink
from ncnode.transfer.storage import Content, OpenStore
from ncnode.wire.datagram import Drop
from ncnode.wire.envelope import unwrap, wrap
from ncnode.wire.messages import (
    Activity,
    Alarm,
    Assign,
    Echo,
    EpochMessage,
    Filler,
    HeldCode,
    Loss,
    Message,
    Offer,
    Open,
    Progress,
    Symbols,
    TransferMessage,
)

_WAVES = frozenset(WAVE_MESSAGES.values())
_PRICING = frozenset(PRICING_MESSAGES.values())
_TRANSFERS = frozenset(get_args(TransferMessage))
_FORWARD = _TRANSFERS - {Progress} | {Open, Assign, Filler}
"""These travel only from a link's tail to its head, so the source never takes one."""


class Node:
    """The whole protocol of one node.

    `boot` must differ each time the node starts. `window_bytes` is what its socket can hold for
    each link. A source that may restart among nodes that do not should draw `last_epoch` at
    random. Only a node that is or may become a sink needs `open_store`.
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
        self._neighbours = Neighbours(self.links, config.links)
        self._heads = self._neighbours.heads
        self._open_store = open_store
        self._failed_in: dict[int, int] = {}
        """For each outgoing link that has lost a session, this node's epoch when it last did."""
        self._searched: tuple[HeldCode, ...] = ()
        self._control_messages = self._data_messages = 0
        self._refusal = ""
        self.carrier = Carrier(self._heads.keys(), self.links, self._send)
        self.act_as_sink(config.is_sink)
        self.epoch = Epoch(last_epoch, self, partial(self._send, last_epoch))
        self.source = Source(self, config.source) if config.source else None

    @property
    def sink(self) -> Sink | None:
        return self.carrier.sink

    def reconfigure(self, config: NodeConfig, now: float) -> None:
        """Go on under another configuration: with other links, another role, or other sinks.

        A change that needs a restart raises InputError, and changes nothing.
        """
        check_change(self.config, config)
        self._now, was_sink, was_live = now, self.config.is_sink, set(self.live_links())
        self._neighbours.change(config.links, now)
        self.config = self._neighbours.complete(config)
        for link in sorted(was_live.symmetric_difference(self.live_links())):
            change = "removed" if link in was_live else "up"
            self.report(events.LinkChanged(link, self._heads[link], change, 0.0))
            self._raise_alarm(link, self._heads[link], change)
        if config.is_sink != was_sink:
            self.act_as_sink(False)
            if self.epoch.lists_this_node:
                self._raise_alarm(0, config.name, "joined" if config.is_sink else "left")
        if self.source and config.source:
            self.source.reconfigure(config.source, now)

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
        if self.epoch.gauge:
            deadline = min(deadline, self.epoch.gauge.poll(now))
        if self.epoch.pricer:
            self.epoch.pricer.flush()
        if self.source:
            deadline = min(deadline, self.source.poll(now))
        if self._neighbours.leaving:
            self._neighbours.let_go({*self.carrier.outputs, *self.epoch.outputs}, now)
            self.config = self._neighbours.complete(self.config)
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

    def on_message(self, link: int, encoded: bytes, now: float) -> Drop | None:
        """Act on an authentic message, or say why it was dropped.

        Only a breach of the protocol is the message's fault. Any other error ends the node.
        """
        self._now = now
        try:
            epoch, unit, message = unwrap(encoded)
            if unit >= (1 if isinstance(message, EpochMessage) else MOST_UNITS):
                raise ProtocolError(f"a message on unit {unit}, which the link does not have")
            return None if self._dispatch(unit_id(link, unit), epoch, message) else Drop.STALE
        except ProtocolError as error:
            self._refusal = f"node {self.config.name!r} refused a message: {error}"
            self.report(events.MessageRefused(link, str(error)))
            return Drop.MALFORMED

    def on_early(self, link: int, encoded: bytes, now: float) -> bool:
        """Symbols need no order, so a loss holds up none but its own, which a spare can replace."""
        with suppress(ProtocolError):
            epoch, _, message = unwrap(encoded)
            if type(message) is Symbols and self.carrier.awaits(epoch, message):
                self.on_message(link, encoded, now)
                return True
        return False

    def on_link_change(self, news: LinkChange, now: float) -> None:
        """Tell the source that an outgoing link is no longer as this epoch found it."""
        link, change, silent_s, reason = news
        if link not in self._heads:
            return  # The link's tail notices as well, and raises the alarm.
        self._now, head = now, self._heads[link]
        self.report(events.LinkChanged(link, head, change, silent_s, reason))
        if change != "up":
            self._failed_in[link] = self.epoch.number
            self.carrier.lose(link, self.epoch.number)
        self._raise_alarm(link, head, change, silent_s)

    # What the epoch and the source call.

    def enter(
        self, number: int, oldest: int, to_source: Callable[[Echo | Alarm], None] | None = None
    ) -> None:
        """Leave the last epoch's waves behind, and the codes of the epochs before `oldest`."""
        assert number > self.epoch.number
        self.epoch = Epoch(number, self, partial(self._send, number), to_source)
        self._refusal = ""
        self.carrier.retire(oldest)

    def install(self, code: LocalCode) -> Relay:
        """Get ready for the symbols of the code that this epoch's search has found."""
        epoch = self.epoch.number
        inputs = tuple((link, output.inputs) for link, output in code.outputs.items())
        self._searched = (HeldCode(epoch, SEARCHED, inputs),)
        if code.outputs:
            self.report(events.CodePart.of(epoch, SEARCHED, code.outputs))
        return self.carrier.install(epoch, code)

    def live_links(self) -> Iterable[int]:
        return self._neighbours.live()

    def act_as_sink(self, is_wanted: bool) -> None:
        """Store what this node decodes, or else throw away what is not whole and store no more."""
        if not is_wanted:
            self.close()
            self.carrier.sink = None
        elif self._open_store and not self.sink:
            self.carrier.sink = Sink(self.config.name, self._open_store, self.report)

    def losses(self) -> tuple[Loss, ...]:
        cables = own_cables(self.config)
        return tuple(each._replace(link=strand(each.link, cables)) for each in self.carrier.losses)

    def held_codes(self) -> tuple[HeldCode, ...]:
        """The stopgaps that are installed here, and the last searched code even if retired."""
        stopgaps = (HeldCode(*at, ()) for at in self.carrier.relays if at[1] != SEARCHED)
        return (*stopgaps, *self._searched)

    def activity(self) -> Activity:
        is_busy = self.carrier.is_busy
        return Activity(self._control_messages, self._data_messages, is_busy, self._refusal)

    def _raise_alarm(self, link: int, head: str, change: str, silent_s: float = 0.0) -> None:
        alarm = Alarm(link, self.config.name, head, change, silent_s, self.losses())
        self.epoch.raise_alarm(alarm)

    def _dispatch(self, link: int, epoch: int, message: Any) -> bool:
        """False if the message belongs to an epoch or a code that is over."""
        kind = type(message)
        if kind in _FORWARD and link_of(link) in self._heads:
            raise ProtocolError(f"{kind.__name__} has come backward on link {link}")
        if kind is Filler:
            return True
        if kind in _TRANSFERS:
            self._data_messages += 1
            return self.carrier.handle(link, epoch, message, self._now)
        if epoch != self.epoch.number:
            if kind is not Open:
                return False
            if epoch < self.epoch.number:
                self._send(epoch, link, Echo(False, call=message.call, latest=self.epoch.number))
                return False
            self.enter(epoch, min(message.oldest, epoch))
        elif kind is Open:
            self.carrier.retire(min(message.oldest, epoch))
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

    def _send(self, epoch: int, unit_link: int, message: Message) -> None:
        link = link_of(unit_link)
        if link not in self.links.channels:
            return  # The link was removed, and its tail has gone.
        if type(message) in _TRANSFERS:
            self._data_messages += 1
        elif type(message) is not Filler:
            self._control_messages += not _is_later_call(message)
            if epoch <= self._failed_in.get(link, -1):
                return  # After a gap, the head could make no sense of the rest of this epoch.
        if type(message) is Offer:
            self.links.set_fec(link, self.config.fec or (AUTO if message.datagrams else OFF))
        encoded = wrap(epoch, unit_of(unit_link), message)
        self.links.send(link, _lane_of(message), encoded, self._now, _payload_bytes(message))


def _payload_bytes(message: Message) -> int:
    """How much a message counts against its link's configured rate."""
    if type(message) is Symbols:
        return sum(map(len, message.payloads))
    return len(message.padding) if type(message) is Filler else 0


def _lane_of(message: Message) -> Lane:
    kind = type(message)
    if kind in _TRANSFERS or kind is Filler:
        # Symbols must not overtake the notices that precede them, so those share their lane.
        return Lane.CONTROL if kind is Progress else Lane.DATA
    is_patient = kind in _WAVES or kind in _PRICING or _is_later_call(message)
    return Lane.PATIENT if is_patient else Lane.CONTROL


def _is_later_call(message: Message) -> bool:
    """A roll call that only asks what the nodes are doing is itself no sign of work."""
    return isinstance(message, Open | Echo) and message.call > 0
