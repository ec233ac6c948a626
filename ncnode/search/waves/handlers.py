"""What a node does in a wave. Each kind of wave has a Handler; here are the two that others extend.

Going back, everything is a sum. A junction adds up what its outputs send, adds its own part,
and passes the total to its first input alone, so that each part reaches the source once.
"""

import struct
from collections.abc import Sequence
from operator import attrgetter
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ncnode.field import Elements, Field, gf
from ncnode.model.errors import ProtocolError
from ncnode.search.messages import (
    ELEMENT_BYTES,
    REAL,
    REAL_BYTES,
    WHOLE,
    Fitness,
    Kind,
    Pilot,
    make_fitness,
    make_pilot,
)
from ncnode.search.waves.blocks import Genes
from ncnode.search.waves.kernel import kernel
from ncnode.search.waves.programme import DetailSize
from ncnode.search.waves.state import Junction, NodeState

_COUNTING = frozenset((Kind.TRIM, Kind.INSTALL, Kind.SPREAD))
"""The waves whose details are counts, or costs of links."""
_MOST_COUNTED = 1e100
_VECTORS, _COSTS, _DETAIL = map(attrgetter, ("vectors", "costs", "detail"))


def pack(reals: ArrayLike) -> bytes:
    return np.asarray(reals, REAL).tobytes()


def pack_wholes(*numbers: int) -> bytes:
    return struct.pack(f"<{len(numbers)}Q", *numbers)


def unpack_wholes(data: bytes, count: int) -> list[int]:
    if len(data) != count * WHOLE.itemsize:
        raise ProtocolError(f"a coordination vector of {len(data)} bytes, not {count} numbers")
    return list(struct.unpack(f"<{count}Q", data))


def check_fitness(
    link: int, fitness: Fitness, head: tuple[object, ...], candidates: int, size: DetailSize
) -> None:
    """Raise ProtocolError unless the untrusted `fitness` fits a wave, as a Handler describes it."""
    kind, generation, bits, rate, costs, detail = fitness
    length = len(detail)
    fits = length in (0, size * REAL_BYTES) if isinstance(size, int) else size(link, length)
    if (
        not fits
        or (kind, generation, bits, rate) != head
        or (costs and len(costs) != candidates * REAL_BYTES)
    ):
        raise ProtocolError("a fitness vector that is not of this wave")
    if length and kind in _COUNTING:
        counts = np.frombuffer(detail, REAL)
        if not 0 <= counts.min() <= counts.max() <= _MOST_COUNTED:
            raise ProtocolError("a count out of range")


class Handler:
    """One node's part in one kind of wave. As it stands, it passes the wave on and sums."""

    common: ClassVar[slice] = slice(None)
    """The part of the coordination vector that is the same in all pilots of a wave."""

    def __init__(self, node: NodeState) -> None:
        self.node = node
        self.candidates = 0
        self.detail_size: DetailSize = 0
        self.head: tuple[object, ...] = ()
        """The fields that begin every message of this wave."""
        self.rate = 0

    def admit(self, link: int, pilot: Pilot) -> None:
        """Raise ProtocolError if this link's own part of the coordination vector is wrong."""

    def begin(self, pilot: Pilot) -> None:
        """Prepare a wave, from the first of its pilots to arrive."""
        kind, generation, bits, rate, _, _, vectors = pilot
        self.candidates = len(vectors) // (ELEMENT_BYTES * rate)
        self.head, self.rate = (kind, generation, bits, rate), rate

    def keep(self, candidate: int) -> None:
        """Remember a candidate of the wave that has just ended."""
        raise ProtocolError("the last wave had no candidate to keep")

    def forward(self, junction: Junction, pilots: Sequence[Pilot]) -> Sequence[Pilot]:
        """A pilot for each output, from one for each input."""
        return [pilots[0]] * len(junction.outputs)

    def backward(self, junction: Junction, received: Sequence[Fitness]) -> Sequence[Fitness]:
        """A fitness for each input, from one for each output."""
        return self.to_first(junction, self.merge(received) if received else self.fitness())

    def merge(self, parts: Sequence[Fitness]) -> Fitness:
        """What several junctions, or several outputs, have to say to one input."""
        if len(parts) == 1:
            return parts[0]
        return self.fitness(kernel.add([*map(_COSTS, parts)]), kernel.add([*map(_DETAIL, parts)]))

    def end(self) -> None:
        """Called when every junction has had its turn, before the last Fitness leaves."""

    def fitness(self, costs: bytes = b"", detail: bytes = b"") -> Fitness:
        return make_fitness((*self.head, costs, detail))

    def to_first(self, junction: Junction, total: Fitness) -> list[Fitness]:
        others = len(junction.inputs) - 1
        return [total] + [self.fitness()] * others if others else [total]


