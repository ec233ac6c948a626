"""Spreading `rate` symbols over more paths than that, so that some of the paths may fall silent.

A code with a spare carries one independent symbol on each of a sink's paths. A *spread* is the
matrix that makes those symbols from the data. It must leave the data determined by whichever
symbols still arrive. The source finds it alone for a stopgap, and with waves for a searched code.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ncnode.field.arithmetic import gf
from ncnode.field.tables import Elements, tables

_FIELD = gf(8)


def spread_copies(vectors: Elements, rate: int) -> Elements | None:
    """The source's coefficients where no link codes, or None if the field has too few of them.

    Each sink then gets copies of different rows of `vectors`, so any MDS code will do.
    """
    kinds = dict.fromkeys(map(tuple, vectors.tolist()))
    if len(kinds) > _FIELD.order:
        return None
    rows = dict(zip(kinds, _systematic(len(kinds), rate), strict=True))
    return np.array([rows[tuple(each)] for each in vectors.tolist()])


def draw_spreads(count: int, rate: int, paths: int, rng: np.random.Generator) -> Elements:
    """[count, rate, paths]: spreads to try. The first is the one that is cheapest to decode."""
    spreads = rng.integers(1, _FIELD.order, (count, rate, paths), np.uint16)
    spreads[0] = _systematic(paths, rate).T
    return spreads


def count_shortfalls(remains: Iterable[bytes], spreads: Elements) -> NDArray[np.float64]:
    """For each spread, how many of the `remains` would not determine the data.

    Each of the remains is the square matrix of the vectors that reach a sink under some cut.
    """
    count, rate, paths = spreads.shape
    shortfalls = np.zeros(count)
    for each in remains:
        matrix = np.frombuffer(each, np.uint16).reshape(paths, paths)
        shortfalls += _FIELD.rank(list(apply_spreads(matrix, spreads))) < rate
    return shortfalls


def apply_spreads(matrix: Elements, spreads: Elements) -> Elements:
    """[row, spread, column]: `matrix` times each of `spreads[spread, column, row]`."""
    weights = np.broadcast_to(matrix, (len(spreads), *matrix.shape))
    return _FIELD.mix(weights, list(spreads.transpose(2, 0, 1)))


def _systematic(rows: int, columns: int) -> Elements:
    """The symbols as they are, then their sum, then more rows, of which any `columns` suffice.

    Those after the symbols form a Cauchy matrix, with its columns scaled to begin with 1.
    """
    logarithms = tables(_FIELD.polynomial)
    points = np.arange(rows, dtype=np.uint16)
    sums = logarithms.log(points[columns:, None] ^ points[:columns])
    parities = logarithms.exp(sums[:1] + logarithms.units - sums)
    return np.vstack([np.eye(columns, dtype=np.uint16), parities])
