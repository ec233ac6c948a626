"""Routing without coding: trees from the source that each reach every sink.

Parallel links are one *arc* here, and a tree is the set of its arcs.
"""

import math
import random
import time
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from launcher.network import Multicast, link_ends
from launcher.planning.purchase import Purchase
from ncnode.graph import reached_links
from ncnode.graph.routing import Routing
from ncnode.model.errors import RunError

Tree = frozenset[int]

_TOLERANCE = 1e-7
_WORK = 20_000
_NEGOTIATIONS = 25
_BOUNDING_SHARE = 0.3
_GUESSES = ((0.8, 2), (0.5, 2), (0.0, 10))
"""A packing's prices jump about. So each guess gives some weight to the best prices so far, and
has some patience."""


class Packer:
    """Packs trees into a network's capacities, whole or sharing its time."""

    def __init__(self, multicast: Multicast, seed: int) -> None:
        counts = Counter(reached_links(link_ends(multicast.network), multicast.source).values())
        self.arcs = dict(enumerate(counts))
        self.capacities = dict(enumerate(counts.values()))
        self.trees: dict[Tree, None] = {}
        """All that have been met, in order."""
        self._source, self._sinks = multicast.source, multicast.sinks
        self._rng = random.Random(seed)
        self._exact: Purchase | None = None
        self._bound = self._estimate = math.inf
        self._centre: Mapping[int, float] | None = None
        """The prices that seem to give the lowest bound, which is `_estimate`."""

    def negotiate(self, count: int, deadline: float) -> list[Tree]:
        """Up to `count` link-disjoint trees, and at least one.

        The trees choose in turn. An arc costs more while it is full, and for ever after once it
        has been overfilled, as in the PathFinder router for circuits.
        """
        trees: list[Tree] = [Tree()] * count
        load, history = Counter[int](), dict.fromkeys(self.arcs, 1.0)
        best: list[Tree] = []
        for _ in range(_NEGOTIATIONS):
            for index, old in enumerate(trees):
                if index and time.monotonic() >= deadline:
                    break
                load.subtract(old)
                prices = {
                    arc: history[arc] * (1 + len(self.arcs) * max(0, load[arc] + 1 - capacity))
                    for arc, capacity in self.capacities.items()
                }
                trees[index] = self._cheap_tree(prices, patience=0)
                load.update(trees[index])
            self.trees |= dict.fromkeys(filter(None, trees))
            best = max(best, self._fitting(trees), key=len)
            if len(best) == count or time.monotonic() >= deadline:
                break
            for arc, capacity in self.capacities.items():
                history[arc] += max(0, load[arc] - capacity)
        return best

    def time_share(self, ceiling: float, deadline: float) -> tuple[dict[Tree, float], float]:
        """Each tree's rate in the best time-sharing found, and a rate that no trees can pass.

        This is column generation. A linear program shares the time among the trees met so far,
        and prices the arcs. A tree that costs less than 1 then raises the rate. If none costs less
        than c, no rate is above the price of all capacity divided by c.
        """
        program, self._bound = _Program(self.capacities), ceiling
        bounding_at = deadline - _BOUNDING_SHARE * (deadline - time.monotonic())
        while True:
            rates, prices = program.solve(self.trees)
            if sum(rates.values()) >= self._bound - _TOLERANCE or time.monotonic() >= deadline:
                return rates, self._bound
            if self._centre and time.monotonic() >= bounding_at:
                # Time is running out, and so far the best prices have been tried only by guessing.
                bounding_at = math.inf
                self._cheapest_tree(self._centre, deadline)
            if not self._guess_tree(prices):
                tree = self._cheapest_tree(prices, deadline)
                if not (tree and self._adopt(tree, prices)):
                    return rates, self._bound

    def _guess_tree(self, prices: Mapping[int, float]) -> bool:
        """Whether a quick search finds a tree that can raise the rate."""
        for weight, patience in _GUESSES:
            old = self._centre or prices
            blend = {arc: weight * old[arc] + (1 - weight) * prices[arc] for arc in prices}
            tree = self._cheap_tree(blend, patience)
            if (cost := _price(tree, blend)) and self._worth(blend) / cost < self._estimate:
                self._centre, self._estimate = blend, self._worth(blend) / cost
            if self._adopt(tree, prices):
                return True
        return False

    def _cheapest_tree(self, prices: Mapping[int, float], deadline: float) -> Tree | None:
        """The solver's cheapest tree, if it finds one in time. Its proof lowers the bound."""
        self._exact = self._exact or Purchase(self.arcs, self._source, self._sinks, 1)
        bought, least = self._exact.solve(prices, deadline)
        if least:
            self._bound = min(self._bound, self._worth(prices) / least)
        # The solver buys arcs that cost nothing whether or not it needs them.
        return self._cheap_tree(dict.fromkeys(bought, 1.0), patience=0) if bought else None

    def _adopt(self, tree: Tree, prices: Mapping[int, float]) -> bool:
        """Keep `tree` if it can raise the rate."""
        if helps := tree not in self.trees and _price(tree, prices) < 1 - _TOLERANCE / 100:
            self.trees[tree] = None
        return helps

    def _worth(self, prices: Mapping[int, float]) -> float:
        return math.fsum(prices[arc] * capacity for arc, capacity in self.capacities.items())

    def _cheap_tree(self, prices: Mapping[int, float], patience: int) -> Tree:
        routing = Routing({arc: self.arcs[arc] for arc in prices}, prices, self._source, 1)
        for sink in self._rng.sample(self._sinks, len(self._sinks)):
            routing.route(sink)
        routing.improve(lambda: (routing.cost,), self._rng, patience, _WORK)
        return Tree(routing.code())

    def _fitting(self, trees: list[Tree]) -> list[Tree]:
        room, fitting = Counter(self.capacities), []
        for tree in trees:
            if tree and all(room[arc] for arc in tree):
                room.subtract(tree)
                fitting.append(tree)
        return fitting


class _Program:
    """The linear program that shares each arc's time among some trees."""

    def __init__(self, capacities: Mapping[int, int]) -> None:
        from ortools.linear_solver import pywraplp

        self._solver = solver = pywraplp.Solver.CreateSolver("GLOP")
        # Without preprocessing, each solve goes on from the last one's basis.
        solver.SetSolverSpecificParametersAsString("use_preprocessing: false")
        solver.Objective().SetMaximization()
        self._rows = {arc: solver.Constraint(-math.inf, most) for arc, most in capacities.items()}
        self._columns: dict[Tree, Any] = {}

    def solve(self, trees: Iterable[Tree]) -> tuple[dict[Tree, float], dict[int, float]]:
        """The rate of each tree that gets any, and the price of each arc."""
        for tree in trees:
            if tree not in self._columns:
                self._columns[tree] = column = self._solver.NumVar(0, math.inf, "")
                self._solver.Objective().SetCoefficient(column, 1)
                for arc in tree:
                    self._rows[arc].SetCoefficient(column, 1)
        if self._solver.Solve() != self._solver.OPTIMAL:
            raise RunError("the linear program that shares the trees' time failed")
        rates = {tree: column.solution_value() for tree, column in self._columns.items()}
        prices = {arc: max(0.0, row.dual_value()) for arc, row in self._rows.items()}
        return {tree: rate for tree, rate in rates.items() if rate > 0}, prices


def _price(tree: Tree, prices: Mapping[int, float]) -> float:
    return math.fsum(prices[arc] for arc in tree)
