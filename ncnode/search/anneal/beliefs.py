"""Belief propagation over the sinks' flows, as one node sees it.

A code is feasible if each sink has `rate` disjoint paths over its active turns. For each sink
behind it, a link carries two odds that one of those paths runs along it: forward the *offer*,
judged from upstream alone, and backward the *demand*, judged from downstream alone. A node keeps
four numbers for each turn and each sink behind that turn:

    rivals     what the input's other turns wanted of it in the last wave
    arriving   the input's offer, less those rivals
    leave      the chance that the block permits the turn, going by all the other sinks
    wanted     the output's demand, less what the output's other turns bring

A block of k turns has k + 1 states: a copy of each input, or coded. For each state it keeps:

    bias       its weight before any sink is heard; that of coding is tiny, and warms
    belief     the bias times the chance that the state blocks no sink's path, normalised

In a routing round every link has states, and one more: to stay idle, which blocks all its turns.

Many replicas of all this run side by side, from different biases. They are every array's last axis.
"""

import math
from collections.abc import Mapping
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ncnode.model.site import Site
from ncnode.search.anneal.cooling import Cooling
from ncnode.search.waves.blocks import Genes, Reals
from ncnode.search.waves.kernel import kernel
from ncnode.search.waves.numpy_kernel import BELIEF, BIAS, LEAVE, LIMIT, RIVALS, WANTED, bound

_NEED = 1e60
"""A sink's demand on an input that it cannot do without."""
_COPY_SPREAD = 1.0
"""Each replica multiplies each copy's bias by a random factor, within e^-SPREAD and e^SPREAD."""
_CODING_SPREAD = 0.08
"""Each replica varies each block's coldness by up to this share."""


class _Fan(NamedTuple):
    """The turns into one outgoing link, or into a sink's decoder."""

    turns: Reals
    """[feeder, sink, 4, replica]."""
    rows: NDArray[np.int64]
    """[feeder, sink]: where the feeder's offer for that sink stands among the node's."""
    demands: Reals
    """[sink, replica]."""


