"""The fields GF(2) to GF(2^16), on whichever kernel this machine has."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ncnode.field.kernels import choose_kernel
from ncnode.field.tables import Elements, tables

KERNEL, _kernel = choose_kernel(os.environ.get("NCNODE_KERNEL", ""))
product = _kernel.product

# The Conway polynomials, which galois also uses. Each is primitive: x generates the field.
_POLYNOMIALS = (
    0x3, 0x7, 0xB, 0x13, 0x25, 0x5B, 0x83, 0x11D,
    0x211, 0x46F, 0x805, 0x10EB, 0x201B, 0x40A9, 0x8035, 0x1002D,
)  # fmt: skip


@dataclass(frozen=True, slots=True)
class Field:
    """GF(2^bits), over batches of N candidates. An element's higher bits are ignored."""

    bits: int
    order: int
    polynomial: int

    def combine(self, coefficients: ArrayLike, inputs: Sequence[Elements]) -> Elements:
        """[N, R]: the sum of k inputs, each [N, R], weighted by `coefficients[N, k]`."""
        combined: Elements = self.mix(np.asarray(coefficients)[:, None, :], inputs)[0]
        return combined

    def mix(self, coefficients: ArrayLike, inputs: Sequence[Elements]) -> Elements:
        """[outs, N, R]: a node's pilot step, by `coefficients[N, outs, k]`, for k of 1 or more."""
        weights = np.ascontiguousarray(coefficients, np.uint16)
        vectors = [np.ascontiguousarray(vector, np.uint16) for vector in inputs]
        candidates, outputs, count = weights.shape
        if not vectors or count != len(vectors):
            raise ValueError(f"{len(vectors)} inputs, and coefficients for {count}")
        out = np.empty((outputs, candidates, vectors[0].shape[-1]), np.uint16)
        _kernel.mix(self.polynomial, weights, vectors, out)
        return out

    def rank(self, inputs: Sequence[Elements]) -> NDArray[np.int64]:
        """[N]: each candidate's rank over k inputs, each [N, R].

        With no inputs the batch size is unknown, so the answer is one 0, which broadcasts.
        """
        if not len(inputs):
            return np.zeros(getattr(inputs, "shape", (0, 1))[1], np.int64)
        vectors = [np.ascontiguousarray(vector, np.uint16) for vector in inputs]
        out = np.empty(len(vectors[0]), np.int64)
        _kernel.rank(self.polynomial, vectors, out)
        return out

    def invert(self, matrix: ArrayLike) -> Elements:
        """The inverse of a square matrix. Raises ValueError if there is none."""
        square = np.asarray(matrix, np.uint16) & (self.order - 1)
        size = len(square)
        if square.shape != (size, size):
            raise ValueError("the matrix is not square")
        field = tables(self.polynomial)
        rows = np.hstack([square, np.eye(size, dtype=np.uint16)])
        for column in range(size):
            pivot = column + int(rows[column:, column].argmax())
            if not rows[pivot, column]:
                raise ValueError("the matrix is singular")
            logarithms = field.log(rows[pivot])
            unit_row = field.exp(logarithms + field.units - logarithms[column])
            rows[pivot] = rows[column]
            rows ^= field.exp(field.log(rows[:, column, None]) + field.log(unit_row))
            rows[column] = unit_row
        return rows[:, size:].copy()


@cache
def gf(bits: int) -> Field:
    """The field of 2^bits elements."""
    if not 1 <= bits <= len(_POLYNOMIALS):
        raise ValueError(f"a field has 1 to {len(_POLYNOMIALS)} bits, not {bits}")
    return Field(bits, 1 << bits, _POLYNOMIALS[bits - 1])
