"""Waves that size up the network without describing it: its rate, and numbers for its parts."""

from collections.abc import Sequence
from enum import IntEnum
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ncnode.search.blocks import Genes
from ncnode.search.handlers import Evaluation, Handler, pack, pack_wholes, unpack, unpack_wholes
from ncnode.search.kernel import kernel
from ncnode.search.messages import WHOLE, Fitness, Kind, Pilot, make_pilot
from ncnode.search.state import Junction, NodeState
from ncnode.search.waves import Programme, SourceState, Wave, total

_MEASURE_DRAWS = 4


class Subject(IntEnum):
    """What a wave counts."""

    SINKS = 0
    CODING_TURNS = 1
    """The active turns of the best candidate's coded blocks."""
    CODING_LINKS = 2
    """Those blocks."""


class Census(NamedTuple):
    blocks: int
    sinks: list[int]
    """How many lie behind each of the source's links."""


def measure(source: SourceState) -> Programme[Census]:
    """Lower the rate to what coding everywhere reaches, and count the blocks and the sinks."""
    size = source.rate + 2
    received = yield Wave(source.random_pilots(Kind.MEASURE, b"", 16, _MEASURE_DRAWS), size)
    blocks, *sinks_by_rank = total([each.detail for each in received], size)
    source.rate = max(1, next((rank for rank, sinks in enumerate(sinks_by_rank) if sinks), 0))
    source.note(float(total([each.costs for each in received], _MEASURE_DRAWS)[0]))
    return Census(int(blocks), [_sinks(each) for each in received])


def count(source: SourceState, subject: Subject) -> Programme[list[int]]:
    """How many things lie behind each of the source's links."""
    received = yield Wave(source.pilots(Kind.COUNT, pack_wholes(subject)), 1)
    return [_count(each) for each in received]


def number(source: SourceState, counts: list[int]) -> Programme[None]:
    """Hand out consecutive numbers to the things that were last counted."""
    if any(counts):
        yield Wave(_share_out(source.pilots(Kind.NUMBER, b"")[0], 0, counts))


class Tally:
    """What one node saw of the last count."""

    def __init__(self, node: NodeState) -> None:
        self._node = node
        self.subject: Subject | None = None
        self.items: dict[Junction, list[int]] = {}
        """What each junction counted of its own: turns, or for a decoder one 0."""
        self.beyond: dict[Junction, list[int]] = {}
        """What each output reported."""

    def note(self, junction: Junction, beyond: list[int]) -> None:
        self.items[junction], self.beyond[junction] = self._own_items(junction), beyond

    def total(self, junction: Junction) -> int:
        return len(self.items[junction]) + sum(self.beyond[junction])

    def _own_items(self, junction: Junction) -> list[int]:
        if self.subject == Subject.SINKS:
            return [] if junction.outputs else [0]
        if not junction.merges:
            return []
        best, blocks = self._node.best, self._node.blocks
        counted = best if self.subject == Subject.CODING_TURNS else blocks.place == 0
        coding = counted & blocks.coded(best)[blocks.owner]
        return [turn for turn in range(junction.turns.start, junction.turns.stop) if coding[turn]]


class Measure(Evaluation):
    """Its details add up the sinks by rank, and so it is also a count of the sinks."""

    def __init__(self, node: NodeState, tally: Tally) -> None:
        super().__init__(node)
        self._tally = tally

    def begin(self, pilot: Pilot) -> None:
        super().begin(pilot)
        self.detail_size = pilot.rate + 2
        self._tally.subject, self._rank = Subject.SINKS, 0

    def propose(self, pilot: Pilot) -> Genes:
        return np.ones((self.candidates, self.node.blocks.turns), np.bool_)

    def carry(self, junction: Junction, pilots: Sequence[Pilot]) -> list[bytes]:
        if junction.outputs:
            return super().carry(junction, pilots)
        self._rank = int(self.field.rank([pilot.vector_array() for pilot in pilots]).max())
        return []

    def backward(self, junction: Junction, received: Sequence[Fitness]) -> Sequence[Fitness]:
        self._tally.note(junction, [_sinks(each) for each in received])
        own = np.zeros(self.rate + 2)
        own[0] = len(junction.outputs) * junction.merges
        own[1 + self._rank] = not junction.outputs
        detail = kernel.add([pack(own), *[each.detail for each in received]])
        return self.to_first(junction, self.fitness(self.total_costs(junction, received), detail))


class Count(Handler):
    def __init__(self, node: NodeState, tally: Tally) -> None:
        super().__init__(node)
        self.detail_size = 1
        self._tally = tally

    def begin(self, pilot: Pilot) -> None:
        self._tally.subject = Subject(*unpack_wholes(pilot.coordination, 1))
        super().begin(pilot)

    def backward(self, junction: Junction, received: Sequence[Fitness]) -> Sequence[Fitness]:
        self._tally.note(junction, [_count(each) for each in received])
        return self.to_first(junction, self.fitness(detail=pack([self._tally.total(junction)])))


class Number(Handler):
    """The junctions that counted to one input take its numbers in turn."""

    common = slice(0)

    def __init__(self, node: NodeState, tally: Tally) -> None:
        super().__init__(node)
        self._counted = tally

    def begin(self, pilot: Pilot) -> None:
        unpack_wholes(pilot.coordination, 1)
        if self._counted.subject is None:
            raise ValueError("a numbering with no count before it")
        super().begin(pilot)
        self.node.numbers = {}

    def forward(self, junction: Junction, pilots: Sequence[Pilot]) -> Sequence[Pilot]:
        counted, earlier = self._counted, self.node.junctions[: junction.index]
        (first,) = unpack_wholes(pilots[0].coordination, 1)
        first += sum(
            counted.total(each) for each in earlier if each.inputs[0] == junction.inputs[0]
        )
        self.node.numbers.update(enumerate(counted.items[junction], first))
        return _share_out(pilots[0], first + len(counted.items[junction]), counted.beyond[junction])


def _share_out(pilot: Pilot, first: int, counts: Sequence[int]) -> list[Pilot]:
    *firsts, end = accumulate(counts, initial=first)
    if end > np.iinfo(WHOLE).max:
        raise ValueError("more things counted than there are numbers")
    return [make_pilot((*pilot[:5], pack_wholes(each), pilot.vectors)) for each in firsts]


def _count(fitness: Fitness) -> int:
    return int(sum(unpack(fitness.detail)))


def _sinks(fitness: Fitness) -> int:
    return int(sum(unpack(fitness.detail)[1:]))
