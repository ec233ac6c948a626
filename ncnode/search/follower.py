"""Every node but the source: waits link by link, and hands each junction's work to the Handler.

Waves never overlap. An input is sent its fitness only after every output that it feeds has brought
one. So when the source has heard from all its links, every link has carried both its messages.
"""

from collections.abc import Callable

from ncnode.model.errors import ProtocolError
from ncnode.model.site import LocalCode, Site
from ncnode.search.messages import (
    ELEMENT_BYTES,
    KEEP_NONE,
    Fitness,
    Kind,
    Optimize,
    Pilot,
    WaveMessage,
)
from ncnode.search.stages.census import Measure
from ncnode.search.stages.draw import Draw
from ncnode.search.stages.install import Install
from ncnode.search.stages.listing import ListingHandler, Topic
from ncnode.search.stages.spare import Silence, Spread
from ncnode.search.stages.sweep import Sweep
from ncnode.search.stages.trim import Trim
from ncnode.search.strategy import Strategy, failure_of, find_strategy
from ncnode.search.waves.handlers import Handler, check_fitness
from ncnode.search.waves.state import Junction, NodeState, junctions


class _Gate:
    """A junction, and what it still awaits of a wave: pilots first, then fitness vectors."""

    __slots__ = ("fitnesses_due", "junction", "pilots_due", "places")

    def __init__(self, junction: Junction) -> None:
        self.junction = junction
        self.places = {link: place for place, link in enumerate(junction.inputs)}
        self.pilots_due, self.fitnesses_due = len(junction.inputs), len(junction.outputs)


