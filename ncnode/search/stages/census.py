"""The wave that sizes up the network without describing it.

It also tells each link which sinks lie behind it. A sink goes by the id of its first incoming
link, and nothing tells how it is reached.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ncnode.search.messages import WHOLE, Fitness, Kind, Pilot
from ncnode.search.stages.listing import is_list
from ncnode.search.waves.blocks import Genes
from ncnode.search.waves.handlers import Evaluation, pack_wholes, unpack_wholes
from ncnode.search.waves.kernel import kernel
from ncnode.search.waves.programme import Programme, SourceState, Wave, total
from ncnode.search.waves.state import Junction, NodeState

_MEASURE_DRAWS = 4
_COUNTS = 5
_MOST = np.iinfo(WHOLE).max


class Census(NamedTuple):
    """All that the source knows of the network as a search begins."""

    links: int
    blocks: int
    turns: int
    pairs: int
    """The pairs of a turn and a sink behind it."""
    cost: float
    """The cost of coding everywhere."""
    reach: dict[int, list[int]]
    """The sinks behind each of the source's links."""


class _Behind(NamedTuple):
    """What lies behind a link. The four counts add up on the way back as costs do."""

    rank: int
    """The least rank that any of those sinks has."""
    links: int
    blocks: int
    turns: int
    pairs: int
    sinks: list[int]


def measure(source: SourceState) -> Programme[Census]:
    """Lower the rate to what coding everywhere reaches, and count what a search has to know."""
    received = yield Wave(source.random_pilots(Kind.MEASURE, b"", 16, _MEASURE_DRAWS), _fits)
    behind = list(map(_read, received))
    whole = _join([_Behind(source.rate, len(source.links), 0, 0, 0, []), *behind])
    source.rate = max(1, whole.rank)
    cost = float(total([each.costs for each in received], _MEASURE_DRAWS)[0])
    source.note(cost)
    reach = {link: each.sinks for link, each in zip(source.links, behind, strict=True)}
    return Census(whole.links, whole.blocks, whole.turns, whole.pairs, cost, reach)


def _fits(link: int, length: int) -> bool:
    return length > _COUNTS * WHOLE.itemsize and is_list(link, length)


def _read(fitness: Fitness) -> _Behind:
    count = len(fitness.detail) // WHOLE.itemsize
    rank, links, blocks, turns, pairs, *sinks = unpack_wholes(fitness.detail, count)
    return _Behind(rank, links, blocks, turns, pairs, sorted(set(sinks)))


def _join(parts: Iterable[_Behind]) -> _Behind:
    ranks, *counts, sinks = zip(*parts, strict=True)
    links, blocks, turns, pairs = (min(sum(each), _MOST) for each in counts)
    return _Behind(min(ranks), links, blocks, turns, pairs, sorted(set().union(*sinks)))


class Measure(Evaluation):
    """Codes everywhere, and notes in `reach` what each output says and each input is told."""

    def __init__(self, node: NodeState) -> None:
        super().__init__(node)
        self.detail_size = _fits
        self._rank = 0

    def propose(self, pilot: Pilot) -> Genes:
        return np.ones((self.candidates, self.node.blocks.turns), np.bool_)

    def carry(self, junction: Junction, pilots: Sequence[Pilot]) -> list[bytes]:
        if junction.outputs:
            return super().carry(junction, pilots)
        self._rank = int(self.field.rank([pilot.vector_array() for pilot in pilots]).max())
        return []

    def backward(self, junction: Junction, received: Sequence[Fitness]) -> Sequence[Fitness]:
        reach, behind = self.node.reach, list(map(_read, received))
        reach.update(zip(junction.outputs, (each.sinks for each in behind), strict=True))
        if behind:
            links, inputs = len(behind), len(junction.inputs)
            pairs = inputs * sum(len(each.sinks) for each in behind)
            own = _Behind(self.rate, links, links * junction.merges, links * inputs, pairs, [])
        else:
            own = _Behind(self._rank, 0, 0, 0, 0, [junction.inputs[0]])
        whole = _join([own, *behind])
        for link in junction.inputs:
            reach[link] = sorted({*reach.get(link, ()), *whole.sinks})
        other = self._write(b"", whole._replace(links=0, blocks=0, turns=0, pairs=0))
        first = self._write(self.total_costs(junction, received), whole)
        return [first, *[other] * (len(junction.inputs) - 1)]

    def merge(self, parts: Sequence[Fitness]) -> Fitness:
        return self._write(kernel.add([each.costs for each in parts]), _join(map(_read, parts)))

    def _write(self, costs: bytes, behind: _Behind) -> Fitness:
        rank, links, blocks, turns, pairs, sinks = behind
        return self.fitness(costs, pack_wholes(rank, links, blocks, turns, pairs, *sinks))
