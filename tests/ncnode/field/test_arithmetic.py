"""Every kernel against galois."""

from functools import cache

import numpy as np
import pytest

from ncnode.field import arithmetic, gf
from ncnode.field.kernels import choose_kernel
from tests.support import require

ALL_BITS = range(1, 17)


def multiply(field, a, b):
    """Element by element, as a combination of one input."""
    left, right = np.broadcast_arrays(np.asarray(a, np.uint16), np.asarray(b, np.uint16))
    return field.combine(left.reshape(-1, 1), [right.reshape(-1, 1)]).reshape(left.shape)


@pytest.fixture(autouse=True, params=["numpy", "portable", "avx2", "avx512", "gfni"])
def kernel(request, monkeypatch):
    name, chosen = choose_kernel(request.param)
    try:
        require(name != "numpy" or request.param == "numpy", "the compiled kernel")
        # A processor without these instructions runs its fastest kernel once more.
        monkeypatch.setattr(arithmetic, "_kernel", chosen)
        yield chosen
    finally:
        choose_kernel(arithmetic.KERNEL)


@cache
def oracle(bits):
    import galois

    return galois.GF(2**bits, compile="python-calculate")


def draw(bits, *shape, seed=0):
    return np.random.default_rng([seed, *shape]).integers(0, 2**bits, shape, dtype=np.uint16)


def off_the_wire(array):
    """A read-only view at an odd address, as a decoded message gives."""
    return np.frombuffer(b"?" + array.tobytes(), np.uint16, offset=1).reshape(array.shape)


@cache
def mix_case(bits, candidates, outputs, count, width):
    coefficients = draw(bits, candidates, outputs, count)
    kind = draw(2, candidates, outputs, count, seed=1)
    coefficients = np.where(kind == 3, coefficients, kind == 2).astype(np.uint16)
    inputs = draw(bits, count, candidates, width)
    field = oracle(bits)
    terms = field(coefficients.transpose(2, 1, 0))[..., None] * field(inputs)[:, None]
    return coefficients, inputs, np.bitwise_xor.reduce(np.asarray(terms))


@cache
def rank_case(bits, candidates, count, width):
    """Matrices of many ranks, with zero rows and columns."""
    field = oracle(bits)
    matrices = []
    for seed in range(candidates):
        inner = min(count, width) - seed % min(count, width)
        left = draw(bits, inner, count, 1, seed=seed) * (draw(3, count, 1, seed=seed) > 0)
        right = draw(bits, inner, 1, width, seed=seed) * (draw(3, width, seed=seed) > 0)
        matrices.append(np.bitwise_xor.reduce(np.asarray(field(left) * field(right))))
    ranks = [np.linalg.matrix_rank(field(matrix)) for matrix in matrices]
    return np.stack(matrices, axis=1).astype(np.uint16), ranks


@cache
def byte_products():
    elements = oracle(8)(np.arange(256))
    return np.asarray(elements[:, None] * elements, np.uint8)


@pytest.mark.parametrize("bits", ALL_BITS)
def test_every_field_is_that_of_galois(bits):
    field = gf(bits)
    assert (field.order, field.polynomial) == (2**bits, int(oracle(bits).irreducible_poly))
    a, b = draw(bits, 2, 60)
    assert np.array_equal(multiply(field, a, b), oracle(bits)(a) * oracle(bits)(b))
    inputs, ranks = rank_case(bits, 18, 4, 3)
    assert field.rank(inputs).tolist() == ranks


@pytest.mark.parametrize("bits", ALL_BITS)
def test_rank_divides_rightly_by_every_element(bits):
    field = gf(bits)
    pivots = np.arange(1, field.order, dtype=np.uint16)
    first = np.stack([pivots, np.ones_like(pivots)], axis=1)
    second = multiply(field, first, field.order - 1)
    assert (field.rank([first, second]) == 1).all()


