"""All the codes that one node has a part in. Each lives until the source retires it."""

import math
from collections.abc import Callable, Collection, Iterator

from ncnode.graph import reachable
from ncnode.graph.units import first_units, link_of
from ncnode.link.links import Links
from ncnode.model.errors import ProtocolError
from ncnode.model.site import LocalCode, Output
from ncnode.transfer.relay import Relay
from ncnode.transfer.sink import Sink
from ncnode.wire.envelope import epoch_of
from ncnode.wire.messages import (
    Close,
    Loss,
    Message,
    Notice,
    Offer,
    Part,
    Progress,
    Stopgap,
    Symbols,
    TransferMessage,
)


class Carrier:
    """Hands each message of a transfer to the relay of its code."""

    def __init__(
        self,
        outgoing: Collection[int],
        links: Links,
        send: Callable[[int, int, Message], None],
        sink: Sink | None = None,
    ) -> None:
        """`send` takes an epoch, a link and a message."""
        self.relays: dict[tuple[int, int], Relay] = {}
        self.sink = sink
        """Takes what this node decodes, while the node is a sink."""
        self._outgoing = outgoing
        self._links = links
        self._send = send
        self._oldest = 0
        self._failed_in: dict[int, int] = {}
        """For each outgoing link that has ever failed, the epoch in which it last did."""
        self._watched: set[int] = set()
        self._deadline = math.inf

    @property
    def losses(self) -> tuple[Loss, ...]:
        return tuple(Loss(*at, link) for at, each in self.relays.items() for link in each.lost)

    @property
    def outputs(self) -> set[int]:
        """The outgoing links that some installed code uses."""
        return {link_of(unit) for relay in self.relays.values() for unit in relay.code.outputs}

    @property
    def is_busy(self) -> bool:
        """Whether data waits here for something other than a message."""
        return (
            self._deadline < math.inf
            or not all(map(self._links.is_idle, self.outputs))
            or bool(self.sink and self.sink.is_busy)
        )

    def install(self, epoch: int, code: LocalCode) -> Relay:
        """Get ready for the symbols of `code`."""

        def send(link: int, message: Message) -> None:
            # After a gap, the head could make no sense of the code's further messages.
            if link not in relay.lost:
                self._send(epoch, link, message)

        relay = Relay(epoch, code, self._links, send, self._deliver)
        if relay.id in self.relays:
            raise ProtocolError("a code that is installed twice")
        self.relays[relay.id] = relay
        sound = {link for link in self._links.live() if self._failed_in.get(link, -1) < epoch}
        relay.lost.update(unit for unit in code.outputs if link_of(unit) not in sound)
        return relay

    def install_stopgap(self, epoch: int, stopgap: Stopgap, own: Part) -> Relay:
        """Install `own`, and send each output the parts of the nodes that it leads to."""
        outputs = {link: Output(inputs, factors) for link, inputs, factors in own.outputs}
        code = LocalCode(stopgap.code, stopgap.rate, outputs, own.decodes, stopgap.spare)
        relay = self.install(epoch, code)
        others = [part for part in stopgap.parts if part is not own]
        heads = {link: at for at, part in enumerate(others) for link in _inputs(part)}
        arcs = [
            (at, heads[link])
            for at, part in enumerate(others)
            for link, _, _ in part.outputs
            if link in heads
        ]
        for link in first_units(outputs):
            # An output that has no head among the parts leads back to a node that has its own.
            onward = reachable(arcs, [heads[link]] if link in heads else [])
            self._send(epoch, link, stopgap._replace(parts=tuple(others[at] for at in onward)))
        return relay

    def lose(self, link: int, epoch: int) -> None:
        """Learn that what was sent on an outgoing link may not have arrived."""
        self._failed_in[link] = epoch
        for relay in self.relays.values():
            relay.lost.update(unit for unit in relay.code.outputs if link_of(unit) == link)

    def retire(self, oldest: int) -> None:
        """Forget the codes of the epochs before `oldest`, and what they have queued."""
        if oldest > self._oldest:
            self._oldest = oldest
            self.relays = {at: each for at, each in self.relays.items() if each.epoch >= oldest}
            self._links.withdraw(lambda encoded: epoch_of(encoded) < oldest)
            self.watch_links()

    def awaits(self, epoch: int, symbols: Symbols) -> bool:
        """Whether the code and the Offer that `symbols` follow have come."""
        relay = self.relays.get((epoch, symbols.code))
        return relay is not None and relay.transfer == symbols.transfer

    def handle(self, link: int, epoch: int, message: TransferMessage, now: float) -> bool:
        """Act on a message. False if its code or its transfer is no longer known here."""
        relay = self.relays.get((epoch, message.code))
        if isinstance(message, Stopgap):
            return bool(relay) or (epoch >= self._oldest and self._take(link, epoch, message))
        if not relay:
            return False
        if not isinstance(message, Symbols | Progress):
            self.announce(relay, link, message, now)
        elif message.transfer != relay.transfer:
            return False
        elif isinstance(message, Symbols):
            relay.handle(link, message, now)
        else:
            relay.feedback.hear(message.holdings)
        return True

    def announce(self, relay: Relay, link: int | None, notice: Notice, now: float) -> None:
        """Act on a notice from `link`, or from the source itself."""
        if relay.announce(link, notice):
            if isinstance(notice, Offer):
                self.retire(min(notice.oldest, relay.epoch))
            self.watch_links()
            if self.sink:
                self.sink.take_notice(relay, notice, now)

    def watch_links(self) -> None:
        """Have the links that a transfer depends on probed even while they are idle."""
        watched = {
            link_of(unit)
            for relay in self.relays.values()
            if relay.notice and not isinstance(relay.notice, Close)
            for unit in relay.code.outputs
        }
        for link in sorted(watched ^ self._watched):
            self._links.watch(link, link in watched)
        self._watched = watched

    def poll(self, now: float) -> float:
        """Do whatever is due. Returns when to be polled again."""
        deadline = now if self.sink and self.sink.poll() else math.inf
        for relay in self.relays.values():
            deadline = min(deadline, relay.poll(now))
        self._deadline = deadline
        return deadline

    def _take(self, link: int, epoch: int, stopgap: Stopgap) -> bool:
        own = next((part for part in stopgap.parts if link in _inputs(part)), None)
        if not own:
            return False
        for output, inputs, factors in own.outputs:
            if link_of(output) not in self._outgoing or not 0 < len(inputs) == len(factors):
                raise ProtocolError(f"a stopgap code that cannot feed link {output}")
        self.install_stopgap(epoch, stopgap, own)
        return True

    def _deliver(self, relay: Relay, symbols: Symbols, data: bytes, now: float) -> None:
        if self.sink:
            self.sink.deliver(relay, symbols, data, now)


def _inputs(part: Part) -> Iterator[int]:
    yield from part.decodes
    for _, inputs, _ in part.outputs:
        yield from inputs
