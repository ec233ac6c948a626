"""What a node does in a wave. Each kind of wave has a Step; here are the two that others extend.

Going back, everything is a sum. A junction adds up what its outputs report, adds its own part,
and passes the total to its first input alone, so that each part reaches the source once.
"""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ncnode.field import Elements, Field, gf
from ncnode.search.blocks import Genes
from ncnode.search.messages import ELEMENT, REAL, WHOLE, Fitness, Pilot
from ncnode.search.share import Junction, Share

_MOST_COUNTED = 2**31
_VERDICTS = np.array([0, np.inf])


def pack(reals: ArrayLike) -> bytes:
    return np.asarray(reals, REAL).tobytes()


def pack_wholes(*numbers: int) -> bytes:
    return np.array(numbers, WHOLE).tobytes()


def unpack_wholes(data: bytes, count: int) -> list[int]:
    if len(data) != count * WHOLE.itemsize:
        raise ValueError(f"a coordination vector of {len(data)} bytes, not {count} numbers")
    numbers: list[int] = np.frombuffer(data, WHOLE).tolist()
    return numbers


def add(vectors: Sequence[bytes]) -> bytes:
    """The sum of packed vectors, where empty stands for zero. The order fixes the rounding."""
    terms = [vector for vector in vectors if vector]
    if len(terms) < 2:
        return terms[0] if terms else b""
    total = np.frombuffer(terms[0], REAL)
    for term in terms[1:]:
        total = total + np.frombuffer(term, REAL)
    return total.astype(REAL, copy=False).tobytes()


def merge(reports: Sequence[Fitness]) -> Fitness:
    if len(reports) == 1:
        return reports[0]
    costs, detail = add([each.costs for each in reports]), add([each.detail for each in reports])
    return Fitness(*reports[0][:4], costs, detail)


def check_report(report: Fitness, pilot: Pilot, candidates: int, detail_size: int) -> None:
    """Raise ValueError unless the untrusted `report` has the shape of an answer to `pilot`."""
    if (
        report[:4] != pilot[:4]
        or len(report.costs) not in (0, candidates * REAL.itemsize)
        or len(report.detail) not in (0, detail_size * REAL.itemsize)
    ):
        raise ValueError("a fitness vector that is not of this wave")
    if not candidates and not all(0 <= count <= _MOST_COUNTED for count in report.detail_array()):
        raise ValueError("a count out of range")


class Step:
    """One node's part in one kind of wave. As it stands, it passes the wave on and sums."""

    same_coordination: ClassVar[bool] = True
    """Whether all pilots of a wave carry the same coordination vector."""

    def __init__(self, share: Share) -> None:
        self.share = share
        self.candidates = 0
        self.detail_size = 0
        """How many numbers the `detail` of this wave's reports holds, unless it is empty."""
        self.nothing = Fitness(0, 0, 0, 0, b"", b"")
        """The all-zero report of this wave."""

    def begin(self, pilot: Pilot) -> None:
        """Prepare a wave, from the first of its pilots to arrive."""
        self.candidates = len(pilot.vectors) // (ELEMENT.itemsize * pilot.rate)
        self.nothing = Fitness(*pilot[:4], b"", b"")

    def keep(self, candidate: int) -> None:
        """Remember a candidate of the wave that has just ended."""
        raise ValueError("the last wave had no candidate to keep")

    def forward(self, junction: Junction, pilots: Sequence[Pilot]) -> Sequence[Pilot]:
        """A pilot for each output, from one for each input."""
        return [pilots[0]] * len(junction.outputs)

    def backward(self, junction: Junction, reports: Sequence[Fitness]) -> Sequence[Fitness]:
        """A report for each input, from one for each output."""
        return self.to_first(junction, merge(reports) if reports else self.nothing)

    def end(self) -> None:
        """Called when every junction has reported, before the last reports leave."""

    def report(self, costs: bytes = b"", detail: bytes = b"") -> Fitness:
        return Fitness(*self.nothing[:4], costs, detail)

    def to_first(self, junction: Junction, total: Fitness) -> list[Fitness]:
        return [total] + [self.nothing] * (len(junction.inputs) - 1)


class Evaluation(Step):
    """Tests candidates: pilots forward (D3), ranks at the sinks, and costs backward (D4)."""

    def __init__(self, share: Share) -> None:
        super().__init__(share)
        self.genes: Genes = np.empty((0, share.blocks.turns), np.bool_)
        self.field: Field = gf(1)
        self._coefficients: Elements = np.empty(0, np.uint16)
        self._payer = next((each.index for each in share.junctions if each.merges), None)
        """The junction that reports the whole node's cost."""
        self.own_costs = [b""] * len(share.junctions)

    def propose(self, pilot: Pilot) -> Genes:
        """This wave's candidates. Only asked of a node that has blocks."""
        raise NotImplementedError

    def judge(self, ranks: np.ndarray, rate: int) -> bytes:
        """A sink's fitness vector."""
        return pack(_VERDICTS.take(ranks < rate))

    def begin(self, pilot: Pilot) -> None:
        super().begin(pilot)
        if not self.candidates:
            raise ValueError("a pilot with no vectors")
        self.field = gf(pilot.field_bits)
        if self._payer is not None:
            self.genes = self.propose(pilot)
            self._coefficients, costs = self.share.weigh(self.genes, self.field)
            self.own_costs[self._payer] = pack(costs)

    def keep(self, candidate: int) -> None:
        if self._payer is not None:
            self.share.best = self.genes[candidate].copy()

    def forward(self, junction: Junction, pilots: Sequence[Pilot]) -> Sequence[Pilot]:
        if len(pilots) == 1 and junction.outputs:
            return [pilots[0]] * len(junction.outputs)
        head = pilots[0][:-1]
        return [Pilot(*head, vectors) for vectors in self.carry(junction, pilots)]

    def carry(self, junction: Junction, pilots: Sequence[Pilot]) -> list[bytes]:
        """The vectors of each output. A decoder has none, and judges what it got instead."""
        inputs = [pilot.vector_array() for pilot in pilots]
        if not junction.outputs:
            self.own_costs[junction.index] = self.judge(self.field.rank(inputs), pilots[0].rate)
            return []
        mixed = self.field.mix(self.coefficients(junction, inputs), inputs)
        return [vectors.tobytes() for vectors in mixed.astype(ELEMENT, copy=False)]

    def coefficients(self, junction: Junction, inputs: Sequence[Elements]) -> Elements:
        """[candidates, outputs, inputs]."""
        return self._coefficients[:, junction.turns].reshape(self.candidates, -1, len(inputs))

    def total_costs(self, junction: Junction, reports: Sequence[Fitness]) -> bytes:
        return add([self.own_costs[junction.index], *[each.costs for each in reports]])

    def backward(self, junction: Junction, reports: Sequence[Fitness]) -> Sequence[Fitness]:
        return self.to_first(junction, self.report(self.total_costs(junction, reports)))
