"""The highest rate that trees can carry, with a bound that proves it.

Parallel links are one *arc* here, and a tree is the set of its arcs.
"""

import itertools
import math
import time
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from launcher.network import Multicast, link_ends
from launcher.planning.subgraph.purchase import Purchase
from ncnode.graph import reached_links
from ncnode.graph.trees import Tree, TreeFinder
from ncnode.model.errors import RunError

_TOLERANCE = 1e-7
_PATIENCE = 4
_GUESSES_PER_PROOF = 20
_STEADINESS = 0.8


class Packer:
    """Packs trees into a network's capacities, whole or sharing its time."""

    def __init__(self, multicast: Multicast, seed: int) -> None:
        counts = Counter(reached_links(link_ends(multicast.network), multicast.source).values())
        self.arcs = dict(enumerate(counts))
        self.capacities = dict(enumerate(counts.values()))
        self._finder = TreeFinder(self.arcs, multicast.source, multicast.sinks, seed)
        self.trees = self._finder.met
        """All that have been met, in order."""
        self._source, self._sinks = multicast.source, multicast.sinks
        self._exact: Purchase | None = None
        self._bound = math.inf
        self._best_prices: Mapping[int, float] | None = None
        """Those that have proven the lowest bound."""

    def negotiate(self, count: int, deadline: float) -> list[Tree]:
        """Up to `count` link-disjoint trees, and at least one."""
        best: list[Tree] = []
        for best in self._finder.negotiate(self.capacities, count):  # noqa: B007
            if time.monotonic() >= deadline:
                break
        return best

    def time_share(self, ceiling: float, deadline: float) -> tuple[dict[Tree, float], float]:
        """Each tree's rate in the best time-sharing found, and a rate that no trees can pass.

        This is column generation. A linear program shares the time among the trees met so far,
        and prices the arcs. A tree that costs less than 1 then raises the rate. If none costs less
        than c, no rate is above the price of all capacity divided by c.
        """
        program = _Program(self.capacities)
        for turn in itertools.count(1):
            rates, prices = program.solve(self.trees)
            bound = min(ceiling, self._bound)
            if sum(rates.values()) >= bound - _TOLERANCE or time.monotonic() >= deadline:
                break
            if turn % _GUESSES_PER_PROOF == 0:
                self._adopt(self._cheapest_tree(self._steadied(prices), deadline), prices)
            if not (
                self._guess_tree(prices)
                or self._adopt(self._cheapest_tree(prices, deadline), prices)
            ):
                break
        return rates, min(ceiling, self._bound)

    def _steadied(self, prices: Mapping[int, float]) -> Mapping[int, float]:
        """A program's prices jump about, so they are blended with the best ones so far."""
        best = self._best_prices or prices
        return {arc: _STEADINESS * best[arc] + (1 - _STEADINESS) * prices[arc] for arc in prices}

    def _guess_tree(self, prices: Mapping[int, float]) -> bool:
        """Whether a quick search finds a tree that can raise the rate."""
        guesses = (
            self._finder.cheap_tree(each, _PATIENCE) for each in (self._steadied(prices), prices)
        )
        return any(self._adopt(tree, prices) for tree in guesses)

    def _cheapest_tree(self, prices: Mapping[int, float], deadline: float) -> Tree | None:
        """The solver's cheapest tree, if it finds one in time. Its proof may lower the bound."""
        self._exact = self._exact or Purchase(self.arcs, self._source, self._sinks, 1)
        bought, _, least, _ = self._exact.solve(prices, deadline, exactly=False)
        if least and (bound := self._worth(prices) / least) < self._bound:
            self._bound, self._best_prices = bound, prices
        if not bought:
            return None
        # The solver buys arcs that cost nothing whether or not it needs them.
        return self._finder.cheap_tree(dict.fromkeys(bought, 1.0), patience=0)

    def _adopt(self, tree: Tree | None, prices: Mapping[int, float]) -> bool:
        """Keep `tree` if it can raise the rate."""
        if not tree or tree in self.trees or _price(tree, prices) >= 1 - _TOLERANCE / 100:
            return False
        self.trees[tree] = None
        return True

    def _worth(self, prices: Mapping[int, float]) -> float:
        return math.fsum(prices[arc] * capacity for arc, capacity in self.capacities.items())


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
