"""Annealing, guided by belief propagation on the same waves as the pilots.

In each round the bias against coding starts overwhelming and fades, while every block grows used
to the input that it believes in. Each wave's candidates round the beliefs at many thresholds.
Beliefs only propose: a candidate counts when its pilots reach full rank at every sink.
"""

import math
import struct
from collections.abc import Sequence

import numpy as np

from ncnode.search.beliefs import Beliefs, Layout
from ncnode.search.blocks import Genes
from ncnode.search.census import Number, Subject, number
from ncnode.search.kernel import kernel
from ncnode.search.messages import REAL, Fitness, Kind, Pilot
from ncnode.search.share import Junction, Share, Stream
from ncnode.search.steps import Evaluation, pack
from ncnode.search.waves import Programme, Source

_SCHEDULE = struct.Struct("<IIId")
"""Heads the coordination vector: sinks, waves in this round, those gone by, and the unit price."""
_ROUND_WAVES = 90
"""For each page of sinks."""
_MAX_SINKS = 2**20
_MAX_PRICE = 8.0
"""In units. A dearer link is as good as forbidden already, and its bias would underflow."""
_MAX_BOOST_BITS = 40


def anneal(source: Source, blocks: int) -> Programme[None]:
    settings = source.settings
    sinks = yield from number(source, Subject.SINKS)
    layout = Layout.of(max(1, sinks), settings.population)
    mean_price = source.best / blocks if settings.minimize == "cost" else 1
    offers = pack(np.ones(layout.lanes))
    while source.searching():
        waves = min(_ROUND_WAVES * layout.pages, settings.generations - source.generation)
        unit = min(mean_price, source.best)
        for step in range(waves):
            source.generation += 1
            coordination = _SCHEDULE.pack(sinks, waves, step, unit) + offers
            fitness = yield from source.evaluate(
                Kind.ANNEAL, coordination, settings.population, layout.lanes
            )
            source.keep_if_better(fitness)
            if not source.searching():
                return


class Anneal(Evaluation):
    common = slice(_SCHEDULE.size)

    def __init__(self, share: Share, numbers: Number) -> None:
        super().__init__(share)
        self._numbers = numbers
        self._rng = share.generator(Stream.SEARCH)
        self._merging = [each for each in share.junctions if each.merges]
        self._genes = np.empty((share.settings.population, share.blocks.turns), np.bool_)
        self._is_wire = len(share.site.inputs) == len(share.site.turns) == len(share.junctions) == 1
        """A node that only joins two links has nothing to add to what they say."""
        self._beliefs: list[Beliefs] = []
        self._next: tuple[int, int, int, float] | None = None
        """The schedule that would continue this round."""

    def begin(self, pilot: Pilot) -> None:
        if len(pilot.coordination) < _SCHEDULE.size:
            raise ValueError("an annealing wave with no schedule")
        sinks, waves, step, unit = schedule = _SCHEDULE.unpack_from(pilot.coordination)
        if schedule != self._next:
            self._start_round(*schedule)
        size = len(pilot.coordination) - _SCHEDULE.size
        if size != self.detail_size * REAL.itemsize or step == waves:
            raise ValueError("an annealing wave that does not fit its round")
        self._page = step % self._layout.pages
        if len(self._beliefs) > 1:
            self._exchange_demands()
        super().begin(pilot)
        if step and self.share.settings.minimize == "nodes" and self._merging:
            self._share_price()
        self._next = sinks, waves, step + 1, unit

    def _start_round(self, sinks: int, waves: int, step: int, unit: float) -> None:
        if step or not (waves and 0 < sinks <= _MAX_SINKS and 0 < unit < math.inf):
            raise ValueError("an annealing wave out of order")
        share, population = self.share, self.share.settings.population
        self._sink = next(iter(self._numbers.items(Subject.SINKS)), 0)
        self._layout = layout = Layout.of(sinks, population)
        self.detail_size = layout.lanes
        self._beliefs = [Beliefs(each, layout) for each in share.junctions]
        self._needs: list[bytes] = []
        prices = dict(zip(share.links, share.prices.tolist(), strict=True))
        for junction in self._merging:
            relative = [min(prices[link] / unit, _MAX_PRICE) for link in junction.outputs]
            self._beliefs[junction.index].cool(relative, waves, self._rng)
        levels = np.arange(population) // layout.replicas
        self._boosts = np.ldexp(1.0, levels * _MAX_BOOST_BITS // levels[-1])

    def _exchange_demands(self) -> None:
        """Tell each junction what the others last asked of its inputs.

        It is done before any of them fires, so that the order of arrivals cannot matter.
        """
        for junction, beliefs in zip(self.share.junctions, self._beliefs, strict=True):
            beliefs.elsewhere[:] = 0
            for other, theirs, ours in self.share.overlaps[junction.index]:
                beliefs.elsewhere[ours] += self._beliefs[other].asked[self._page][theirs]

    def _share_price(self) -> None:
        parts = [self._beliefs[each.index] for each in self._merging]
        factors = 1 + np.concatenate([each.coding_odds() for each in parts])
        with np.errstate(over="ignore"):
            others = np.minimum(factors.cumprod(axis=0)[-1] / factors, 1e60)
        start = 0
        for junction, beliefs in zip(self._merging, parts, strict=True):
            beliefs.share_price(others[start : start + len(junction.outputs)])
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
        offers = self._beliefs[junction.index].offer(self._page, offers)
        head = pilots[0][:5]
        return [Pilot(*head, *each) for each in zip(offers, vectors, strict=True)]

    def backward(self, junction: Junction, reports: Sequence[Fitness]) -> Sequence[Fitness]:
        if self._is_wire:
            return reports
        beliefs, head = self._beliefs[junction.index], self.nothing[:4]
        if junction.outputs:
            demands = beliefs.demand(self._page, [each.detail for each in reports])
        else:
            demands = self._need(beliefs)
        first = Fitness(*head, self.total_costs(junction, reports), demands[0])
        return [first, *[Fitness(*head, b"", each) for each in demands[1:]]]

    def _need(self, decoder: Beliefs) -> list[bytes]:
        """A sink with no input to spare always asks the same."""
        rate = self.nothing.rate
        if not self._needs or len(self._offers) > rate or self._layout.pages > 1:
            self._needs = decoder.need(self._page, self._sink, self._offers, rate)
        return self._needs
