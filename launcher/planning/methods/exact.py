"""The proven optimum, by CP-SAT.

Each block is coded or copies one input, and each sink draws a 0/1 flow through the turns that
this leaves open. On a cyclic network the permitted turns come first, being the easier problem.
Then all turns give a bound, and perhaps a better code, which counts only if it is cycle-free.
"""

import math
import time
from collections.abc import Collection
from dataclasses import dataclass

from launcher.network import Multicast, link_ends
from launcher.planning.codes.code import code_cost
from launcher.planning.codes.thrift import economize
from launcher.planning.methods.distributed import solve_distributed
from launcher.planning.methods.greedy import minimal1
from launcher.planning.optional import require_or_tools
from launcher.planning.paths.turns import all_turns
from ncnode.graph import has_turn_cycle
from ncnode.model.errors import InputError
from ncnode.model.site import Code, Turns
from ncnode.search.settings import SearchSettings

DEFAULT_TIME_LIMIT_S = 60.0

_PROVING_SHARE = 0.75
"""CP-SAT works upward from the bound, so when cut short it has no good code. The rest of the time
then goes to annealing."""
_ANNEALING_GENERATIONS = (12, 36, 110, 330, 1000)
_ROUNDING = 1e-11
"""CP-SAT gets each cost rounded down to 12 digits, so its bound may fall short by this share."""


@dataclass(frozen=True, slots=True)
class ExactSolution:
    """The best code found, which is cycle-free, and how good it is known to be."""

    code: Code
    cost: float
    lower_bound: float
    all_turns: bool
    """Whether the bound is for all turns, or only for the permitted ones."""

    @property
    def proven(self) -> bool:
        """Whether the cost meets the bound."""
        return self.cost == self.lower_bound

    @property
    def optimal(self) -> bool:
        """Whether no code on these links costs less: a result's `optimal`."""
        return self.proven and self.all_turns


def solve_exact(
    multicast: Multicast,
    turns: Turns,
    minimize: str = "links",
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    seed: int = 0,
    within: Collection[int] | None = None,
) -> ExactSolution:
    """The cheapest code on the links `within`, or on all, starting from the permitted `turns`.

    The same arguments give the same code, unless the time limit cuts the search short.
    """
    require_time_limit(time_limit_s)
    require_or_tools("the exact solver")
    started = time.monotonic()
    search = _ExactSearch(
        multicast, minimize, seed, within, minimal1(multicast, turns, minimize, seed)
    )
    bound = search.bound(turns, started + _PROVING_SHARE * time_limit_s)
    if not _meets(search.cost, bound):
        search.anneal(turns, started + time_limit_s)
    ends = link_ends(multicast.network)
    links = ends if within is None else {link: ends[link] for link in within}
    wider = all_turns(multicast, links) if bound else turns
    if wider == turns:
        return search.solution(bound, all_turns=True)
    if _meets(search.cost, bound):
        wider_bound = search.bound(wider, started + time_limit_s)
        if not _meets(search.cost, wider_bound):
            search.bound(wider, started + time_limit_s, ordered=True)
        if _meets(search.cost, wider_bound) or not _meets(bound, search.cost):
            return search.solution(wider_bound, all_turns=True)
    return search.solution(bound, all_turns=False)


def require_time_limit(seconds: object) -> None:
    if isinstance(seconds, bool) or not isinstance(seconds, int | float) or not seconds >= 0:
        raise InputError(f"the time limit must be 0 or more seconds, not {seconds!r}")


def _meets(cost: float, bound: float) -> bool:
    return cost <= bound or math.isclose(cost, bound, rel_tol=_ROUNDING)


class _ExactSearch:
    """The cheapest cycle-free code so far, and the ways to better it."""

    def __init__(
        self,
        multicast: Multicast,
        minimize: str,
        seed: int,
        within: Collection[int] | None,
        code: Code,
    ) -> None:
        self._within = within
        self._multicast, self._minimize, self._seed = multicast, minimize, seed
        self._code, self.cost = code, code_cost(multicast.network, code, minimize)

    def bound(self, turns: Turns, deadline: float, ordered: bool = False) -> float:
        """Run CP-SAT on `turns`, keep its code if that is better, and return its lower bound."""
        if not self.cost or time.monotonic() >= deadline:
            return 0
        from launcher.planning.methods.sat_model import search

        code, bound = search(self._multicast, turns, self._minimize, self._seed, deadline, ordered)
        if code is not None and not has_turn_cycle(code):
            self._offer(code)
        return bound

    def anneal(self, turns: Turns, deadline: float) -> None:
        """Anneal for ever more generations, while the next run looks set to end in time."""
        last_s = 0.0
        for generations in _ANNEALING_GENERATIONS:
            started = time.monotonic()
            if not self.cost or started + 3 * last_s >= deadline:
                return
            settings = SearchSettings("anneal", self._seed, generations, minimize=self._minimize)
            found = solve_distributed(self._multicast, turns, settings)
            if found.rate == self._multicast.rate:
                self._offer(found.code)
            last_s = time.monotonic() - started

    def solution(self, bound: float, all_turns: bool) -> ExactSolution:
        code = economize(self._multicast, self._code, self._minimize, self._seed, self._within)
        cost = code_cost(self._multicast.network, code, self._minimize)
        return ExactSolution(code, cost, cost if _meets(cost, bound) else bound, all_turns)

    def _offer(self, code: Code) -> None:
        if (cost := code_cost(self._multicast.network, code, self._minimize)) < self.cost:
            self._code, self.cost = code, cost
