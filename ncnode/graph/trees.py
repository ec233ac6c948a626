"""Routing without coding: trees from the source that each reach every sink.

Trees may share a link's time. If each link's time is cut into k *shares*, each share is a unit of
the link, and n trees on those units carry n / k times the speed of a link.
"""

import random
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ncnode.graph.links import Topology
from ncnode.graph.routing import Routing
from ncnode.graph.units import link_of, unit_id
from ncnode.model.site import Code

Tree = frozenset[int]
"""The ids of a tree's links."""

MOST_SHARES = 4
"""Finer shares make more and shorter messages, and seldom gain more than a few percent."""
_WORK_A_TREE = 20_000
_NEGOTIATIONS = 25


class Packing(NamedTuple):
    """Trees that fit the links, if each link's time is cut into so many `shares`."""

    trees: Sequence[Tree]
    shares: int = 1

    @property
    def rate(self) -> float:
        return len(self.trees) / self.shares

    def code(self, links: Topology) -> Code:
        """The trees as a code that only copies. Each takes the next free unit of its links."""
        code: dict[int, tuple[int, ...]] = {}
        taken = Counter[int]()
        for tree in self.trees:
            units = {link: unit_id(link, taken[link]) for link in tree}
            into = {links[link][1]: (units[link],) for link in tree}
            code |= {units[link]: into.get(links[link][0], ()) for link in tree}
            taken.update(tree)
        return dict(sorted(code.items()))


class TreeFinder:
    """Finds trees by heuristics alone. `links` holds no self-loop, and no link into the source."""

    def __init__(self, links: Topology, source: str, sinks: Sequence[str], seed: int = 0) -> None:
        self.links = links
        self.met: dict[Tree, None] = {}
        """All the trees that negotiations have met, in order."""
        self.work = 0
        """The effort so far, as `Routing` counts it."""
        self._source, self._sinks = source, sinks
        self._rng = random.Random(seed)

    def cheap_tree(self, prices: Mapping[int, float], patience: int = 0) -> Tree:
        """A tree on the links that have `prices`. With `patience`, it is improved for a while."""
        routing = Routing({link: self.links[link] for link in prices}, prices, self._source, 1)
        for sink in self._rng.sample(self._sinks, len(self._sinks)):
            routing.route(sink)
        routing.improve(lambda: (routing.cost,), self._rng, patience, _WORK_A_TREE)
        self.work += routing.work + len(prices)
        return Tree(routing.code())

    def negotiate(
        self, capacities: Mapping[int, int], count: int, start: Sequence[Tree] = ()
    ) -> Iterator[list[Tree]]:
        """Try to fit `count` trees. After each step, yields the most that have fitted so far.

        The trees choose in turn. A link costs more while it is full, and for ever after once it
        has been overfilled, as in the PathFinder router for circuits.
        """
        trees, best = [*start, *[Tree()] * (count - len(start))], list(start)
        load = Counter(link for tree in start for link in tree)
        history = dict.fromkeys(capacities, 1.0)
        for _ in range(_NEGOTIATIONS):
            for index, old in enumerate(trees):
                if old and all(load[link] <= capacities[link] for link in old):
                    continue
                load.subtract(old)
                prices = {
                    link: history[link] * (1 + len(capacities) * max(0, load[link] + 1 - capacity))
                    for link, capacity in capacities.items()
                }
                trees[index] = tree = self.cheap_tree(prices)
                load.update(tree)
                self.met[tree] = None
                yield (best := max(best, _fitting(trees, capacities), key=len))
                if len(best) == count:
                    return
            for link, capacity in capacities.items():
                history[link] += max(0, load[link] - capacity)

    def pack(self, rate: int, most_shares: int, work: int) -> Iterator[Packing]:
        """Pack trees, up to `rate`. After each step, yields the best packing so far.

        Each number of shares gets so much `work`. The links may have several units each.
        """
        units = Counter(map(link_of, self.links))
        whole = best = Packing(())
        for shares in range(1, most_shares + 1):
            capacities = {link: shares * count for link, count in units.items()}
            most_work = self.work + work
            for trees in self._grow(capacities, [*whole.trees] * shares, shares * rate):
                yield (best := max(best, Packing(trees, shares), key=lambda each: each.rate))
                if self.work > most_work:
                    break
            if best.rate == rate:
                return
            whole = best if shares == 1 else whole

    def _grow(
        self, capacities: Mapping[int, int], trees: list[Tree], most: int
    ) -> Iterator[list[Tree]]:
        """Add one tree after another, until one does not fit."""
        for count in range(len(trees) + 1, most + 1):
            for fitted in self.negotiate(capacities, count, trees):
                yield (trees := fitted)
            if len(trees) < count:
                return


def _fitting(trees: Sequence[Tree], capacities: Mapping[int, int]) -> list[Tree]:
    room, fitting = Counter(capacities), []
    for tree in trees:
        if tree and all(room[link] for link in tree):
            room.subtract(tree)
            fitting.append(tree)
    return fitting
