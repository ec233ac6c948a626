"""What a node computes in every generation, in numpy. The C kernel repeats it bit for bit.

Only +, * and / round a real number here, always in a stated order. IEEE 754
fixes their results, so nodes on different kernels or machines still find the same code.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ncnode.field import Elements, gf
from ncnode.search.messages import ELEMENT, REAL
from ncnode.search.waves.blocks import Genes, Reals

LIMIT = 1e140
"""Odds stay between this and its inverse, so that a product of two is always finite."""
ODDS = np.dtype("<u2")
"""Odds in a message: a binary exponent of ten bits, counted from -512, and six bits of fraction."""
RIVALS, ARRIVING, LEAVE, WANTED = range(4)
BIAS, BELIEF = range(2)
"""The parts of a turn's state, and of a block's. `ncnode.search.anneal.beliefs` explains them."""

_DROPPED_BITS = 46
_LEAST_ODDS = (1023 - 512) << 6
_LEAVE_PACE, _WANTED_PACE = 176, 208
"""How far each goes toward its new value in a wave, of 256. Undamped, the beliefs would swing."""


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


def pick(states: Reals, sizes: NDArray[np.int64], boosts: Reals, genes: Genes) -> None:
    """Fill in `genes` from `states[state, 2, replica]`. Candidates take the replicas in turn.

    A block copies its likeliest input, unless coding, boosted, is likelier still.
    """
    beliefs = states[:, BELIEF].take(np.arange(len(genes)), axis=1, mode="wrap")
    blocks = np.split(beliefs, np.cumsum(sizes + 1)[:-1])
    for block, columns in zip(blocks, np.split(genes.T, sizes.cumsum()[:-1]), strict=True):
        likeliest = block[:-1].argmax(axis=0) == np.arange(len(columns))[:, None]
        columns[:] = likeliest | (block[-1] * boosts > block[:-1].max(axis=0))


def narrow(odds: Reals) -> bytes:
    """`odds` as a message holds them."""
    rounded = bound(odds).view(np.int64) + (1 << _DROPPED_BITS - 1) >> _DROPPED_BITS
    return (rounded - _LEAST_ODDS).astype(ODDS).tobytes()


def widen(message: bytes, odds: Reals) -> None:
    """Fill in `odds` from the end of `message`."""
    packed = np.frombuffer(message, ODDS, offset=len(message) - odds.size * ODDS.itemsize)
    bits = packed.astype(np.int64) + _LEAST_ODDS << _DROPPED_BITS
    odds[:] = bound(bits.view(np.float64)).reshape(odds.shape)


def rival(turns: Reals, rows: NDArray[np.int64], count: int) -> None:
    """Set each of `turns[turn, 4, replica]`'s rivals: what the others with its row wanted.

    Each of `rows` is less than `count`.
    """
    order = rows.argsort(kind="stable")
    ranked = rows[order]
    places = np.arange(len(rows)) - ranked.searchsorted(ranked), ranked
    wanted = np.zeros((places[0].max() + 1, count, turns.shape[-1]))
    wanted[places] = turns[order, WANTED]
    turns[order, RIVALS] = _others(wanted)[places]


def offer(
    turns: Reals,
    rows: NDArray[np.int64],
    demands: Reals,
    offers: Reals,
    states: Reals | None,
    idle: Reals | None,
    habit: float,
) -> bytes:
    """One output's offers, from `turns[feeder, sink, 4, replica]` and its feeders' `offers[rows]`.

    `states` are those of its block, or None if it has no choice to make. `idle` is the further
    state of carrying nothing, or None if using the link is free.
    """
    rivals, arriving, leave, _ = turns.transpose(2, 0, 1, 3)
    offered = offers[rows]
    arriving[:] = bound(offered / (1 + offered * rivals))
    if states is not None:
        bias, belief = states.swapaxes(0, 1)
        use = arriving * demands
        unused = 1 / (1 + _sum(use))
        harmless = (1 + use) * unused
        belief[:-1] = np.concatenate([bias[:-1, None], harmless], axis=1).cumprod(axis=1)[:, -1]
        belief[-1] = bias[-1]
        rest = 0.0 if idle is None else np.vstack([idle[BIAS], unused]).cumprod(axis=0)[-1]
        scale = 1 / (_sum(belief) + rest)
        belief *= scale
        if idle is not None:
            idle[BELIEF] = rest * scale
            idle[BIAS] *= 1 + habit * idle[BELIEF]
            rest = idle[BELIEF] / unused
        copy, coded = belief[:-1, None] / harmless, belief[-1]
        fresh = bound((copy + coded) * (1 / (_sum(copy) + coded + rest)))
        leave[:] = _blend(leave, fresh, _LEAVE_PACE)
        bias[:-1] *= 1 + habit * belief[:-1]
    return narrow(_sum(leave * arriving))


def want(turns: Reals, demands: Reals, temper: NDArray[np.int64]) -> None:
    """Share one output's `demands[sink, replica]` out among its turns.

    What a turn wants is divided by its odds of being used, to the power of `temper[replica]` / 256.
    """
    _, arriving, leave, wanted = turns.transpose(2, 0, 1, 3)
    if len(turns) == 1:
        wanted[:] = bound(leave * demands)
        return
    fresh = bound(leave * demands / (1 + demands * _others(leave * arriving)))
    fresh = bound(fresh / _blend(np.ones(1), bound(fresh * arriving), temper))
    wanted[:] = np.where(wanted > 0, _blend(wanted, fresh, _WANTED_PACE), fresh)


def demand(turns: Reals, rows: NDArray[np.int64], start: int, stop: int) -> bytes:
    """The demands on the rows from `start` to `stop`: the sum of what the turns of each want."""
    sums, chosen = np.zeros((stop - start, turns.shape[-1])), (start <= rows) & (rows < stop)
    np.add.at(sums, rows[chosen] - start, turns[chosen, WANTED])
    return narrow(sums)


def _blend(start: Reals, end: Reals, weight: int | NDArray[np.int64]) -> Reals:
    """Nearly the geometric mean that is `weight` / 256 of the way from `start` to `end`.

    The bits of a positive double are nearly its logarithm, and unlike `pow` they are exact.
    """
    bits = (start.view(np.int64) >> 8) * (256 - weight) + (end.view(np.int64) >> 8) * weight
    return bits.view(np.float64)


def _pack(values: Reals) -> bytes:
    return values.astype(REAL, copy=False).tobytes()


def bound(values: Reals) -> Reals:
    """Within LIMIT. What is not a number becomes the least."""
    bounded: Reals = np.minimum(np.where(values > 1 / LIMIT, values, 1 / LIMIT), LIMIT)
    return bounded


def _sum(terms: Reals) -> Reals:
    """Along the first axis, strictly in order: `sum` may add in pairs, and round otherwise."""
    total: Reals = terms.cumsum(axis=0)[-1]
    return total


def _others(terms: Reals) -> Reals:
    """For each term, the sum of the others. Taking a large term from the total would lose them."""
    sums = np.zeros_like(terms)
    sums[1:] = terms[:-1].cumsum(axis=0)
    sums[:-1] += terms[:0:-1].cumsum(axis=0)[::-1]
    return sums
