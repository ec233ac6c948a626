"""Annealing, guided by belief propagation on the same waves as the pilots.

In each round the bias against coding starts overwhelming and fades, while every block grows used
to the input that it believes in. Each wave's candidates round the beliefs at many thresholds.
Beliefs only propose: a candidate counts when its pilots reach full rank at every sink.
"""

import math
import sys
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ncnode.search.anneal.beliefs import Beliefs, Layout
from ncnode.search.anneal.cooling import COOLING_BYTES, Cooling
from ncnode.search.blocks import Genes
from ncnode.search.census import Census, Subject, count, number
from ncnode.search.handlers import Evaluation, pack
from ncnode.search.kernel import kernel
from ncnode.search.messages import REAL, Fitness, Kind, Pilot, make_pilot
from ncnode.search.numpy_kernel import NEED, others
from ncnode.search.state import Junction, NodeState, Stream
from ncnode.search.waves import Programme, SourceState

_ROUND_WAVES = (90, 500)
_BLOCKS_A_WAVE = 2.25
"""More blocks take longer to agree, so a round grows with them between these two lengths."""


def anneal(source: SourceState, census: Census) -> Programme[None]:
    settings = source.settings
    yield from number(source, census.sinks)
    blocks, sinks = census.blocks, max(1, sum(census.sinks))
    layout = Layout.of(sinks, settings.population)
    shortest, longest = _ROUND_WAVES
    round_waves = layout.pages * min(max(shortest, int(blocks / _BLOCKS_A_WAVE)), longest)
    offers = pack(np.ones(layout.slots))
    while source.searching():
        waves = min(round_waves, settings.generations - source.generation)
        unit = 1.0
        if settings.minimize == "cost":
            # Every other round is harder on cheap links, which would otherwise code too freely.
            unit = (yield from _unit_price(source)) / (2 - source.generation // round_waves % 2)
        for elapsed in range(waves):
            source.generation += 1
            coordination = Cooling(sinks, waves, elapsed, unit).pack() + offers
            fitness = yield from source.evaluate(
                Kind.ANNEAL, coordination, settings.population, layout.slots
            )
            source.keep_if_better(fitness)
            if not source.searching():
                return


def _unit_price(source: SourceState) -> Programme[float]:
    """The mean price of the best candidate's coding links: the scale on which it can be beaten."""
    links = yield from count(source, Subject.CODING_LINKS)
    return max(source.best / max(1, sum(links)), sys.float_info.min)


class Anneal(Evaluation):
    common = slice(COOLING_BYTES)

    def __init__(self, node: NodeState) -> None:
        super().__init__(node)
        self._rng = node.generator(Stream.SEARCH)
        self._merging = [each for each in node.junctions if each.merges]
        self._genes = np.empty((node.settings.population, node.blocks.turns), np.bool_)
        self._is_wire = len(node.site.inputs) == len(node.site.turns) == len(node.junctions) == 1
        """A node that only joins two links has nothing to add to what they say."""
        self._places = [np.searchsorted(node.site.inputs, each.inputs) for each in node.junctions]
        """Where each junction's inputs stand among the node's."""
        self._beliefs: list[Beliefs] = []
        self._next: tuple[int, int, int, float] | None = None
        """The cooling that would continue this round."""

    def begin(self, pilot: Pilot) -> None:
        cooling = Cooling.unpack(pilot.coordination)
        sinks, waves, elapsed, unit = cooling
        if cooling != self._next:
            self._start_round(cooling)
        if len(pilot.coordination) != COOLING_BYTES + self._layout.slots * REAL.itemsize:
            raise ValueError("an annealing wave with the wrong number of offers")
        self._page = elapsed % self._layout.pages
        self._habit = cooling.habit if self._merging else 0.0
        if len(self._beliefs) > 1:
            self._exchange_demands()
        if elapsed and self._merging and self.node.settings.minimize == "nodes":
            self._share_price()
        super().begin(pilot)
        self._next = (sinks, waves, elapsed + 1, unit) if elapsed + 1 < waves else None

    def _start_round(self, cooling: Cooling) -> None:
        cooling.check_start()
        node, population = self.node, self.node.settings.population
        self._sink = next(iter(node.numbers), 0)
        self._layout = layout = Layout.of(cooling.sinks, population)
        self.detail_size = layout.slots
        self._beliefs = [Beliefs(each, layout) for each in node.junctions]
        prices = dict(zip(node.links, node.prices.tolist(), strict=True))
        for junction in self._merging:
            own = [prices[link] for link in junction.outputs]
            self._beliefs[junction.index].cool(own, cooling, self._rng)
        levels = np.arange(population) // layout.replicas
        most_bits = int(cooling.coldness / math.log(2))
        self._boosts = np.ldexp(1.0, levels * most_bits // levels[-1])

    def _exchange_demands(self) -> None:
        """Tell each junction what the others last asked of its inputs.

        It is done before any of them fires, so that the order of arrivals cannot matter.
        """
        asked = np.zeros((len(self._beliefs), len(self.node.site.inputs), self._layout.slots))
        for row, places, beliefs in zip(asked, self._places, self._beliefs, strict=True):
            row[places] = beliefs.asked[self._page]
        for row, places, beliefs in zip(others(asked), self._places, self._beliefs, strict=True):
            beliefs.elsewhere = row[places]

    def _share_price(self) -> None:
        parts = [self._beliefs[each.index] for each in self._merging]
        factors = 1 + np.concatenate([each.coding_odds() for each in parts])
        with np.errstate(over="ignore"):
            shared = np.minimum(factors.cumprod(axis=0)[-1] / factors, NEED)
        start = 0
        for junction, beliefs in zip(self._merging, parts, strict=True):
            beliefs.share_price(shared[start : start + len(junction.outputs)])
            start += len(junction.outputs)

    def propose(self, pilot: Pilot) -> Genes:
        if self.candidates != len(self._genes):
            raise ValueError(f"{self.candidates} candidates in a population of {len(self._genes)}")
        for junction in self._merging:
            odds = self._beliefs[junction.index].odds
            kernel.pick(odds, self._boosts, junction.turns.start, self._genes)
        return self._genes

    def forward(self, junction: Junction, pilots: Sequence[Pilot]) -> Sequence[Pilot]:
        if self._is_wire:
            return pilots
        offers = [pilot.coordination for pilot in pilots]
        vectors = self.carry(junction, pilots)
        if not junction.outputs:
            self._offers = offers
            return ()
        offers = self._beliefs[junction.index].offer(self._page, offers, self._habit)
        head = pilots[0][:5]
        return [make_pilot(head + each) for each in zip(offers, vectors, strict=True)]

    def backward(self, junction: Junction, received: Sequence[Fitness]) -> Sequence[Fitness]:
        if self._is_wire:
            return received
        beliefs = self._beliefs[junction.index]
        if junction.outputs:
            demands = beliefs.demand(self._page, [each.detail for each in received])
        else:
            demands = beliefs.need(self._page, self._sink, self._offers, self.rate)
        upstream = [self.fitness(self.total_costs(junction, received), demands[0])]
        for previous, demand in pairwise(demands):
            # The same object on several links is encoded only once.
            repeats = demand is previous and len(upstream) > 1
            upstream.append(upstream[-1] if repeats else self.fitness(b"", demand))
        return upstream
