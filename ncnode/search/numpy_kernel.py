"""What a node computes in every generation, in numpy. The C kernel repeats it bit for bit.

Only +, *, / and the square root touch a real number here, always in a stated order. IEEE 754
fixes their results, so nodes on different kernels or machines still find the same code.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ncnode.field import Elements, gf
from ncnode.search.blocks import Genes, Reals
from ncnode.search.messages import ELEMENT, REAL

LIMIT = 1e140
"""Odds stay between this and its inverse, so that a product of two is always finite."""
NEED = 1e60
"""A sink's demand on an input that it cannot do without."""


def mix(
    polynomial: int, rate: int, vectors: Sequence[bytes], coefficients: Elements
) -> list[bytes]:
    """Each output's vectors, by `coefficients[candidate, output, input]` in any shape."""
    inputs = [np.frombuffer(each, ELEMENT).reshape(-1, rate) for each in vectors]
    weights = coefficients.reshape(len(inputs[0]), -1, len(inputs))
    mixed = gf(polynomial.bit_length() - 1).mix(weights, inputs)
    return [each.tobytes() for each in mixed.astype(ELEMENT, copy=False)]


def judge(polynomial: int, rate: int, vectors: Sequence[bytes], penalty: float) -> bytes:
    """A fitness vector: 0 where the rank is full, and `penalty` elsewhere."""
    inputs = [np.frombuffer(each, ELEMENT).reshape(-1, rate) for each in vectors]
    return _pack(np.where(gf(polynomial.bit_length() - 1).rank(inputs) < rate, penalty, 0))


def add(vectors: Sequence[bytes]) -> bytes:
    """The sum of packed vectors, first to last. Empty stands for zero."""
    terms = [each for each in vectors if each]
    if len(terms) < 2:
        return terms[0] if terms else b""
    return _pack(_sum(np.array([np.frombuffer(each, REAL) for each in terms])))


def weigh(
    genes: Genes,
    sizes: NDArray[np.int64],
    prices: Reals,
    most: float,
    random: Elements,
    coefficients: Elements,
) -> bytes:
    """Fill in `coefficients`, and return each candidate's cost, which is at `most` that.

    An active turn gets its `random` element if its block is coded, and otherwise 1.
    """
    coded = np.add.reduceat(genes, sizes.cumsum() - sizes, axis=1, dtype=np.int32) > 1
    coefficients[:] = np.where(coded.repeat(sizes, axis=1), random.reshape(genes.shape), 1) * genes
    return _pack(np.minimum(_sum((coded * prices).T), most))


def breed(parents: Genes, coordination: bytes, masks: Genes, children: Genes) -> None:
    """Fill in `children`: selection, crossover by `masks[0]`, and mutation by the other two."""
    chosen = np.frombuffer(coordination, ELEMENT).reshape(2, len(parents))
    if chosen.max() >= len(parents):
        raise ValueError("the coordination vector selects an unknown candidate")
    swaps, spared, flipped = masks
    own, mate = parents.take(chosen, axis=0)
    children[:] = (np.where(swaps, mate, own) & spared) ^ flipped


def pick(odds: Reals, boosts: Reals, start: int, genes: Genes) -> None:
    """Fill in a junction's columns of `genes`, from `start`. Candidates take replicas in turn.

    A block copies its likeliest input, unless coding, boosted, is likelier still.
    """
    belief = odds[-1].take(np.arange(len(genes)), axis=2, mode="wrap").transpose(2, 0, 1)
    copies = belief[:, :, :-1]
    coded = belief[:, :, -1] * boosts[:, None] > copies.max(axis=2)
    active = (copies.argmax(axis=2)[:, :, None] == np.arange(copies.shape[2])) | coded[:, :, None]
    genes[:, start : start + active[0].size] = active.reshape(len(genes), -1)


def offer(
    messages: Sequence[bytes],
    turns: Reals,
    demands: Reals,
    elsewhere: Reals,
    odds: Reals,
    habit: float,
) -> list[bytes]:
    """A junction's forward pass; `ncnode.search.anneal.beliefs` explains it.

    The offers end each message. Whatever precedes them in the first also heads each result.
    """
    arriving, wanted, leave = turns
    head = len(messages[0]) - demands[0].nbytes
    offered = _bound(np.array([np.frombuffer(each, REAL, offset=head) for each in messages]))
    arriving[:] = _bound(offered / (1 + offered * (elsewhere + others(wanted))))
    if len(messages) > 1:
        _believe(arriving, leave, demands, odds, habit)
    return [messages[0][:head] + _pack(each) for each in _sum((leave * arriving).swapaxes(0, 1))]


