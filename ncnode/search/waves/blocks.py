"""Candidates as arrays: one row a candidate, one column a turn, the turns in blocks."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Genes = NDArray[np.bool_]
"""[candidates, turns]: whether each turn is active."""
Reals = NDArray[np.float64]


class Blocks:
    """How a row of turns divides into blocks: one for each link with two or more feeders."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self.sizes = np.array(sizes, np.int64)
        self.count = len(sizes)
        self.turns = sum(sizes)
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.owner = np.repeat(np.arange(self.count), self.sizes)
        """Each turn's block."""
        self.place = np.arange(self.turns) - self.starts[self.owner]
        """Each turn's position in its block."""

    def span(self, block: int) -> slice:
        return slice(self.starts[block], self.starts[block] + self.sizes[block])

    def coded(self, genes: Genes) -> NDArray[np.bool_]:
        """[candidates, blocks]: where two or more turns are active."""
        if not self.count:
            return genes
        active: NDArray[np.int32] = np.add.reduceat(genes, self.starts, axis=-1, dtype=np.int32)
        return active > 1
