"""`front`: for each number of coding links, the cheapest code.

The exact solver finds the end with the fewest coding links, and rerouting sketches the rest. Then a
mixed-integer model proves or betters each point, starting from the cheap end.
"""

import math
import random
import time
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

from launcher.network import Multicast, link_costs, link_ends
from launcher.planning.codes.code import RESULT_FORMAT, coding_links, count_coding_links, used_cost
from launcher.planning.codes.thrift import routing_of, without_loops
from launcher.planning.instance import prepare, read_arguments
from launcher.planning.methods.exact import DEFAULT_TIME_LIMIT_S, require_time_limit, solve_exact
from launcher.planning.optional import require_or_tools
from launcher.planning.paths.flows import Turn
from launcher.planning.subgraph.purchase import MAX_FLOW_VARIABLES, Purchase
from ncnode.graph import has_turn_cycle, prune_turns, reached_links
from ncnode.graph.routing import Score
from ncnode.model.errors import InputError
from ncnode.model.site import Code
from ncnode.search.settings import SearchSettings

_FEWEST_SHARE = 0.4
"""Of the time limit, for the end with the fewest coding links."""
_CODING_PRICES = (8, 4, 2, 1, 0.5, 0.25, 0)
"""For the sketch, in the mean cost of a link in use."""
_PATIENCE, _WORK = 40, 60_000
_ROUNDING = 1e-15
"""Equal sums of decimal costs, such as 0.1 + 0.2 and 0.3, differ by at most this share."""


def front(
    network: Any,
    *,
    seed: int | None = None,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    **keywords: Any,
) -> dict[str, Any]:
    """Coding links against link cost. Returns what `ncnet solve --front --json` prints.

    The keywords are those of `solve` that choose a multicast, and `spare`.
    """
    others = ("seed", "time_limit_s")
    multicast, settings = read_arguments(network, seed, keywords, others, ("spare", "minimize"))
    return find_front(multicast, settings, time_limit_s)


def find_front(multicast: Multicast, settings: SearchSettings, limit_s: float) -> dict[str, Any]:
    """`front`, once `multicast` has room for the spare."""
    require_time_limit(limit_s)
    if settings.minimize != "links":
        raise InputError(f"the front counts coding links; it cannot minimize {settings.minimize}")
    require_or_tools("the front")
    deadline = time.monotonic() + limit_s
    instance = prepare(multicast, settings, None)
    multicast, seed = instance.multicast, settings.seed
    fewest = solve_exact(multicast, instance.turns, "links", _FEWEST_SHARE * limit_s, seed)
    found = _Front(multicast, seed)
    found.offer(fewest.code)
    found.sketch(fewest.code, deadline)
    found.prove(deadline)

    least_count = fewest.lower_bound if fewest.all_turns else 0
    points = [
        instance.result(
            code,
            "front",
            optimal=count <= least_count,
            proven=found.is_settled(count),
            cost_bound=found.bound(count),
        )
        for count, code in found.codes.items()
    ]
    complete = points[0]["optimal"] and all(map(found.is_settled, found.limits()))
    return {"format": RESULT_FORMAT, "front": points, "complete": complete}


class _Front:
    """The cycle-free codes that no other beats on both counts, and what is proven about them."""

    def __init__(self, multicast: Multicast, seed: int) -> None:
        self.codes: dict[int, Code] = {}
        """By their number of coding links, ascending. Their costs descend."""
        self._multicast, self._seed = multicast, seed
        self._links = reached_links(link_ends(multicast.network), multicast.source)
        self._bounds: dict[float, float] = {}
        """No code with at most so many coding links costs less."""

    def cost(self, limit: float) -> float:
        """That of the cheapest code found with at most `limit` coding links."""
        codes = [code for count, code in self.codes.items() if count <= limit]
        return used_cost(self._multicast.network, codes[-1]) if codes else math.inf

    def bound(self, limit: float) -> float:
        bound = max((each for most, each in self._bounds.items() if most >= limit), default=0.0)
        return bound if _is_below(bound, self.cost(limit)) else self.cost(limit)

    def is_settled(self, limit: float) -> bool:
        return self.bound(limit) == self.cost(limit)

    def limits(self) -> list[float]:
        """For each code, cheapest first, the most coding links with which none found beats it."""
        return [math.inf, *(count - 1 for count in list(self.codes)[:0:-1])]

    def offer(self, code: Code) -> None:
        if has_turn_cycle(code):
            return
        network, code = self._multicast.network, without_loops(self._multicast, code)
        count, cost = count_coding_links(code), used_cost(network, code)
        if _is_below(cost, self.cost(count)):
            kept = {
                other: each
                for other, each in self.codes.items()
                if other < count or _is_below(used_cost(network, each), cost)
            }
            self.codes = dict(sorted((kept | {count: code}).items()))

    def sketch(self, code: Code, deadline: float) -> None:
        """Reroute the sinks while coding gets ever cheaper, and offer each code on the way."""
        routing, rng = routing_of(self._multicast, code), random.Random(self._seed)
        mean_cost = routing.cost / len(code)

        def score() -> Score:
            self.offer(moved := routing.code())
            coding_cost = routing.coding_price * len(routing.coding_links)
            return has_turn_cycle(moved), routing.cost + coding_cost

        for price in _CODING_PRICES:
            if time.monotonic() < deadline:
                routing.coding_price = price * mean_cost
                routing.improve(score, rng, _PATIENCE, _WORK)

    def prove(self, deadline: float) -> None:
        multicast = self._multicast
        is_too_large = len(self._links) * len(multicast.sinks) > MAX_FLOW_VARIABLES
        if is_too_large or time.monotonic() >= deadline:
            return
        model = Purchase(self._links, multicast.source, multicast.sinks, multicast.rate)
        while limits := [
            each for each in self.limits() if not (each in self._bounds or self.is_settled(each))
        ]:
            now = time.monotonic()
            # The least cost of all comes first, and may take all the time: it bounds every point.
            shares = 1 if limits[0] == math.inf else len(limits)
            self._settle(model, limits[0], now + (deadline - now) / shares)

    def _settle(self, model: Purchase, limit: float, deadline: float) -> None:
        """Tighten the model wherever its solution breaks a rule, until one breaks none."""
        from launcher.planning.methods.sat_model import search

        multicast, costs = self._multicast, link_costs(self._multicast.network)
        self._bounds[limit] = 0.0
        while not self.is_settled(limit):
            _, turns, bound, _ = model.solve(costs, deadline, limit)
            self._bounds[limit] = max(self._bounds[limit], bound)
            if not turns:
                return
            turns = prune_turns(self._links, turns, multicast.source, multicast.sinks)
            if (code := search(multicast, turns, "links", self._seed, deadline, False)[0]) is None:
                return
            self.offer(code)
            if cycle := _find_cycle(code):
                model.forbid(cycle)
            elif count_coding_links(code) <= limit:
                return
            for link in coding_links(code):
                model.watch(self._links[link][0])


def _is_below(cost: float, other: float) -> bool:
    return cost < other and not math.isclose(cost, other, rel_tol=_ROUNDING)


def _find_cycle(code: Code) -> list[Turn]:
    try:
        TopologicalSorter(code).prepare()
    except CycleError as error:
        return list(pairwise(error.args[1]))
    return []