def _believe(arriving: Reals, leave: Reals, demands: Reals, odds: Reals, habit: float) -> None:
    # From here on the axes are: input (or state), output, sink, replica.
    bias, warming, context, support, belief = odds.swapaxes(1, 2)[:, :, :, None]
    shape = (len(bias) - 1, len(demands), -1, odds.shape[-1])
    use = (arriving * demands[:, None]).swapaxes(0, 1).reshape(shape)
    harmless = (1 + use) / (1 + _sum(use))
    support[:-1] = harmless.cumprod(axis=2)[:, :, -1:]
    belief[:] = bias * context * support
    belief /= _sum(belief)
    copy, coded = belief[:-1] / harmless, belief[-1]
    fresh = _bound((copy + coded) / (_sum(copy) + coded))
    leave[:] = np.sqrt(leave * fresh.swapaxes(0, 1).reshape(leave.shape))
    bias[:-1] *= 1 + habit * belief[:-1]
    bias[-1] *= warming[-1]


def demand(messages: Sequence[bytes], turns: Reals, demands: Reals, asked: Reals) -> list[bytes]:
    """A junction's backward pass. Returns `asked`, input by input."""
    arriving, wanted, leave = turns
    for row, message in zip(demands, messages, strict=True):
        row[:] = _bound(np.frombuffer(message, REAL)) if message else 1 / LIMIT
    rivals = others((leave * arriving).swapaxes(0, 1)).swapaxes(0, 1)
    fresh = _bound(leave * demands[:, None] / (1 + demands[:, None] * rivals))
    wanted[:] = np.where(wanted > 0, np.sqrt(fresh * wanted), fresh) if len(asked) > 1 else fresh
    asked[:] = _sum(wanted)
    return [_pack(each) for each in asked]


def need(
    messages: Sequence[bytes], elsewhere: Reals, rate: int, first: int, replicas: int, asked: Reals
) -> list[bytes]:
    """The demands, in its own slots from `first`, of a sink that has more inputs than `rate`.

    It takes exactly `rate` of them. With e(m) the sum of all products of m of the other inputs'
    offers, its demand on an input is e(rate - 1) / e(rate). Where it leaves out fewer than it
    takes, the same comes sooner from the reciprocal offers.
    """
    slots, head = slice(first, first + replicas), len(messages[0]) - asked[0].nbytes
    offers = _bound(np.array([np.frombuffer(each, REAL, offset=head)[slots] for each in messages]))
    offers = _bound(offers / (1 + offers * elsewhere[:, slots]))
    spare = len(messages) - rate
    ratios = _ratios(1 / offers, spare) if spare < rate else 1 / _ratios(offers, rate)
    asked[:, slots] = np.minimum(ratios, NEED)
    return [_pack(each) for each in asked]


def _ratios(terms: Reals, order: int) -> Reals:
    """For each term, e(order) / e(order - 1) of the others. Unlike e, the ratios stay in range."""
    ratios = np.full((order, *terms.shape), 1 / LIMIT)
    for index, term in enumerate(terms):
        grown = ratios + term
        grown[1:] /= 1 + term / ratios[:-1]
        grown[:, index] = ratios[:, index]
        ratios = grown
    last: Reals = ratios[-1]
    return last


def _pack(values: Reals) -> bytes:
    return values.astype(REAL, copy=False).tobytes()


def _bound(values: Reals) -> Reals:
    """Within LIMIT. What is not a number becomes the least."""
    bounded: Reals = np.minimum(np.where(values > 1 / LIMIT, values, 1 / LIMIT), LIMIT)
    return bounded


def _sum(terms: Reals) -> Reals:
    """Along the first axis, strictly in order: `sum` may add in pairs, and round otherwise."""
    total: Reals = terms.cumsum(axis=0)[-1]
    return total


def others(terms: Reals) -> Reals:
    """For each term, the sum of the others. Taking a large term from the total would lose them."""
    sums = np.zeros_like(terms)
    sums[1:] = terms[:-1].cumsum(axis=0)
    sums[:-1] += terms[:0:-1].cumsum(axis=0)[::-1]
    return sums
