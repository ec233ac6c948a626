"""The mixed-integer program that chooses which links to buy for a multicast.

With coding, sinks share a link without competing for it. So the program buys whole links, and asks
for one flow for each sink within what was bought.

At first any link may feed any other. A caller can then have the coding links counted at some nodes,
which are called *watched*. To watch every node would be too slow on a real map. A bound that holds
with few nodes watched also holds with all of them watched.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from launcher.planning.paths.flows import Turn
from launcher.planning.subgraph.integer_program import IntegerProgram
from ncnode.model.site import Turns

MAX_FLOW_VARIABLES = 1_000_000


class Bought(NamedTuple):
    """The best solution found. Both mappings are empty if none was."""

    counts: Mapping[int, int]
    """How many of each link it takes."""
    turns: Turns
    """The turns that it leaves open among those links."""
    bound: float
    """No solution costs less."""
    proven: bool = False
    """This solution meets that bound."""


class Purchase:
    """Links that give each sink `rate` disjoint paths. None may lead into the source.

    A link may stand for several parallel ones, as `parallel` says, unless its ends are watched.
    """

    def __init__(
        self,
        links: Mapping[int, tuple[Hashable, Hashable]],
        source: str,
        sinks: Sequence[str],
        rate: int,
        parallel: Mapping[int, int] | None = None,
    ) -> None:
        self._program = IntegerProgram()
        self._solver = solver = self._program.solver
        self._links = links
        self._into: defaultdict[Hashable, list[int]] = defaultdict(list)
        self._out: defaultdict[Hashable, list[int]] = defaultdict(list)
        for link, (tail, head) in links.items():
            self._out[tail].append(link)
            self._into[head].append(link)
        self._bought = {
            link: solver.IntVar(0, min(parallel[link], rate) if parallel else 1, "")
            for link in links
        }
        self._flows = {sink: self._add_flow(source, sink, rate) for sink in sinks}
        self._coding = solver.Constraint(0, math.inf)
        self._coded: dict[int, Any] = {}
        self._copies: dict[Turn, Any] = {}
        self._taken: defaultdict[Turn, list[Any]] = defaultdict(list)
        """Each sink's flow through each turn of a watched node."""
        self._open: dict[Turn, Any] = {}
        """Whether each turn that lies on a forbidden cycle is open."""

    def watch(self, node: Hashable) -> None:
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
        self,
        costs: Mapping[int, float],
        deadline: float,
        most_coding: float = math.inf,
        exactly: bool = True,
    ) -> Bought:
        """The cheapest links, of which at most `most_coding` code at the watched nodes.

        Without `exactly`, the solution and its bound may be off by the solver's tolerance.
        """
        self._coding.SetUb(most_coding)
        prices = {bought.index(): costs[link] for link, bought in self._bought.items()}
        values, bound, proven = self._program.minimize(prices, deadline, exactly)
        if not values:
            return Bought({}, {}, bound)
        # The solver may buy a link that costs nothing, and then not use it.
        counts = {
            link: count
            for link, bought in self._bought.items()
            if (count := round(values[bought.index()]))
            and any(values[flow[link].index()] > 1e-9 for flow in self._flows.values())
        }
        return Bought(counts, self._read_turns(counts, values), bound, proven)

    def _add_flow(self, source: str, sink: str, rate: int) -> dict[int, Any]:
        """One sink's flow. It may be fractional, since whole capacities imply a whole flow."""
        flow = {
            link: self._solver.NumVar(0, self._bought[link].ub() * (tail != sink), "")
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

    def _read_turns(self, bought: Mapping[int, int], values: Sequence[float]) -> Turns:
        def is_set(variable: Any) -> bool:
            return bool(values[variable.index()] > 0.5)

        def is_open(turn: Turn) -> bool:
            if turn not in self._copies:
                return True
            is_closed = turn in self._open and not is_set(self._open[turn])
            return not is_closed and (is_set(self._copies[turn]) or is_set(self._coded[turn[1]]))

        feeders = {link: self._into[self._links[link][0]] for link in bought}
        return {
            link: tuple(each for each in feeders[link] if each in bought and is_open((each, link)))
            for link in bought
        }