class Follower:
    """A relay's or a sink's part in the waves of one epoch."""

    def __init__(
        self,
        site: Site,
        send: Callable[[int, WaveMessage], None],
        install: Callable[[LocalCode], None],
    ) -> None:
        self._site = site
        self._send = send
        self._install = install
        self._junctions = junctions(site)
        self._gates = gates = [*map(_Gate, self._junctions)]
        self._fed_by = {
            link: [each for each in gates if link in each.places] for link in site.inputs
        }
        self._feeding = {link: each for each in gates for link in each.junction.outputs}
        self._optimize: Optimize | None = None
        self._optimizing: set[int] = set()
        self._most_rate = 0
        self._guest = ""
        """The name of the search, if it is a user's own. Its errors then end the run."""
        self._node: NodeState | None = None
        self._handlers: dict[int, Handler] = {}
        self._handler: Handler
        """The handler of the latest wave, which the next wave may tell to keep a candidate."""

        self._shape: tuple[object, ...] = ()
        """What all pilots of the wave in flight must have in common."""
        self._pilots: dict[int, Pilot] = {}
        """The pilots of the wave in flight, in the order in which they came."""
        self._fitnesses: dict[int, Fitness] = {}
        self._partial: dict[int, dict[int, Fitness]] = {
            link: {} for link, fed in self._fed_by.items() if len(fed) > 1
        }
        """For an input that feeds several junctions, what each has given it so far."""
        self._gates_due = len(gates)

    def handle(self, link: int, message: WaveMessage) -> None:
        """Take a message from a neighbour. Raises ProtocolError if it makes no sense."""
        try:
            if type(message) is Pilot:
                self._handle_pilot(link, message)
            elif type(message) is Fitness:
                self._handle_fitness(link, message)
            elif type(message) is Optimize:
                self._handle_optimize(link, message)
        except (Exception, SystemExit) as error:
            if self._guest and not isinstance(error, ProtocolError):
                raise failure_of(self._guest, error) from error
            raise

    @property
    def awaited(self) -> int:
        """At least this many pilots or fitness vectors must come before this node sends either."""
        fewest = 0
        for gate in self._gates:
            due = gate.pilots_due or gate.fitnesses_due
            if due and (due < fewest or not fewest):
                fewest = due
        return fewest

    def blocks(self) -> list[dict[str, object]]:
        """For each outgoing link with a choice, the inputs that the best candidate gives it."""
        if (node := self._node) is None:
            return []
        views: list[dict[str, object]] = []
        for block, link in enumerate(node.links):
            feeders, active = self._site.turns[link], node.best[node.blocks.span(block)]
            inputs = [feeders[place] for place in active.nonzero()[0]]
            views.append({"link": link, "feeders": list(feeders), "inputs": inputs})
        return views

    def _handle_optimize(self, link: int, optimize: Optimize) -> None:
        if link not in self._fed_by or link in self._optimizing:
            raise ProtocolError(f"an Optimize out of place on link {link}")
        if self._optimize is None:
            try:
                settings = optimize.settings()
                strategy = find_strategy(settings.search)
            except ValueError as error:
                raise ProtocolError(str(error)) from error
            self._optimize = optimize
            self._guest = settings.search if strategy and strategy.kind == Kind.GUEST else ""
            for output in self._feeding:
                self._send(output, optimize)
            self._node = NodeState(self._site, self._junctions, settings, optimize.rate)
            self._handlers = _handlers(self._node, strategy, self._install)
            self._handler = Handler(self._node)
            self._most_rate = optimize.rate + settings.spare
        elif optimize != self._optimize:
            raise ProtocolError("two Optimize messages differ")
        self._optimizing.add(link)

    def _handle_pilot(self, link: int, pilot: Pilot) -> None:
        pilots = self._pilots
        if link not in self._optimizing or link in pilots:
            raise ProtocolError(f"a pilot out of place on link {link}")
        if not pilots:
            self._begin(link, pilot)
        else:
            shape = pilot[:5], len(pilot.vectors), pilot.coordination[self._handler.common]
            if shape != self._shape:
                raise ProtocolError(f"the pilot on link {link} is not of this wave")
            self._handler.admit(link, pilot)
        pilots[link] = pilot
        for gate in self._fed_by[link]:
            gate.pilots_due -= 1
            if not gate.pilots_due:
                self._fire(gate)

    def _begin(self, link: int, pilot: Pilot) -> None:
        kind, generation, bits, rate, keep, coordination, vectors = pilot
        handler = self._handlers.get(kind)
        if handler is None or not 1 <= rate <= self._most_rate:
            raise ProtocolError(f"a pilot of kind {kind} and rate {rate}")
        if len(vectors) % (ELEMENT_BYTES * rate):
            raise ProtocolError("a pilot that ends in part of a vector")
        handler.admit(link, pilot)
        if keep != KEEP_NONE:
            if not 0 <= keep < self._handler.candidates:
                raise ProtocolError(f"the last wave had no candidate {keep}")
            self._handler.keep(keep)
        try:
            handler.begin(pilot)
        except ValueError as error:
            # This is where a handler reads the coordination vector, with numpy among others.
            handler.candidates = 0
            if kind == Kind.GUEST:
                raise
            raise ProtocolError(str(error)) from error
        self._handler = handler
        head = kind, generation, bits, rate, keep
        self._shape = head, len(vectors), coordination[handler.common]

    def _fire(self, gate: _Gate) -> None:
        junction, send, received = gate.junction, self._send, []
        for link in junction.inputs:
            received.append(self._pilots[link])
        sent = self._handler.forward(junction, received)
        if len(sent) != len(junction.outputs):
            raise ValueError("a handler must give one pilot for each output")
        for place, pilot in enumerate(sent):
            send(junction.outputs[place], pilot)
        if not junction.outputs:
            self._send_back(gate)

    def _handle_fitness(self, link: int, fitness: Fitness) -> None:
        gate = self._feeding.get(link)
        if gate is None or gate.pilots_due or not self._pilots or link in self._fitnesses:
            raise ProtocolError(f"a fitness vector out of place on link {link}")
        handler = self._handler
        check_fitness(link, fitness, handler.head, handler.candidates, handler.detail_size)
        self._fitnesses[link] = fitness
        gate.fitnesses_due -= 1
        if not gate.fitnesses_due:
            self._send_back(gate)

    def _send_back(self, gate: _Gate) -> None:
        junction, handler, pilots, received = gate.junction, self._handler, self._pilots, []
        for link in junction.outputs:
            received.append(self._fitnesses[link])
        sent, places, send = handler.backward(junction, received), gate.places, self._send
        if len(sent) != len(places):
            raise ValueError("a handler must give one fitness vector for each input")
        self._gates_due -= 1
        if not self._gates_due:
            handler.end()
            self._pilots, self._fitnesses, self._gates_due = {}, {}, len(self._gates)
            for each in self._gates:
                each.pilots_due = len(each.places)
                each.fitnesses_due = len(each.junction.outputs)
        # The input whose pilot came last lies deepest, so its fitness has the longest way to go.
        for link in reversed(pilots):
            if link not in places:
                continue
            if link in self._partial:
                self._add_part(link, junction, sent[places[link]])
            else:
                send(link, sent[places[link]])

    def _add_part(self, link: int, junction: Junction, fitness: Fitness) -> None:
        parts = self._partial[link]
        parts[junction.index] = fitness
        if len(parts) == len(self._fed_by[link]):
            self._partial[link] = {}
            self._send(link, self._handler.merge([parts[index] for index in sorted(parts)]))


def _handlers(
    node: NodeState, strategy: Strategy | None, install: Callable[[LocalCode], None]
) -> dict[int, Handler]:
    draw, sweep, silence = Draw(node), Sweep(node), Silence(node)
    handlers: dict[int, Handler] = {
        Kind.MEASURE: Measure(node),
        Kind.TRIM: Trim(node),
        Kind.SWEEP: sweep,
        Kind.DRAW: draw,
        Kind.INSTALL: Install(node, draw, install),
        Kind.LIST: ListingHandler(
            node, {Topic.LINKS: silence.links, Topic.CODING_TURNS: sweep.coding_turns}
        ),
        Kind.SILENCE: silence,
        Kind.SPREAD: Spread(node, silence),
    }
    if strategy:
        handlers[strategy.kind] = strategy.follow(node)
    return handlers
