"""Every node but the source: waits link by link, and hands each junction's work to the Handler.

Waves never overlap. An input is sent its fitness only after every output that it feeds has brought
one. So when the source has heard from all its links, every link has carried both its messages.
"""

from collections.abc import Callable

from ncnode.model.errors import ProtocolError
from ncnode.model.site import LocalCode, Site
from ncnode.search.census import Measure
from ncnode.search.draw import Draw
from ncnode.search.handlers import FitnessShape, Handler
from ncnode.search.install import Install
from ncnode.search.listing import Listing, Topic
from ncnode.search.messages import (
    ELEMENT,
    KEEP_NONE,
    Fitness,
    Kind,
    Optimize,
    Pilot,
    WaveMessage,
)
from ncnode.search.spare import Silence, Spread
from ncnode.search.state import Junction, NodeState, junctions
from ncnode.search.strategy import Strategy, find_strategy
from ncnode.search.sweep import Sweep
from ncnode.search.trim import Trim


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
        self._fed_by = {
            link: [each for each in self._junctions if link in each.inputs] for link in site.inputs
        }
        self._feeding = {link: each for each in self._junctions for link in each.outputs}
        self._optimize: Optimize | None = None
        self._optimizing: set[int] = set()
        self._node: NodeState | None = None
        self._handlers: dict[int, Handler] = {}
        self._handler: Handler
        """The handler of the latest wave, which the next wave may tell to keep a candidate."""

        self._first: Pilot | None = None
        """The first pilot of the wave in flight."""
        self._shape: tuple[object, ...] = ()
        """What all pilots of the wave in flight must have in common."""
        self._fitness_shape: FitnessShape
        self._pilots: dict[int, Pilot] = {}
        self._fitnesses: dict[int, Fitness] = {}
        self._partial: dict[int, dict[int, Fitness]] = {}
        """For an input that feeds several junctions, what each has given it so far."""
        self._links_due = [len(each.inputs) + len(each.outputs) for each in self._junctions]
        self._due: list[int] = []
        """The messages that each junction still awaits: pilots first, then fitness vectors."""
        self._junctions_due = 0

    def handle(self, link: int, message: WaveMessage) -> None:
        """Take a message from a neighbour. Raises ProtocolError if it makes no sense."""
        if isinstance(message, Pilot):
            self._handle_pilot(link, message)
        elif isinstance(message, Fitness):
            self._handle_fitness(link, message)
        else:
            self._handle_optimize(link, message)

    @property
    def awaited(self) -> int:
        """At least this many pilots or fitness vectors must come before this node sends either."""
        fewest = len(self._fed_by) + len(self._feeding)
        dues = self._links_due if self._first is None else self._due
        for junction in self._junctions:
            due, received = dues[junction.index], len(junction.outputs)
            if due:
                fewest = min(fewest, due - received if due > received else due)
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
            for output in self._feeding:
                self._send(output, optimize)
            self._node = NodeState(self._site, self._junctions, settings, optimize.rate)
            self._handlers = _handlers(self._node, strategy, self._install)
            self._handler = Handler(self._node)
        elif optimize != self._optimize:
            raise ProtocolError("two Optimize messages differ")
        self._optimizing.add(link)

    def _handle_pilot(self, link: int, pilot: Pilot) -> None:
        if link not in self._optimizing or link in self._pilots:
            raise ProtocolError(f"a pilot out of place on link {link}")
        if self._first is None:
            self._begin(link, pilot)
        elif self._shape_of(pilot) != self._shape:
            raise ProtocolError(f"the pilot on link {link} is not of this wave")
        else:
            self._handler.admit(link, pilot)
        self._pilots[link] = pilot
        for junction in self._fed_by[link]:
            self._due[junction.index] -= 1
            if self._due[junction.index] == len(junction.outputs):
                self._fire(junction)

    def _shape_of(self, pilot: Pilot) -> tuple[object, ...]:
        return pilot[:5], len(pilot.vectors), pilot.coordination[self._handler.common]

    def _begin(self, link: int, pilot: Pilot) -> None:
        assert self._node is not None
        handler = self._handlers.get(pilot.kind)
        if (
            handler is None
            or not 1 <= pilot.rate <= self._node.data_rate + self._node.settings.spare
        ):
            raise ProtocolError(f"a pilot of kind {pilot.kind} and rate {pilot.rate}")
        if len(pilot.vectors) % (ELEMENT.itemsize * pilot.rate):
            raise ProtocolError("a pilot that ends in part of a vector")
        handler.admit(link, pilot)
        if pilot.keep != KEEP_NONE:
            if not 0 <= pilot.keep < self._handler.candidates:
                raise ProtocolError(f"the last wave had no candidate {pilot.keep}")
            self._handler.keep(pilot.keep)
        try:
            handler.begin(pilot)
        except ValueError as error:
            # This is where a handler reads the coordination vector, with numpy among others.
            handler.candidates = 0
            raise ProtocolError(str(error)) from error
        self._handler, self._first = handler, pilot
        self._shape = self._shape_of(pilot)
        self._fitness_shape = FitnessShape(pilot, handler.detail_size)
        self._due = self._links_due.copy()
        self._junctions_due = len(self._junctions)

    def _fire(self, junction: Junction) -> None:
        pilots = self._handler.forward(junction, [self._pilots[link] for link in junction.inputs])
        for link, pilot in zip(junction.outputs, pilots, strict=True):
            self._send(link, pilot)
        if not junction.outputs:
            self._send_back(junction)

    def _handle_fitness(self, link: int, fitness: Fitness) -> None:
        junction = self._feeding.get(link)
        if (
            junction is None
            or self._first is None
            or self._due[junction.index] > len(junction.outputs)
            or link in self._fitnesses
        ):
            raise ProtocolError(f"a fitness vector out of place on link {link}")
        self._fitness_shape.check(link, fitness)
        self._fitnesses[link] = fitness
        self._due[junction.index] -= 1
        if not self._due[junction.index]:
            self._send_back(junction)

    def _send_back(self, junction: Junction) -> None:
        received = [self._fitnesses[link] for link in junction.outputs]
        sent = dict(zip(junction.inputs, self._handler.backward(junction, received), strict=True))
        # The input whose pilot came last lies deepest, so its fitness has the longest way to go.
        deepest_first = filter(sent.__contains__, reversed(self._pilots))
        self._junctions_due -= 1
        if not self._junctions_due:
            self._handler.end()
            self._first, self._pilots, self._fitnesses = None, {}, {}
        for link in deepest_first:
            if len(fed := self._fed_by[link]) == 1:
                self._send(link, sent[link])
                continue
            parts = self._partial.setdefault(link, {})
            parts[junction.index] = sent[link]
            if len(parts) == len(fed):
                del self._partial[link]
                self._send(link, self._handler.merge([parts[each.index] for each in fed]))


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
        Kind.LIST: Listing(
            node, {Topic.LINKS: silence.links, Topic.CODING_TURNS: sweep.coding_turns}
        ),
        Kind.SILENCE: silence,
        Kind.SPREAD: Spread(node, silence),
    }
    if strategy:
        handlers[strategy.kind] = strategy.follow(node)
    return handlers
