"""The ranks of a code's transfer matrices, under random coefficients.

The arithmetic here is that of galois, so it shares none with the nodes or the solvers.
"""

from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter
from typing import Any

import numpy as np

from ncnode.graph import Topology, has_turn_cycle
from ncnode.model.site import Code

_FIELD_ORDER = 2**16
_DRAWS = 4
"""Random coefficients may lose rank by chance but never gain it, so the best draw counts."""
_PRODUCTS_WORTH_COMPILING = 500_000
"""galois takes seconds to compile its arithmetic, which only a large code repays."""


class TransferMatrices:
    """What reaches each sink through a code whose every link leads from the source to a sink."""

    def __init__(self, links: Topology, code: Code, sinks: Sequence[str]) -> None:
        self._code, self._cyclic = code, has_turn_cycle(code)
        self._row = row = {link: index for index, link in enumerate(code)}
        self._arriving = {
            sink: [row[link] for link in code if links[link][1] == sink] for sink in sinks
        }
        self._rng = np.random.default_rng(0)

    def ranks(self, rate: int) -> dict[str, int]:
        """Each sink's rank when the source sends `rate` symbols."""
        width = min(rate, sum(not inputs for inputs in self._code.values()))
        field = self._field(width, len(self._arriving) * width**3)
        ranks = dict.fromkeys(self._arriving, 0)
        for _ in range(_DRAWS):
            most = {sink: min(width, len(rows)) for sink, rows in self._arriving.items()}
            if not (short := [sink for sink in ranks if ranks[sink] < most[sink]]):
                break
            vectors = self._carry(self._sent(field, width))
            for sink in short:
                rank = np.linalg.matrix_rank(vectors[self._arriving[sink]])
                ranks[sink] = max(ranks[sink], int(rank))
        return ranks

    def ranks_without_each_link(self, rate: int) -> dict[str, dict[int, int]]:
        """For each sink, and each link of the code in turn, the sink's rank with that link gone."""
        count = len(self._code)
        width = min(rate, count)
        field = self._field(width + count, count * len(self._arriving) * width**3)
        ranks = {sink: np.zeros(count, int) for sink in self._arriving}
        for _ in range(_DRAWS):
            if not (short := [sink for sink in ranks if (ranks[sink] < width).any()]):
                break
            # The further columns follow a unit symbol from each link. Taking a link away takes
            # that much of its own vector out of every vector downstream.
            carried = self._carry(np.hstack([self._sent(field, width), field.Identity(count)]))
            vectors, gains = carried[:, :width], carried[:, width:]
            own_gains = gains.diagonal().copy()
            if (own_gains == 0).any():
                continue
            lost = vectors / own_gains[:, None]
            for sink in short:
                if rows := self._arriving[sink]:
                    left = vectors[rows] - gains[rows].T[:, :, None] * lost[:, None]
                    ranks[sink] = np.maximum(ranks[sink], _batch_ranks(left))
        return {sink: dict(zip(self._code, ranks[sink].tolist(), strict=True)) for sink in ranks}

    def _field(self, columns: int, products: int) -> Any:
        import galois

        products += columns * sum(map(len, self._code.values()))
        large = products + self._cyclic * len(self._code) ** 3 > _PRODUCTS_WORTH_COMPILING
        return galois.GF(_FIELD_ORDER, compile="auto" if large else "python-calculate")

    def _sent(self, field: Any, width: int) -> Any:
        """A random vector on each link out of the source, and zero on the others."""
        vectors = field.Random((len(self._code), width), seed=self._rng)
        vectors[[self._row[link] for link, inputs in self._code.items() if inputs]] = 0
        return vectors

    def _carry(self, vectors: Any) -> Any:
        solve = _solve_loops if self._cyclic else _propagate
        return solve(self._code, self._row, vectors, self._rng)


def _batch_ranks(matrices: Any) -> Any:
    """The rank of each of `matrices[matrix, row, column]`, by eliminating in all at once."""
    each, ranks = np.arange(len(matrices)), np.zeros(len(matrices), int)
    while matrices.shape[2]:
        column, rest = matrices[:, :, 0], matrices[:, :, 1:]
        rows = (column != 0).argmax(axis=1)
        pivots = column[each, rows]
        ranks += pivots != 0
        if not rest.size:
            break
        pivots[pivots == 0] = 1
        matrices = rest - column[:, :, None] * (rest[each, rows] / pivots[:, None])[:, None]
    return ranks


def _propagate(code: Code, row: Mapping[int, int], vectors: Any, rng: np.random.Generator) -> Any:
    """Every link's coding vector, given what enters at each: (I - F)^-1 A by substitution."""
    for link in TopologicalSorter(code).static_order():
        if feeders := [row[feeder] for feeder in code[link]]:
            weights = type(vectors).Random((len(feeders), 1), low=1, seed=rng)
            vectors[row[link]] += np.add.reduce(weights * vectors[feeders])
    return vectors


def _solve_loops(code: Code, row: Mapping[int, int], vectors: Any, rng: np.random.Generator) -> Any:
    """The same where the turns form cycles, as if the delay were a random element of the field."""
    field = type(vectors)
    system = field.Identity(len(code))
    for link, inputs in code.items():
        for feeder in inputs:
            system[row[link], row[feeder]] -= field.Random(low=1, seed=rng)
    try:
        return np.linalg.solve(system, vectors)
    except np.linalg.LinAlgError:
        return field.Zeros(vectors.shape)
