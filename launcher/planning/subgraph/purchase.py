"""A mixed-integer model of the links to buy for a multicast, which can be tightened bit by bit.

At first any link may feed any other. To model every node's turns would make it too slow on a real
map, so only the nodes that are *watched* have theirs. Its bound holds for the full model too.
"""

import math
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from launcher.planning.paths.flows import Turn
from launcher.planning.subgraph.least_cost import MAX_SPREAD, solve_interruptibly
from ncnode.graph import Links
from ncnode.model.site import Turns


class Bought(NamedTuple):
    turns: Turns | None
    """The links of the best solution found, if any, and the turns that it leaves open."""
    bound: float
    """No solution costs less."""


class Purchase:
    """Links that give each sink `rate` disjoint paths. None may lead into the source."""

    def __init__(self, links: Links, source: str, sinks: Sequence[str], rate: int) -> None:
        from ortools.linear_solver import pywraplp

        self._solver = solver = pywraplp.Solver.CreateSolver("SCIP")
        solver.SetSolverSpecificParametersAsString("misc/catchctrlc = FALSE")
        self._parameters = pywraplp.MPSolverParameters()
        self._parameters.SetDoubleParam(self._parameters.RELATIVE_MIP_GAP, 0.0)
        self._links = links
        self._into: defaultdict[str, list[int]] = defaultdict(list)
        self._out: defaultdict[str, list[int]] = defaultdict(list)
        for link, (tail, head) in links.items():
            self._out[tail].append(link)
            self._into[head].append(link)
        self._bought = {link: solver.BoolVar("") for link in links}
        self._flows = {sink: self._add_flow(source, sink, rate) for sink in sinks}
        self._coding = solver.Constraint(0, math.inf)
        self._coded: dict[int, Any] = {}
        self._copies: dict[Turn, Any] = {}
        self._taken: defaultdict[Turn, list[Any]] = defaultdict(list)
        """Each sink's flow through each turn of a watched node."""
        self._open: dict[Turn, Any] = {}
        """For the turns that lie on a forbidden cycle."""

    def watch(self, node: str) -> None:
        """Count the links that code at `node` from now on."""
        solver, inputs, outputs = self._solver, self._into[node], self._out[node]
        if not self._coded.keys().isdisjoint(outputs):
            return
        for link in outputs:
            self._coded[link] = coded = solver.BoolVar("")
            self._coding.SetCoefficient(coded, 1)
            copies = {(feeder, link): solver.BoolVar("") for feeder in inputs}
            self._copies |= copies
            self._add_row([coded, *copies.values()], [self._bought[link]], 0)
        for sink, flow in self._flows.items():
            if sink != node:
                self._add_turns(flow, inputs, outputs)

    def forbid(self, cycle: Sequence[Turn]) -> None:
        """Keep at least one of these turns closed."""
        for turn in cycle:
            self.watch(self._links[turn[1]][0])
            if turn not in self._open:
                self._open[turn] = self._solver.BoolVar("")
                for taken in self._taken[turn]:
                    self._add_row([taken], [self._open[turn]])
        self._add_row([self._open[turn] for turn in cycle], [], most=len(cycle) - 1)

    def solve(
        self, costs: Mapping[int, float], deadline: float, most_coding: float = math.inf
    ) -> Bought:
        """The cheapest links, with at most so many that code at the watched nodes."""
        solver, positive = self._solver, [costs[link] for link in self._links if costs[link]]
        unit = max(min(positive), max(positive) / MAX_SPREAD) if positive else 1.0
        for link, bought in self._bought.items():
            solver.Objective().SetCoefficient(bought, costs[link] / unit)
        self._coding.SetUb(most_coding)
        if (left_ms := 1000 * (deadline - time.monotonic())) < 1:
            return Bought(None, 0)
        solver.SetTimeLimit(round(min(left_ms, 2**53)))
        status = solve_interruptibly(solver, self._parameters)
        if status == solver.INFEASIBLE:
            return Bought(None, math.inf)
        if status not in (solver.OPTIMAL, solver.FEASIBLE):
            return Bought(None, 0)
        return Bought(self._read_turns(), max(0.0, solver.Objective().BestBound() * unit))

    def _add_flow(self, source: str, sink: str, rate: int) -> dict[int, Any]:
        """It may be fractional, since whole capacities imply a whole flow."""
        flow = {
            link: self._solver.NumVar(0, float(tail != sink), "")
            for link, (tail, _) in self._links.items()
        }
        for link, bought in self._bought.items():
            self._add_row([flow[link]], [bought])
        for node in [node for node in self._into if node != source]:
            arriving = [flow[link] for link in self._into[node]]
            kept = rate if node == sink else 0
            self._add_row(arriving, [flow[link] for link in self._out[node]], kept, kept)
        return flow

    def _add_turns(self, flow: Mapping[int, Any], inputs: list[int], outputs: list[int]) -> None:
        taken = {(f, link): self._solver.NumVar(0, 1, "") for f in inputs for link in outputs}
        for turn, amount in taken.items():
            self._taken[turn].append(amount)
            self._add_row([amount], [self._copies[turn], self._coded[turn[1]]])
        for feeder in inputs:
            self._add_row([taken[feeder, link] for link in outputs], [flow[feeder]], 0)
        for link in outputs:
            self._add_row([taken[feeder, link] for feeder in inputs], [flow[link]], 0)

    def _add_row(
        self, added: Iterable[Any], taken: Iterable[Any], least: float = -math.inf, most: float = 0
    ) -> None:
        """Keep the sum of `added`, less that of `taken`, between `least` and `most`."""
        row = self._solver.Constraint(least, most)
        for sign, variables in ((1, added), (-1, taken)):
            for variable in variables:
                row.SetCoefficient(variable, sign)

    def _read_turns(self) -> Turns:
        def is_set(variable: Any) -> bool:
            return bool(variable.solution_value() > 0.5)

        def is_open(turn: Turn) -> bool:
            if turn not in self._copies:
                return True
            is_closed = turn in self._open and not is_set(self._open[turn])
            return not is_closed and (is_set(self._copies[turn]) or is_set(self._coded[turn[1]]))

        bought = {link: ends for link, ends in self._links.items() if is_set(self._bought[link])}
        return {
            link: tuple(f for f in self._into[tail] if f in bought and is_open((f, link)))
            for link, (tail, _) in bought.items()
        }
