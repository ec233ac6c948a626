"""One node's part in pricing."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from ncnode.model.errors import ProtocolError
from ncnode.model.site import Turns
from ncnode.pricing.diffusion import Diffusion
from ncnode.pricing.messages import Action, Claim, Depth, Done, PricingMessage, Quote, Send, Task
from ncnode.pricing.paths import Paths
from ncnode.pricing.prices import Tariff
from ncnode.pricing.turns import TurnAgreement

COST_BITS = 40


@dataclass(frozen=True, slots=True)
class Place:
    """All that a node knows of the network."""

    name: str
    peers: Mapping[int, str]
    """The other end of each live link, in or out, that the source reaches."""
    costs: Mapping[int, float]
    """What each live outgoing link costs."""
    children: tuple[int, ...]
    """The outgoing links that belong to some tree from the source to every node."""


class Pricer:
    """Give it each message with `handle`, and call `flush` whenever no more are at hand.

    Answers wait for `flush`, so that a price that falls several times is passed on only once.
    """

    def __init__(self, place: Place, send: Send, is_source: bool = False) -> None:
        self.outcome: tuple[tuple[int, ...], Turns] | None = None
        """Once all have agreed: this node's incoming links in the subgraph, and its turns."""
        self._place = place
        self._diffusion = Diffusion(send, is_source)
        self._tariffs = {link: Tariff(cost) for link, cost in sorted(place.costs.items())}
        self._paths = Paths(place.peers, self._tariffs)
        self._agreement: TurnAgreement | None = None
        self._number: int | None = None
        """This node's place among the sinks, or None if it is no sink."""
        self._is_splitting = False

    def handle(self, link: int, message: PricingMessage) -> None:
        """Raises ProtocolError if the message is out of place."""
        if link not in self._paths.users:
            raise ProtocolError("pricing on a link that takes no part")
        if isinstance(message, Done):
            self._diffusion.take(link, message)
            return
        match message:
            case Quote():
                self._paths.hear(link, message)
            case Claim():
                self._send_all(self._paths.claim(link, message.sinks))
            case Depth():
                self._agree().hear(link, message)
                self._send_all(self._agree().depths())
            case Task():
                self._take_task(message)
        self._diffusion.note_arrival(link)

    def flush(self) -> None:
        self._send_all(self._paths.quotes())
        self._diffusion.settle()

    def _send_all(self, messages: Iterable[tuple[int, PricingMessage]]) -> None:
        for link, message in messages:
            self._diffusion.send(link, message)

    def _take_task(self, task: Task) -> None:
        action = Action(task.action)
        if action is Action.MEET:
            name = self._place.name
            self._number = task.sinks.index(name) if name in task.sinks else None
            self._diffusion.add(Done(scale=self._scale()))
        elif task.scale < self._scale():
            raise ProtocolError("a Task whose scale is too small for the costs here")
        elif action is Action.CLAIM:
            self._claim(task.serial)
        elif action is Action.TALLY:
            self._tally(task.scale)
        elif action is Action.AGREE:
            self.outcome = self._agree().inputs, self._agree().turns()
        else:
            self._open_round(action, task)
        self._send_all((link, task) for link in self._place.children)

    def _scale(self) -> int:
        dearest = max(self._place.costs.values(), default=0)
        return math.frexp(dearest)[1] if dearest else Done().scale

    def _open_round(self, action: Action, task: Task) -> None:
        if not task.movers:
            raise ProtocolError("a round of pricing in which no sink moves")
        paths = self._paths
        if self._is_splitting:
            for link, tariff in self._tariffs.items():
                tariff.record(paths.users[link])
            paths.release(paths.movers)
        paths.release(task.movers)
        paths.movers = frozenset(task.movers)
        self._is_splitting, self._agreement = action is Action.SPLIT, None
        for link, tariff in self._tariffs.items():
            tariff.set_prices(action, task.movers, bool(paths.users[link]), task.scale)

    def _claim(self, serial: int) -> None:
        if self._number is None or self._number not in self._paths.movers:
            return
        if self._paths.is_quoted(self._number, serial):
            self._send_all(self._paths.claim(None, [self._number]))
        else:
            self._diffusion.add(Done(faults=1))

    def _agree(self) -> TurnAgreement:
        if not self._agreement:
            users = {link: sinks for link, sinks in self._paths.users.items() if sinks}
            outputs = {link: users.pop(link) for link in self._tariffs if link in users}
            self._agreement = TurnAgreement(users, outputs)
        return self._agreement

    def _tally(self, scale: int) -> None:
        agreement = self._agree()
        stuck = agreement.stuck()
        for link in stuck:
            # Copies alone close no cycle, so each cycle has a link that codes.
            if len(agreement.joined[link]) > 1:
                self._tariffs[link].discourage_sharing()
        costs = (self._place.costs[link] for link in agreement.joined)
        cost = sum(round(math.ldexp(each, COST_BITS - scale)) for each in costs)
        self._diffusion.add(Done(faults=len(stuck), cost=cost))
