"""The paper's distributed genetic algorithm (D2 to D11)."""

from collections.abc import Iterator, Sequence

import numpy as np

from ncnode.search import genetic
from ncnode.search.blocks import Genes
from ncnode.search.kernel import kernel
from ncnode.search.messages import ELEMENT, Fitness, Kind, Pilot
from ncnode.search.share import Junction, Share, Stream
from ncnode.search.steps import Evaluation
from ncnode.search.waves import Programme, Source

_MASK_BYTES = 32768
"""About how much of each random mask a node draws ahead."""


def evolve(source: Source) -> Programme[None]:
    settings, rng = source.settings, source.generator(Stream.SEARCH)
    size, coordination = settings.population, b""
    while source.searching():
        source.generation += 1
        fitness = yield from source.evaluate(Kind.GA, coordination, size, detail_size=size)
        source.keep_if_better(fitness)
        if not coordination and np.isinf(fitness).all():
            # The all-coded candidate was refused by chance. With no feasible parent the GA hardly
            # ever finds one, so it starts again.
            continue
        chosen = genetic.coordinate(fitness, settings.tournament_size, settings.crossover, rng)
        coordination = chosen.astype(ELEMENT, copy=False).tobytes()


class Breed(Evaluation):
    """Holds the node's share of the population."""

    def __init__(self, share: Share) -> None:
        super().__init__(share)
        self.detail_size = self._size = share.settings.population
        self._rng = share.generator(Stream.SEARCH)
        self._masks = self._draw_masks()

    def propose(self, pilot: Pilot) -> Genes:
        if self.candidates != self._size:
            raise ValueError(f"{self.candidates} candidates in a population of {self._size}")
        if not pilot.coordination:
            operators = self.share.settings.operators
            genes = genetic.initial_population(self.share.blocks, self._size, operators, self._rng)
            return np.ascontiguousarray(genes)
        if len(self.genes) != self._size:
            raise ValueError("a coordination vector ahead of the first generation")
        children = np.empty_like(self.genes)
        kernel.breed(self.genes, pilot.coordination, next(self._masks), children)
        return children

    def backward(self, junction: Junction, reports: Sequence[Fitness]) -> Sequence[Fitness]:
        # No node needs the detail. With it, a reader of the trace can check every sum.
        own = self.own_costs[junction.index] if junction.outputs else b""
        return self.to_first(junction, self.report(self.total_costs(junction, reports), own))

    def _draw_masks(self) -> Iterator[Genes]:
        blocks, settings, rng = self.share.blocks, self.share.settings, self._rng
        ahead = 1 + _MASK_BYTES // (self._size * blocks.turns)
        while True:
            swaps = genetic.crossover_masks(blocks, self._size, settings.operators, rng, ahead)
            spared, flipped = genetic.mutation_masks(
                blocks, self._size, settings.operators, settings.mutation_rate, rng, ahead
            )
            yield from np.stack([swaps, spared, flipped], axis=1)
