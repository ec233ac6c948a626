"""The wave that sizes up the network without describing it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ncnode.search.blocks import Genes
from ncnode.search.handlers import Evaluation, pack
from ncnode.search.kernel import kernel
from ncnode.search.messages import Fitness, Kind, Pilot
from ncnode.search.state import Junction
from ncnode.search.waves import Programme, SourceState, Wave, total

_MEASURE_DRAWS = 4


class Census(NamedTuple):
    blocks: int
    sinks: int
    cost: float
    """The cost of coding everywhere."""


def measure(source: SourceState) -> Programme[Census]:
    """Lower the rate to what coding everywhere reaches, and count the blocks and the sinks."""
    size = source.rate + 2
    received = yield Wave(source.random_pilots(Kind.MEASURE, b"", 16, _MEASURE_DRAWS), size)
    blocks, *sinks_by_rank = total([each.detail for each in received], size)
    source.rate = max(1, next((rank for rank, sinks in enumerate(sinks_by_rank) if sinks), 0))
    cost = float(total([each.costs for each in received], _MEASURE_DRAWS)[0])
    source.note(cost)
    return Census(int(blocks), int(sum(sinks_by_rank)), cost)


class Measure(Evaluation):
    """Codes everywhere. Its details count the blocks, and the sinks of each rank."""

    def begin(self, pilot: Pilot) -> None:
        super().begin(pilot)
        self.detail_size, self._rank = pilot.rate + 2, 0

    def propose(self, pilot: Pilot) -> Genes:
        return np.ones((self.candidates, self.node.blocks.turns), np.bool_)

    def carry(self, junction: Junction, pilots: Sequence[Pilot]) -> list[bytes]:
        if junction.outputs:
            return super().carry(junction, pilots)
        self._rank = int(self.field.rank([pilot.vector_array() for pilot in pilots]).max())
        return []

    def backward(self, junction: Junction, received: Sequence[Fitness]) -> Sequence[Fitness]:
        own = np.zeros(self.rate + 2)
        own[0] = len(junction.outputs) * junction.merges
        own[1 + self._rank] = not junction.outputs
        detail = kernel.add([pack(own), *[each.detail for each in received]])
        return self.to_first(junction, self.fitness(self.total_costs(junction, received), detail))