class Beliefs:
    """A node's state for one round."""

    def __init__(self, site: Site, reach: Mapping[int, list[int]], replicas: int) -> None:
        self._site, self._replicas = site, replicas
        starts = [0, *accumulate(len(reach[link]) for link in site.inputs)]
        self._spans = dict(zip(site.inputs, map(slice, starts, starts[1:]), strict=True))
        self._offers = np.zeros((starts[-1], replicas))

        def rows(feeders: tuple[int, ...], sinks: list[int]) -> NDArray[np.int64]:
            found = [
                self._spans[each].start + np.searchsorted(reach[each], sinks) for each in feeders
            ]
            return np.array(found, np.int64)

        fans = [rows(feeders, reach[link]) for link, feeders in site.turns.items()]
        if site.is_sink:
            fans.append(rows(site.inputs, [site.inputs[0]]))
        self._rows = np.concatenate([each.ravel() for each in fans])
        self._turns = np.zeros((len(self._rows), 4, replicas))
        self._turns[:, LEAVE] = 1
        parts = np.split(self._turns, list(accumulate(each.size for each in fans[:-1])))
        self._fans = [
            _Fan(turns.reshape(*each.shape, 4, -1), each, np.zeros((each.shape[1], replicas)))
            for turns, each in zip(parts, fans, strict=True)
        ]
        self._fan_into = dict(zip(site.turns, self._fans, strict=False))
        self._idle_of: dict[int, Reals] = {}

    def bias(self, prices: Mapping[int, float], cooling: Cooling, rng: np.random.Generator) -> None:
        """Give states to the links in `prices`, with biases that differ from replica to replica."""
        self._sizes = np.array([len(self._site.turns[link]) for link in prices], np.int64)
        ends = np.cumsum(self._sizes + 1)
        self._coded = ends - 1
        luck = 2 * rng.random((int((self._sizes + 1).sum()), self._replicas)) - 1
        coldness = cooling.coldness(np.array(list(prices.values()), float))
        exponents = luck * _COPY_SPREAD
        exponents[self._coded] = (luck[self._coded] * _CODING_SPREAD - 1) * coldness
        self._states = _exp(exponents)[:, None].repeat(2, axis=1)
        self._states_of = dict(zip(prices, np.split(self._states, ends), strict=False))
        self._coding = self._states[self._coded, BIAS]
        """Each block's bias to code, before the node's other blocks share its price."""
        self._shared = np.ones_like(self._coding)
        self._warming = _exp(coldness * cooling.warming)

    def toll(self, costs: Reals, cooling: Cooling) -> None:
        """Let every outgoing link stay idle, with a bias that grows with its cost."""
        self._idle = _exp(cooling.tolls(costs))[:, None].repeat(2, axis=1)
        self._idle_of = dict(zip(sorted(self._site.turns), self._idle, strict=True))

    @property
    def idle(self) -> Reals:
        """[outgoing link, replica]: the belief that the link is not needed."""
        return self._idle[:, BELIEF]

    def begin_wave(self, count_nodes: bool) -> None:
        """Take stock before any junction fires, so that the order of arrivals cannot matter."""
        kernel.rival(self._turns, self._rows, len(self._offers))
        if len(self._coded):
            if count_nodes:
                self._share_price()
            self._coding *= self._warming
            self._states[self._coded, BIAS] = self._coding * self._shared

    def _share_price(self) -> None:
        """Count nodes, not links: a block codes for free as far as another of the node would."""
        coded = self._states[self._coded, BELIEF]
        copies = np.array(
            [each[:-1, BELIEF].cumsum(axis=0)[-1] for each in self._states_of.values()]
        )
        if_free = coded / self._states[self._coded, BIAS]
        factors = 1 + if_free / np.maximum(copies, if_free / _NEED)
        with np.errstate(over="ignore"):
            others = np.minimum(factors.cumprod(axis=0)[-1] / factors, _NEED)
        self._shared = others / (1 + np.minimum(self._coding, 1) * (others - 1))

    def pick(self, boosts: Reals, genes: Genes) -> None:
        """Fill in `genes`. Each candidate codes where that, times its boost, is likeliest."""
        blocks = np.count_nonzero(self._sizes > 1)
        kernel.pick(self._states[: genes.shape[1] + blocks], self._sizes[:blocks], boosts, genes)

    def hear(self, link: int, message: bytes) -> None:
        """Take in the offers that end a message from an input."""
        kernel.widen(message, self._offers[self._spans[link]])

    def offer(self, link: int, habit: float) -> bytes:
        """The offers for an output whose feeders have been heard."""
        states, idle = self._states_of.get(link), self._idle_of.get(link)
        return kernel.offer(*self._fan_into[link], self._offers, states, idle, habit)

    def take_demands(self, link: int, message: bytes, temper: NDArray[np.int64]) -> None:
        """Take in the demands of an output."""
        turns, _, demands = self._fan_into[link]
        kernel.widen(message, demands)
        kernel.want(turns, demands, temper)

    def need(self, rate: int) -> None:
        """Work out what this sink's decoder wants of its inputs, of which it takes `rate`.

        With e(m) the sum of all products of m of the other inputs' offers, it wants an input by
        e(rate - 1) / e(rate). Where it leaves out fewer than it takes, the same comes sooner from
        the reciprocal offers.
        """
        turns, rows, _ = self._fans[-1]
        if (extra := len(rows) - rate) <= 0:
            turns[:, 0, WANTED] = _NEED
            return
        offers = self._offers[rows[:, 0]]
        offers = bound(offers / (1 + offers * turns[:, 0, RIVALS]))
        ratios = _ratios(1 / offers, extra) if extra < rate else 1 / _ratios(offers, rate)
        turns[:, 0, WANTED] = np.minimum(ratios, _NEED)

    def demand(self, link: int) -> bytes:
        """The demands for an input, once all that it feeds have said what they want."""
        span = self._spans[link]
        return kernel.demand(self._turns, self._rows, span.start, span.stop)


def _exp(exponents: Reals) -> Reals:
    # The last bit of numpy's exp depends on the processor.
    return np.reshape(list(map(math.exp, exponents.ravel().tolist())), exponents.shape)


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
