"""The proven optimum, by CP-SAT.

Each block is coded or copies one input, and each sink draws a 0/1 flow through the turns that
this leaves open. On a cyclic network the permitted turns come first, being the easier problem.
Then every turn is allowed, so long as those in use form no cycle.
"""

import math
import time
from dataclasses import dataclass, replace

from launcher.network import Multicast, link_ends
from launcher.planning.code import code_cost
from launcher.planning.greedy import minimal1
from launcher.planning.turns import all_turns
from ncnode.errors import InputError
from ncnode.graph import choose_turns
from ncnode.site import Turns

DEFAULT_TIME_LIMIT_S = 60.0


@dataclass(frozen=True, slots=True)
class ExactSolution:
    """The best code found, which is cycle-free, and how good it is known to be."""

    code: Turns
    cost: float
    lower_bound: float
    all_turns: bool
    """Whether the bound is for all turns, or only for the permitted ones."""

    @property
    def proven(self) -> bool:
        """Whether the cost meets the bound."""
        return math.isclose(self.cost, self.lower_bound, rel_tol=1e-9)

    @property
    def optimal(self) -> bool:
        """Whether no cycle-free code on these links costs less: a result's `optimal`."""
        return self.proven and self.all_turns


def solve_exact(
    multicast: Multicast,
    turns: Turns,
    minimize: str = "links",
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    seed: int = 0,
) -> ExactSolution:
    """The cheapest code, starting from the permitted `turns` of the network or of a subgraph.

    The same arguments give the same code, unless the time limit cuts the search short.
    """
    if not time_limit_s >= 0:
        raise InputError(f"the time limit must be 0 or more seconds, not {time_limit_s}")
    deadline = time.monotonic() + time_limit_s
    code = minimal1(multicast, turns, minimize, seed)
    best = ExactSolution(code, code_cost(multicast.network, code, minimize), 0, all_turns=True)
    if best.proven:
        return best
    best = _improve(best, multicast, turns, minimize, deadline, seed)
    if not best.cost or (wider := _widen(multicast, turns)) == turns:
        return best
    if best.proven:
        widest = _improve(best, multicast, wider, minimize, deadline, seed)
        if widest.proven or widest.cost < best.cost:
            return widest
    return replace(best, all_turns=False)


def _widen(multicast: Multicast, turns: Turns) -> Turns:
    """All turns of the network, or, if `turns` are those of a subgraph, of that."""
    links = link_ends(multicast.network)
    if turns != choose_turns(links, multicast.source, multicast.sinks, multicast.rate)[0]:
        links = {link: links[link] for link in turns}
    return all_turns(multicast, links)


def _improve(
    best: ExactSolution,
    multicast: Multicast,
    turns: Turns,
    minimize: str,
    deadline: float,
    seed: int,
) -> ExactSolution:
    """`best` or a cheaper code on `turns`, with the bound for those turns."""
    from launcher.planning.sat_model import search

    code, bound = search(multicast, turns, minimize, deadline, seed)
    if code is not None and (cost := code_cost(multicast.network, code, minimize)) < best.cost:
        best = replace(best, code=code, cost=cost)
    best = replace(best, lower_bound=min(bound, best.cost))
    return replace(best, lower_bound=best.cost) if best.proven else best
