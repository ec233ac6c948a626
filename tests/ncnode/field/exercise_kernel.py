"""Run a sanitized build of the kernel against numpy, at every size near a vector's edge."""

from itertools import product

import _kernel
import numpy as np
import pytest

from ncnode.field import gf, tables

random = np.random.default_rng(1)


def unaligned(*shape):
    """Any 16 bits, at an odd address, ending where their allocation ends."""
    memory = random.integers(0, 256, 2 * np.prod(shape) + 1, np.uint8)
    return memory[1:].view(np.uint16).reshape(shape)


def exercise_pilots(polynomial, candidates, count, width):
    inputs = [unaligned(candidates, width) for _ in range(count)]
    coefficients = unaligned(candidates, 2, count)
    coefficients[:, 0] &= random.random((candidates, count)) < 0.3
    results = []
    for kernel in _kernel, tables:
        mixed, ranks = unaligned(2, candidates, width), np.empty(candidates, np.int64)
        kernel.mix(polynomial, coefficients, inputs, mixed)
        kernel.rank(polynomial, inputs, ranks)
        results.append((mixed.tobytes(), ranks.tobytes()))
    assert results[0] == results[1]


def exercise_product(rows, columns, length):
    matrix = random.bytes(rows * columns)
    symbols = [random.integers(0, 256, length + 1, np.uint8)[1:].data for _ in range(columns)]
    expected = tables.product(matrix, symbols)
    for given in symbols, [*map(bytes, symbols)], (*map(bytes, symbols),):
        assert _kernel.product(matrix, given) == expected


def exercise_refusals():
    good = unaligned(2, 2)
    for inputs in [], [good, None], [good, unaligned(1, 4)], [good.T], [b"12345678"], 7:
        with pytest.raises((TypeError, ValueError)):
            _kernel.rank(3, inputs, np.empty(2, np.int64))
    for matrix, symbols in (b"12", [b"a", b"bc"]), (b"123", [b"a", b"b"]), (b"", []), (1, [b"a"]):
        with pytest.raises((TypeError, ValueError)):
            _kernel.product(matrix, symbols)
    for polynomial, out in (0, unaligned(1, 2, 2)), (3, unaligned(1, 2, 1)), (3, b"12345678"):
        with pytest.raises((BufferError, ValueError)):
            _kernel.mix(polynomial, unaligned(2, 1, 1), [good], out)


for name in "portable", "avx2", "avx512", "gfni":
    print(_kernel.select(name))
    for bits, *shape in product((1, 9, 16), (0, 1, 16, 17), (1, 5, 9), (0, 1, 7, 16, 17)):
        exercise_pilots(gf(bits).polynomial, *shape)
    for shape in product((*range(7), 9, 17), (1, 2, 3, 17), (0, 1, 127, 128, 255, 256, 257, 600)):
        exercise_product(*shape)
exercise_refusals()