@pytest.mark.parametrize("bits", [1, 8, 11, 16])
@pytest.mark.parametrize("shape", [(1, 1, 1, 1), (9, 3, 4, 7), (3, 2, 39, 30), (2, 2, 5, 16)])
def test_mix_and_combine(bits, shape):
    coefficients, inputs, expected = mix_case(bits, *shape)
    mixed = gf(bits).mix(off_the_wire(coefficients), [off_the_wire(each) for each in inputs])
    assert mixed.dtype == np.uint16
    assert np.array_equal(mixed, expected)
    assert np.array_equal(gf(bits).combine(coefficients[:, -1], inputs), expected[-1])


@pytest.mark.parametrize("shape", [(3, 1, 1), (17, 8, 7), (5, 2, 9), (2, 39, 30)])
def test_rank(shape):
    inputs, ranks = rank_case(16, *shape)
    assert gf(16).rank([off_the_wire(each) for each in inputs]).tolist() == ranks


def test_no_inputs_have_rank_zero():
    assert gf(16).rank([]).tolist() == [0]
    assert gf(16).rank(np.zeros((0, 3, 2), np.uint16)).tolist() == [0, 0, 0]


def test_bits_outside_the_field_are_ignored():
    coefficients, inputs, field = draw(16, 20, 2, 3), draw(16, 3, 20, 3), gf(2)
    assert np.array_equal(field.mix(coefficients, inputs), field.mix(coefficients & 3, inputs & 3))
    assert np.array_equal(field.rank(inputs), field.rank(inputs & 3))


@pytest.mark.parametrize("bits", [2, 8, 16])
def test_invert(bits):
    field = oracle(bits)
    for seed in range(8):
        matrix = draw(bits, 4, 4, seed=seed) * (
            draw(1, 4, 4, seed=seed + 9) | np.eye(4, dtype=bool)
        )
        if np.linalg.matrix_rank(field(matrix)) == 4:
            assert np.array_equal(gf(bits).invert(matrix), np.linalg.inv(field(matrix)))
        with pytest.raises(ValueError, match="singular"):
            gf(bits).invert(matrix[[0, 1, 2, 1]])


@pytest.mark.parametrize("length", [0, 1, 63, 64, 255, 256, 1400, 8192])
@pytest.mark.parametrize(("rows", "columns"), [(0, 1), (1, 2), (2, 1), (7, 7), (16, 16)])
def test_product(kernel, rows, columns, length):
    matrix = np.random.default_rng(length).permutation(256)[: rows * columns].astype(np.uint8)
    symbols = draw(8, columns, length).astype(np.uint8)
    terms = byte_products()[matrix.reshape(rows, columns, 1), symbols]
    views = [memoryview(b"?" + symbol.tobytes())[1:] for symbol in symbols]
    expected = [row.tobytes() for row in np.bitwise_xor.reduce(terms, axis=1)]
    assert kernel.product(matrix.tobytes(), views) == expected


@pytest.mark.parametrize(
    "call",
    [
        lambda kernel: kernel.product(b"\1\2", []),
        lambda kernel: kernel.product(b"\1\2\3", [b"a", b"b"]),
        lambda kernel: kernel.product(b"\1\2", [b"a", b"bc"]),
        lambda _: gf(8).rank([draw(8, 2, 3), draw(8, 3, 2)]),
        lambda _: gf(8).rank([draw(8, 2)]),
        lambda _: gf(8).mix(draw(8, 2, 1, 2), [draw(8, 2, 3)]),
        lambda _: gf(8).mix(draw(8, 3, 1, 1), [draw(8, 2, 3)]),
        lambda _: gf(8).mix(draw(8, 2, 1, 2), [draw(8, 2, 3), draw(8, 2, 4)]),
        lambda _: gf(8).invert(draw(8, 2, 3)),
        lambda _: gf(17),
    ],
)
def test_wrong_shapes_are_refused(kernel, call):
    with pytest.raises(ValueError):
        call(kernel)
