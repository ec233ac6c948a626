"""The generations of the genetic algorithm, as waves (the paper's D2 to D11)."""

from collections.abc import Iterator, Sequence

import numpy as np

from ncnode.model.errors import ProtocolError
from ncnode.search.ga import genetic
from ncnode.search.messages import Fitness, Kind, Pilot
from ncnode.search.stages.census import Census
from ncnode.search.waves.blocks import Genes
from ncnode.search.waves.handlers import Evaluation
from ncnode.search.waves.kernel import kernel
from ncnode.search.waves.programme import Programme, SourceState
from ncnode.search.waves.state import Junction, NodeState, Stream

_MASK_BYTES = 32768
"""About how much of each random mask a node draws ahead."""


def evolve(source: SourceState, census: Census) -> Programme[None]:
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
        coordination = chosen.tobytes()


class Breed(Evaluation):
    """Holds the node's share of the population."""

    def __init__(self, node: NodeState) -> None:
        super().__init__(node)
        self.detail_size = self._size = node.settings.population
        self._rng = node.rng
        self._masks = self._draw_masks()
        self._vacant: Genes = np.empty((self._size, node.blocks.turns), np.bool_)
        """Each generation takes the place of its grandparents."""

    def propose(self, pilot: Pilot) -> Genes:
        if self.candidates != self._size:
            raise ProtocolError(f"{self.candidates} candidates in a population of {self._size}")
        if not pilot.coordination:
            operators = self.node.settings.operators
            return genetic.initial_population(self.node.blocks, self._size, operators, self._rng)
        if len(self.genes) != self._size:
            raise ProtocolError("a coordination vector ahead of the first generation")
        kernel.breed(self.genes, pilot.coordination, next(self._masks), self._vacant)
        children, self._vacant = self._vacant, self.genes
        return children

    def backward(self, junction: Junction, received: Sequence[Fitness]) -> Sequence[Fitness]:
        # No node needs the detail. With it, a reader of the trace can check every sum.
        own = self.own_costs[junction.index] if junction.outputs else b""
        return self.to_first(junction, self.fitness(self.total_costs(junction, received), own))

    def _draw_masks(self) -> Iterator[Genes]:
        blocks, settings, rng = self.node.blocks, self.node.settings, self._rng
        ahead = 1 + _MASK_BYTES // (self._size * blocks.turns)
        while True:
            yield from list(genetic.draw_masks(blocks, settings, rng, ahead))
