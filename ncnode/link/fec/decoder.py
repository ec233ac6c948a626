"""The receiver's half of FEC: Gaussian elimination, one repair symbol at a time."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from ncnode.field import gf
from ncnode.link.fec.symbols import (
    MAX_WINDOW_BYTES,
    MAX_WINDOW_SYMBOLS,
    coefficients,
    combine,
    from_symbol,
    to_symbol,
)
from ncnode.wire.signals import Repair

_KEPT_SYMBOLS, _KEPT_BYTES = 2 * MAX_WINDOW_SYMBOLS, 2 * MAX_WINDOW_BYTES
"""Two windows of source symbols are kept, so that a repair may be reordered by one."""
MAX_UNKNOWNS = MAX_WINDOW_SYMBOLS
"""With more symbols missing than this, the decoder starts afresh and leaves them to be resent."""


class SolvedSegment(NamedTuple):
    sequence: int
    flags: int
    encoded: bytes


class _Equation(NamedTuple):
    """The missing symbols, each times its coefficient, add up to `total`."""

    terms: dict[int, int]
    total: bytes


class RepairDecoder:
    """Both methods return the segments that they solve for, and raise ValueError for nonsense."""

    def __init__(self, is_missing: Callable[[int], bool]) -> None:
        """`is_missing` tells whether the lane still lacks the segment with a sequence."""
        self._is_missing = is_missing
        self._known: dict[int, tuple[int, bytes]] = {}
        self._known_bytes = 0
        self._equations: dict[int, _Equation] = {}
        """In reduced echelon form. Each is under its pivot, which no other one has as a term."""

    def add_source(self, sequence: int, flags: int, encoded: bytes) -> list[SolvedSegment]:
        """Learn a segment of data that has arrived."""
        self._keep(sequence, flags, encoded)
        pivots = [pivot for pivot, each in self._equations.items() if sequence in each.terms]
        if not pivots:
            return []
        known = _Equation({sequence: 1}, to_symbol(flags, encoded))
        for equation in [self._equations.pop(pivot) for pivot in pivots]:
            self._insert(_add([(1, equation), (equation.terms[sequence], known)]))
        return self._take_solved()

    def add_repair(self, repair: Repair) -> list[SolvedSegment]:
        first, count, key, symbol = repair[:4]
        if not (first >= 0 and 0 < count <= MAX_WINDOW_SYMBOLS and 0 <= key < 2**16):
            raise ValueError("a repair with no proper window")
        unknowns = [each for each in range(first, first + count) if each not in self._known]
        # A symbol that has arrived but has been forgotten cannot be taken out of the sum.
        if not (unknowns and all(map(self._is_missing, unknowns))):
            return []
        factors = dict(enumerate(coefficients(key, count), first))
        terms = {sequence: factors.pop(sequence) for sequence in unknowns}
        known = [to_symbol(*self._known[sequence]) for sequence in factors]
        total = combine(bytes([1, *factors.values()]), [symbol, *known])
        if len(total) > len(symbol):
            raise ValueError("a repair that is shorter than a symbol of its window")
        if len(set(terms).union(*(each.terms for each in self._equations.values()))) > MAX_UNKNOWNS:
            self._equations.clear()
        self._insert(_Equation(terms, total))
        return self._take_solved()

    def _insert(self, new: _Equation) -> None:
        equations = self._equations
        others = [(factor, equations[at]) for at, factor in new.terms.items() if at in equations]
        new = _add([(1, new), *others])
        if not new.terms:
            return
        pivot = min(new.terms)
        new = _add([(_inverse(new.terms[pivot]), new)])
        for at, equation in equations.items():
            if factor := equation.terms.get(pivot):
                equations[at] = _add([(1, equation), (factor, new)])
        equations[pivot] = new

    def _take_solved(self) -> list[SolvedSegment]:
        pivots = sorted(pivot for pivot, each in self._equations.items() if len(each.terms) == 1)
        totals = {pivot: self._equations.pop(pivot).total for pivot in pivots}
        solved = [SolvedSegment(pivot, *from_symbol(total)) for pivot, total in totals.items()]
        for segment in solved:
            self._keep(*segment)
        return solved

    def _keep(self, sequence: int, flags: int, encoded: bytes) -> None:
        known = self._known
        if sequence not in known:
            known[sequence] = flags, encoded
            self._known_bytes += len(encoded)
        while len(known) > _KEPT_SYMBOLS or self._known_bytes > _KEPT_BYTES:
            self._known_bytes -= len(known.pop(next(iter(known)))[1])


def _add(multiples: list[tuple[int, _Equation]]) -> _Equation:
    """The sum of some equations, each times a factor."""
    unknowns = sorted({sequence for _, each in multiples for sequence in each.terms})
    rows = [bytes(each.terms.get(at, 0) for at in unknowns) + each.total for _, each in multiples]
    row = combine(bytes(factor for factor, _ in multiples), rows)
    terms = {at: factor for at, factor in zip(unknowns, row, strict=False) if factor}
    return _Equation(terms, row[len(unknowns) :])


@cache
def _inverse(element: int) -> int:
    return int(gf(8).invert([[element]])[0, 0])
