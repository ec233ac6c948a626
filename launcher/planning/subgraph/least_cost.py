"""The first stage of the paper's two-stage method: the least-cost links that carry the rate.

With coding, sinks share a link without competing for it. So the model buys whole links, and asks
for one flow for each sink within what was bought. SCIP solves it, through OR-Tools. Where costs lie
too far apart for floating point, CP-SAT then checks it in integers.
"""

import contextlib
import queue
import threading
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import ceil, fsum, gcd, log10
from typing import Any, NamedTuple

from launcher.network import Multicast, link_ends
from launcher.planning.optional import require_or_tools
from launcher.planning.paths.turns import best_turns
from ncnode.graph import Links, prune_turns, reachable, reached_links
from ncnode.model.errors import InputError, RunError
from ncnode.model.site import Turns

TIME_LIMIT_S = 120
PROOF_LIMIT_S = 20
MAX_FLOW_VARIABLES = 1_000_000

MAX_SPREAD = 1e6
_INTEGER_DIGITS = 15
"""Of the sum of all costs. A float holds so many exactly."""
_CP_SAT_PARAMETERS = (
    "num_workers: 1 linearization_level: 2 catch_sigint_signal: false "
    "absolute_gap_limit: 0 mip_max_valid_magnitude: 1e16"
)


@dataclass(frozen=True)
class Subgraph:
    """Links that carry a multicast's full rate with no cycle of turns."""

    turns: Turns
    cost: float
    """The sum over the links in `turns`."""
    caveat: str | None = None
    """Why `cost` is not proven to be the least, as a sentence for the user; None when it is."""


class _Arc(NamedTuple):
    tail: Hashable
    head: Hashable
    cost: float = 0.0
    links: Sequence[int] = ()
    """The interchangeable links that the arc stands for. With none, it is a turn, and free."""


def min_cost_subgraph(multicast: Multicast) -> Subgraph:
    """The least-cost set of unit links that carries the rate to every sink, and turns on it.

    Rarely, that set can carry the rate only round a cycle of turns. Then turns are chosen on the
    whole network first, the cheapest links under them are taken, and `caveat` says so.
    """
    source, sinks, rate = multicast.source, multicast.sinks, multicast.rate
    links = reached_links(link_ends(multicast.network), source)
    bought, caveat = _buy(_link_arcs(multicast, links), multicast)
    turns, carried = best_turns(multicast, {link: links[link] for link in bought})
    if carried < rate:
        least = _cost(multicast, bought)
        turns, carried = best_turns(multicast, links)
        if carried < rate:
            raise RunError(
                f"found no cycle-free turns for rate {rate}, only for rate {carried}; "
                f"give --rate {carried}"
            )
        bought, _ = _buy(_turn_arcs(multicast, turns), multicast)
        turns = prune_turns({link: links[link] for link in bought}, turns, source, sinks)
        caveat = (
            f"No cycle-free turns were found on the links of cost {least:g}, so these links cost "
            f"{_cost(multicast, turns):g}, which is not proven to be the least."
        )
    turns = prune_turns(links, _loosen(links, turns), source, sinks)
    return Subgraph(turns, _cost(multicast, turns), caveat)


def _loosen(links: Links, turns: Turns) -> Turns:
    """`turns` without those straight back, and with every other that closes no cycle.

    A least-cost subgraph has no link to spare, so one forbidden turn can force a link to code.
    """
    into = defaultdict(list)
    for link in turns:
        into[links[link][1]].append(link)
    onward = [
        (feeder, link)
        for link in turns
        for feeder in into[links[link][0]]
        if links[feeder][0] != links[link][1]
    ]
    permitted = [(feeder, link) for feeder, link in onward if feeder in turns[link]]
    for feeder, link in onward:
        if feeder not in turns[link] and feeder not in reachable(permitted, [link]):
            permitted.append((feeder, link))
    inputs: dict[int, tuple[int, ...]] = dict.fromkeys(turns, ())
    for feeder, link in sorted(permitted):
        inputs[link] += (feeder,)
    return inputs


def _cost(multicast: Multicast, links: Iterable[int]) -> float:
    return fsum(multicast.network.links[link].cost for link in links)


def _link_arcs(multicast: Multicast, links: Iterable[int]) -> list[_Arc]:
    """Arcs between nodes. Parallel links of one cost share an arc, or the solver would try each."""
    alike = defaultdict(list)
    for link in map(multicast.network.links.__getitem__, links):
        alike[link.tail, link.head, link.cost].append(link.id)
    return [_Arc(*key, group) for key, group in alike.items()]


def _turn_arcs(multicast: Multicast, turns: Turns) -> list[_Arc]:
    """Arcs that allow only `turns`: each link runs from an entry of its own to an exit."""
    arcs = []
    for link in map(multicast.network.links.__getitem__, turns):
        entry = ("entry", link.id) if turns[link.id] else multicast.source
        arcs.append(_Arc(entry, ("exit", link.id), link.cost, [link.id]))
        arcs += [_Arc(("exit", feeder), entry) for feeder in turns[link.id]]
        if link.head in multicast.sinks:
            arcs.append(_Arc(("exit", link.id), link.head))
    return arcs


