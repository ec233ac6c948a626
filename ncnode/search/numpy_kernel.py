"""The search's inner loops in numpy. Each fills arrays that the caller supplies."""

import numpy as np
from numpy.typing import NDArray

from ncnode.field import Elements
from ncnode.search.blocks import Genes, Reals


def weigh(
    genes: Genes,
    sizes: NDArray[np.int64],
    prices: Reals,
    random: Elements,
    coefficients: Elements,
    costs: Reals,
) -> None:
    """An active turn gets its `random` element if its block is coded, and otherwise 1."""
    coded = np.add.reduceat(genes, sizes.cumsum() - sizes, axis=1, dtype=np.int32) > 1
    coefficients[:] = np.where(coded.repeat(sizes, axis=1), random.reshape(genes.shape), 1) * genes
    costs[:] = (coded * prices).cumsum(axis=1)[:, -1]
