"""The numpy kernel: arithmetic by logarithm tables, for machines with no compiled kernel."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Elements = NDArray[np.uint16]
Integers = NDArray[np.integer[Any]]

BYTE_POLYNOMIAL = 0x11D


class Tables:
    """Logarithms to the base x, arranged so that `exp[log[a] + log[b]]` is right for 0 too."""

    def __init__(self, polynomial: int) -> None:
        self.units = (1 << polynomial.bit_length() - 1) - 1
        powers = _powers_of_x(polynomial, self.units)
        self._log = np.empty(self.units + 1, np.int32)
        self._log[powers] = np.arange(self.units)
        self._log[0] = 2 * self.units
        self._exp = np.concatenate([powers, powers, np.zeros(2 * self.units + 1, np.uint16)])

    def log(self, elements: Integers) -> NDArray[np.int32]:
        return self._log.take(elements & self.units)

    def exp(self, logarithms: Integers) -> Elements:
        return self._exp.take(logarithms)


def _powers_of_x(polynomial: int, count: int) -> Elements:
    """x^0 to x^(count - 1). Each round doubles the list, multiplying it by its next power."""
    bits = polynomial.bit_length() - 1

    def times_x(element: int) -> int:
        return (element << 1) ^ (polynomial if element >> (bits - 1) else 0)

    powers = np.ones(1, np.uint16)
    while len(powers) < count:
        factor = times_x(int(powers[-1]))
        further = np.zeros_like(powers)
        for bit in range(bits):
            further ^= (powers >> bit & 1) * np.uint16(factor)
            factor = times_x(factor)
        powers = np.concatenate([powers, further])
    return powers[:count]


tables = cache(Tables)


def _common_shape(inputs: Sequence[Elements]) -> tuple[int, ...]:
    if any(vectors.ndim != 2 or vectors.shape != inputs[0].shape for vectors in inputs):
        raise ValueError("the arrays' shapes do not agree")
    return inputs[0].shape


def mix(polynomial: int, coefficients: Elements, inputs: Sequence[Elements], out: Elements) -> None:
    """Fill `out[o, n]` with the sum over i of `coefficients[n, o, i] * inputs[i][n]`."""
    if coefficients.shape[0] != _common_shape(inputs)[0]:
        raise ValueError("the arrays' shapes do not agree")
    field = tables(polynomial)
    out.fill(0)
    for index, vectors in enumerate(inputs):
        weights = coefficients[:, :, index].T
        used = np.nonzero(weights)
        out[used] ^= field.exp(field.log(weights[used])[:, None] + field.log(vectors)[used[1]])


def rank(polynomial: int, inputs: Sequence[Elements], out: NDArray[np.int64]) -> None:
    """Fill `out[n]` with the rank of the matrix whose row i is `inputs[i][n]`."""
    field = tables(polynomial)
    batch = np.arange(_common_shape(inputs)[0])
    rows = np.stack(inputs, axis=1) & field.units
    out.fill(0)
    # A pivot row cancels itself along with the rest, so no row is ever moved or marked.
    while rows.shape[2]:
        column, rows = rows[:, :, 0], rows[:, :, 1:]
        pivot_row = column.argmax(axis=1)
        pivot = column[batch, pivot_row]
        out += pivot != 0
        inverse = field.units - field.log(np.maximum(pivot, 1))
        unit_row = field.exp(field.log(rows[batch, pivot_row]) + inverse[:, None])
        rows = rows ^ field.exp(field.log(column)[:, :, None] + field.log(unit_row)[:, None, :])


@cache
def _multiples(factor: int) -> bytes:
    field = tables(BYTE_POLYNOMIAL)
    logarithms = field.log(np.arange(256))
    return field.exp(logarithms + logarithms[factor]).astype(np.uint8).tobytes()


def product(matrix: bytes, symbols: Sequence[bytes | memoryview]) -> list[bytes]:
    """The GF(2^8) product of a row-major matrix and a column of symbols: one symbol a row."""
    if not symbols or len(matrix) % len(symbols):
        raise ValueError("the matrix needs one column for each symbol")
    # bytearray.translate is twice as fast as that of bytes, which also looks for changes.
    column = [bytearray(symbol) for symbol in symbols]
    if len(set(map(len, column))) > 1:
        raise ValueError("the inputs differ in length")
    outputs = []
    for start in range(0, len(matrix), len(column)):
        total = np.zeros(len(column[0]), np.uint8)
        for factor, symbol in zip(matrix[start:], column, strict=False):
            if factor:
                term = symbol if factor == 1 else symbol.translate(_multiples(factor))
                total ^= np.frombuffer(term, np.uint8)
        outputs.append(total.tobytes())
    return outputs
