"""A node's side of an annealing wave: one pass of belief propagation, beside the pilots."""

from collections import Counter
from collections.abc import Sequence
from itertools import repeat

import numpy as np

from ncnode.model.errors import ProtocolError
from ncnode.search.anneal.beliefs import Beliefs
from ncnode.search.anneal.cooling import COOLING_BYTES, Cooling
from ncnode.search.messages import Fitness, Pilot, make_pilot
from ncnode.search.waves.blocks import Genes
from ncnode.search.waves.handlers import Evaluation, Handler
from ncnode.search.waves.kernel import kernel
from ncnode.search.waves.numpy_kernel import ODDS
from ncnode.search.waves.state import CopyingCandidates, Junction, NodeState

_BOOSTS = np.ldexp(1.0, [2, 1, 3, 8, 2, 0, 4, 16, 2, 1, 5, 32])
"""How far a candidate leans toward coding. Each replica tries these in turn, wave by wave."""


class Anneal(Evaluation):
    common = slice(COOLING_BYTES)

    def __init__(self, node: NodeState) -> None:
        super().__init__(node)
        self.detail_size = self._fits
        self._genes = np.empty((node.settings.population, node.blocks.turns), np.bool_)
        self._is_wire = False
        """A node that only joins two links has nothing to add to what they say."""
        self._fed = Counter(link for each in node.junctions for link in each.inputs)
        """How many junctions each input feeds."""
        self._cooling = Cooling(0, 0, 0, 0, 0)
        self._beliefs: Beliefs

    def _odds_bytes(self, link: int, replicas: int) -> int:
        return len(self.node.reach.get(link, ())) * replicas * ODDS.itemsize

    def _fits(self, link: int, length: int) -> bool:
        return length == self._odds_bytes(link, self._cooling.replicas)

    def admit(self, link: int, pilot: Pilot) -> None:
        length = self._odds_bytes(link, Cooling.unpack(pilot.coordination).replicas)
        if not length or len(pilot.coordination) != COOLING_BYTES + length:
            raise ProtocolError("an annealing wave with the wrong number of offers")

    def begin(self, pilot: Pilot) -> None:
        cooling, settings = Cooling.unpack(pilot.coordination), self.node.settings
        if cooling.elapsed and cooling._replace(elapsed=cooling.elapsed - 1) != self._cooling:
            raise ProtocolError("an annealing wave out of order")
        if cooling.replicas > settings.population:
            raise ProtocolError("an annealing wave with more replicas than candidates")
        if not cooling.elapsed:
            self._start(cooling)
        self._cooling, self._habit, self._temper = cooling, cooling.habit, cooling.temper
        if cooling.routing:
            Handler.begin(self, pilot)
            self.own_costs = [b""] * len(self.own_costs)
        else:
            super().begin(pilot)
        if not self._is_wire:
            counts_nodes = settings.minimize == "nodes" and not cooling.routing
            self._beliefs.begin_wave(counts_nodes and cooling.elapsed > 0)
            self._unheard, self._unanswered = set(self._fed), dict(self._fed)

    def _start(self, cooling: Cooling) -> None:
        node, site = self.node, self.node.site
        joins_two = len(site.inputs) == len(site.turns) == len(node.junctions) == 1
        self._is_wire = joins_two and not cooling.routing
        if self._is_wire:
            return
        self._beliefs = Beliefs(site, node.reach, cooling.replicas)
        prices = dict(zip(node.links, node.prices.tolist(), strict=True))
        if cooling.routing:
            prices |= {link: 1.0 for link in site.turns if link not in prices}
            self._beliefs.toll(node.link_costs, cooling)
        self._beliefs.bias(prices, cooling, node.rng)

    def end(self) -> None:
        replicas, waves, elapsed, routing, *_ = self._cooling
        if routing and elapsed == waves - 1:
            genes = self._genes[:replicas].copy()
            if genes.size:
                self._beliefs.pick(np.zeros(replicas), genes)
            self.node.routes = CopyingCandidates(genes, self._beliefs.idle)

    def propose(self, pilot: Pilot) -> Genes:
        if self.candidates != len(self._genes):
            raise ProtocolError(
                f"{self.candidates} candidates in a population of {len(self._genes)}"
            )
        replicas, _, elapsed, *_ = self._cooling
        # A replica that has several candidates gives each another boost.
        row, replica = np.divmod(np.arange(self.candidates), replicas)
        self._beliefs.pick(_BOOSTS.take(row + replica + elapsed, mode="wrap"), self._genes)
        return self._genes

    def forward(self, junction: Junction, pilots: Sequence[Pilot]) -> Sequence[Pilot]:
        if self._is_wire:
            return pilots
        beliefs, habit = self._beliefs, self._habit
        for link, pilot in zip(junction.inputs, pilots, strict=True):
            if link in self._unheard:
                self._unheard.remove(link)
                beliefs.hear(link, pilot.coordination)
        head, cooling = pilots[0][:5], pilots[0].coordination[:COOLING_BYTES]
        carried = self.carry(junction, pilots) if not self._cooling.routing else repeat(b"")
        return [
            make_pilot((*head, cooling + beliefs.offer(link, habit), vectors))
            for link, vectors in zip(junction.outputs, carried, strict=False)
        ]

    def backward(self, junction: Junction, received: Sequence[Fitness]) -> Sequence[Fitness]:
        if self._is_wire:
            return received
        beliefs = self._beliefs
        for link, fitness in zip(junction.outputs, received, strict=True):
            beliefs.take_demands(link, fitness.detail, self._temper)
        if not junction.outputs:
            beliefs.need(self.rate)
        costs, sent = self.total_costs(junction, received), []
        for link in junction.inputs:
            # The last junction to answer an input brings the demands of them all.
            self._unanswered[link] -= 1
            sent.append(
                self.fitness(costs, b"" if self._unanswered[link] else beliefs.demand(link))
            )
            costs = b""
        return sent

    def merge(self, parts: Sequence[Fitness]) -> Fitness:
        demands = b"".join(each.detail for each in parts)
        return self.fitness(kernel.add([each.costs for each in parts]), demands)