class Evaluation(Handler):
    """Tests candidates: pilots forward (D3), ranks at the sinks, and costs backward (D4)."""

    penalty: ClassVar[float] = np.inf
    """What a sink charges a candidate that it cannot decode."""

    def __init__(self, node: NodeState) -> None:
        super().__init__(node)
        self.genes: Genes = np.empty((0, node.blocks.turns), np.bool_)
        self.field: Field = gf(1)
        self.own_costs = [b""] * len(node.junctions)
        self._coefficients: Elements = np.empty(0, np.uint16)
        self._payer = next((each.index for each in node.junctions if each.merges), None)
        """The junction whose fitness carries the whole node's cost."""

    def propose(self, pilot: Pilot) -> Genes:
        """This wave's candidates. Only asked of a node that has blocks."""
        raise NotImplementedError("an Evaluation needs a method propose")

    def begin(self, pilot: Pilot) -> None:
        super().begin(pilot)
        if not self.candidates:
            raise ProtocolError("a pilot with no vectors")
        if pilot.field_bits != self.field.bits:
            self.field = gf(pilot.field_bits)
        if self._payer is not None:
            self.genes = genes = np.ascontiguousarray(self.propose(pilot), np.bool_)
            if genes.shape != (shape := (self.candidates, self.node.blocks.turns)):
                raise ValueError(f"propose must return the shape {shape}, not {genes.shape}")
            if len(self._coefficients) != len(genes):
                self._coefficients = np.empty(genes.shape, np.uint16)
            self.own_costs[self._payer] = self.node.weigh(genes, self.field, self._coefficients)

    def keep(self, candidate: int) -> None:
        if self._payer is not None:
            if candidate >= len(self.genes):
                super().keep(candidate)
            self.node.best = self.genes[candidate].copy()

    def forward(self, junction: Junction, pilots: Sequence[Pilot]) -> Sequence[Pilot]:
        if not junction.merges and junction.outputs:
            return [pilots[0]] * len(junction.outputs)
        head = pilots[0][:-1]
        return [make_pilot((*head, vectors)) for vectors in self.carry(junction, pilots)]

    def carry(self, junction: Junction, pilots: Sequence[Pilot]) -> list[bytes]:
        """The vectors of each output. A decoder has none, and judges what it got instead."""
        polynomial, rate = self.field.polynomial, self.rate
        vectors = [*map(_VECTORS, pilots)]
        if junction.merges:
            return kernel.mix(polynomial, rate, vectors, self.coefficients(junction, pilots))
        if not junction.outputs:
            self.own_costs[junction.index] = kernel.judge(polynomial, rate, vectors, self.penalty)
        return vectors * len(junction.outputs)

    def coefficients(self, junction: Junction, pilots: Sequence[Pilot]) -> Elements:
        """For each candidate, output and input in turn."""
        if len(self.own_costs) == 1:
            return self._coefficients
        return np.ascontiguousarray(self._coefficients[:, junction.turns])

    def total_costs(self, junction: Junction, received: Sequence[Fitness]) -> bytes:
        terms = [self.own_costs[junction.index]]
        for fitness in received:
            terms.append(fitness.costs)
        return kernel.add(terms)

    def backward(self, junction: Junction, received: Sequence[Fitness]) -> Sequence[Fitness]:
        return self.to_first(junction, self.fitness(self.total_costs(junction, received)))
