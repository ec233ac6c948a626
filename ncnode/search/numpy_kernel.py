"""The search's inner loops in numpy. Each fills arrays that the caller supplies."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ncnode.field import Elements
from ncnode.search.blocks import Genes, Reals

LIMIT = 1e140
HABIT = 0.03
DOUBT = 0.1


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


def offer(
    offers: Sequence[bytes],
    elsewhere: Reals,
    turns: Reals,
    demands: Reals,
    odds: Reals,
    out: Reals,
) -> None:
    """A junction's forward step. `ncnode.search.beliefs` explains the arrays."""
    arriving, wanted, leave = turns
    offered = _read(offers, out.shape[1])
    arriving[:] = _bound(offered / (1 + offered * (elsewhere + _others(wanted))))
    if len(offers) > 1:
        _believe(arriving, leave, demands, odds)
    out[:] = _sum((leave * arriving).swapaxes(0, 1))


def _believe(arriving: Reals, leave: Reals, demands: Reals, odds: Reals) -> None:
    """Update each block's belief, and with it each sink's leave to use each turn."""
    bias, other_pages, support, belief = odds
    use = arriving * demands[:, None]
    harmless = (1 + use) / (1 + _sum(use.swapaxes(0, 1)))[:, None]
    support[:, :-1] = harmless.cumprod(axis=2)[:, :, -1]
    belief[:] = bias * other_pages * support
    belief /= _sum(belief.T)[:, None]
    copy, coded = belief[:, :-1, None] / harmless, belief[:, -1:, None]
    leave[:] = np.sqrt(
        leave * _bound((copy + coded) / (_sum(copy.swapaxes(0, 1))[:, None] + coded))
    )
    bias[:, :-1] *= 1 + HABIT * belief[:, :-1]
    bias[:, -1] *= 1 + DOUBT * (1 - _sum((belief * belief).T))


def demand(reports: Sequence[bytes], turns: Reals, demands: Reals, out: Reals) -> None:
    """A junction's backward step."""
    arriving, wanted, leave = turns
    demands[:] = _read(reports, out.shape[1])
    rivals = _others((leave * arriving).swapaxes(0, 1)).swapaxes(0, 1)
    fresh = _bound(leave * demands[:, None] / (1 + demands[:, None] * rivals))
    wanted[:] = np.where(wanted > 0, np.sqrt(fresh * np.sqrt(fresh * wanted)), fresh)
    out[:] = _sum(wanted)


def _read(messages: Sequence[bytes], lanes: int) -> Reals:
    """The last `lanes` numbers of each untrusted message."""
    return _bound(np.array([np.frombuffer(each, "<f8")[-lanes:] for each in messages]))


def _bound(values: Reals) -> Reals:
    return np.fmin(np.fmax(values, 1 / LIMIT), LIMIT)


def _sum(terms: Reals) -> Reals:
    """Along the first axis, strictly in order: `sum` may add in pairs, and round otherwise."""
    total: Reals = terms.cumsum(axis=0)[-1]
    return total


def _others(terms: Reals) -> Reals:
    """For each term, the sum of the others. To subtract it from the total would lose them."""
    others = np.zeros_like(terms)
    others[1:] = terms[:-1].cumsum(axis=0)
    others[:-1] += terms[:0:-1].cumsum(axis=0)[::-1]
    return others