def _buy(arcs: Sequence[_Arc], multicast: Multicast) -> tuple[list[int], str | None]:
    """The cheapest links among `arcs`, and a caveat if time ran out before that was proven."""
    if len(arcs) * len(multicast.sinks) > MAX_FLOW_VARIABLES:
        raise InputError(
            f"too large for a least-cost subgraph: {len(arcs):,} links times "
            f"{len(multicast.sinks):,} sinks is over the limit of {MAX_FLOW_VARIABLES:,}"
        )
    bought, caveat = _buy_once(arcs, multicast)
    while not caveat and _is_too_fine(arcs):
        # A link that costs more than a whole subgraph is of no use, and blurs the cheap ones.
        cost = _cost(multicast, bought)
        useful = [arc for arc in arcs if arc.cost <= cost]
        if len(useful) == len(arcs):
            return _prove(arcs, multicast, bought)
        arcs = useful
        bought, caveat = _buy_once(arcs, multicast)
    return bought, caveat


def _prove(
    arcs: Sequence[_Arc], multicast: Multicast, bought: list[int]
) -> tuple[list[int], str | None]:
    """Solve again in integers, which is slower but has no tolerances."""
    with contextlib.suppress(RunError):
        exact, unproven = _buy_once(arcs, multicast, in_integers=True)
        bought = min(bought, exact, key=lambda links: _cost(multicast, links))
        if not unproven:
            return bought, None
    return bought, (
        f"The costs are so far apart that {PROOF_LIMIT_S} s did not prove these links the "
        "cheapest; the least cost may differ in its last digits."
    )


def _is_too_fine(arcs: Sequence[_Arc]) -> bool:
    """Whether a floating-point solver could miss a difference between the costs."""
    return max(arc.cost for arc in arcs) / _grain(arcs) > MAX_SPREAD


def _grain(arcs: Sequence[_Arc]) -> float:
    """A difference in cost that must not be missed."""
    costs = [arc.cost for arc in arcs if arc.cost]
    if all(cost.is_integer() for cost in costs):
        return gcd(*map(int, costs)) or 1
    return min(1.0, *costs)


def _buy_once(
    arcs: Sequence[_Arc], multicast: Multicast, in_integers: bool = False
) -> tuple[list[int], str | None]:
    require_or_tools("--subgraph min-cost")
    from ortools.linear_solver import pywraplp

    if in_integers:
        solver = pywraplp.Solver.CreateSolver("CP_SAT")
        solver.SetSolverSpecificParametersAsString(_CP_SAT_PARAMETERS)
        total = fsum(arc.cost * len(arc.links) for arc in arcs)
        unit = 10.0 ** (ceil(log10(total)) - _INTEGER_DIGITS)
    else:
        solver = pywraplp.Solver.CreateSolver("SCIP")
        solver.SetSolverSpecificParametersAsString("misc/catchctrlc = FALSE")
        unit = max(_grain(arcs), max(arc.cost for arc in arcs) / MAX_SPREAD)
    counts = {}
    for index, arc in enumerate(arcs):
        if arc.links:
            counts[index] = solver.IntVar(0, min(len(arc.links), multicast.rate), "")
            cost = arc.cost / unit
            solver.Objective().SetCoefficient(counts[index], round(cost) if in_integers else cost)
    flows = [_add_flow(solver, arcs, counts, multicast, sink) for sink in multicast.sinks]

    parameters = pywraplp.MPSolverParameters()
    parameters.SetDoubleParam(parameters.RELATIVE_MIP_GAP, 0.0)
    solver.SetTimeLimit(round(1000 * (PROOF_LIMIT_S if in_integers else TIME_LIMIT_S)))
    status = solve_interruptibly(solver, parameters)
    if status not in (solver.OPTIMAL, solver.FEASIBLE):
        raise RunError(f"found no subgraph for rate {multicast.rate} within {TIME_LIMIT_S} s")
    bought: list[int] = []
    for index, count in counts.items():
        # The solver may buy a link that costs nothing, and then not use it.
        if any(flow[index].solution_value() > 1e-9 for flow in flows):
            bought += arcs[index].links[: round(count.solution_value())]
    if status == solver.OPTIMAL:
        return bought, None
    bound = solver.Objective().BestBound() * unit
    return (
        bought,
        f"The solver stopped after {TIME_LIMIT_S} s; the least cost is at least {bound:g}.",
    )


def _add_flow(
    solver: Any, arcs: Sequence[_Arc], counts: Mapping[int, Any], multicast: Multicast, sink: str
) -> list[Any]:
    """One sink's flow on each arc. It may be fractional: whole capacities imply a whole flow."""
    balance: defaultdict[Hashable, Any] = defaultdict(lambda: solver.Constraint(0, 0))
    balance[sink].SetBounds(multicast.rate, multicast.rate)
    flows = [solver.NumVar(0, multicast.rate, "") for _ in arcs]
    for arc, flow in zip(arcs, flows, strict=True):
        balance[arc.head].SetCoefficient(flow, 1)
        if arc.tail != multicast.source:
            balance[arc.tail].SetCoefficient(flow, -1)
    for index, count in counts.items():
        room = solver.Constraint(0, solver.infinity())
        room.SetCoefficient(count, 1)
        room.SetCoefficient(flows[index], -1)
    return flows


def solve_interruptibly(solver: Any, parameters: Any) -> int:
    """Solve in a thread, since Python cannot take Ctrl-C while its own thread is in a solver."""
    status: queue.SimpleQueue[int] = queue.SimpleQueue()
    threading.Thread(target=lambda: status.put(solver.Solve(parameters)), daemon=True).start()
    try:
        return status.get()
    except KeyboardInterrupt:
        solver.InterruptSolve()
        raise
