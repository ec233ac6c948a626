"""The CP-SAT models behind `exact` and `compare`. Importing this loads OR-Tools."""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, wait
from fractions import Fraction

from ortools.sat.python import cp_model
from ortools.sat.python.cp_model import IntVar, LinearExpr

from launcher.network import Multicast, link_ends
from launcher.planning.paths.flows import Flows, Turn
from ncnode.graph import Topology, prune_turns
from ncnode.model.errors import RunError
from ncnode.model.site import Code, Turns

_LARGEST_WEIGHT = 10**12
_POLL_S = 0.1


class _Model:
    def __init__(self, multicast: Multicast, turns: Turns, ordered: bool) -> None:
        self.multicast, self.turns = multicast, turns
        self.sat = cp_model.CpModel()
        self.coded: dict[int, IntVar] = {}
        self.copies: dict[Turn, IntVar] = {}
        self.in_order: dict[Turn, IntVar] = {}
        for link, inputs in turns.items():
            if len(inputs) > 1:
                self.coded[link] = self.sat.new_bool_var("")
                copies = {(feeder, link): self.sat.new_bool_var("") for feeder in inputs}
                self.sat.add_exactly_one(self.coded[link], *copies.values())
                self.copies |= copies
        if ordered:
            self._order_links()

    def _order_links(self) -> None:
        place = {link: self.sat.new_int_var(0, len(self.turns), "") for link in self.turns}
        for link, inputs in self.turns.items():
            for feeder in inputs:
                agrees = self.in_order[feeder, link] = self.sat.new_bool_var("")
                self.sat.add(place[feeder] < place[link]).only_enforce_if(agrees)

    def add_flow(self, sink: str) -> None:
        """Require `rate` disjoint paths to `sink`, which stop on first reaching it."""
        ends = link_ends(self.multicast.network)
        before_sink = {link: pair for link, pair in ends.items() if pair[0] != sink}
        turns = prune_turns(before_sink, self.turns, self.multicast.source, [sink])
        used = {link: self.sat.new_bool_var("") for link in turns}
        onward = defaultdict(list)
        for link, inputs in turns.items():
            taken = [self.sat.new_bool_var("") if inputs[1:] else used[link] for _ in inputs]
            if len(inputs) > 1:
                self.sat.add_exactly_one(~used[link], *taken)
            for feeder, turn in zip(inputs, taken, strict=True):
                onward[feeder].append(turn)
                if link in self.coded:
                    self.sat.add_bool_or(~turn, self.coded[link], self.copies[feeder, link])
                if self.in_order:
                    self.sat.add_implication(turn, self.in_order[feeder, link])
        for link, taken in onward.items():
            self.sat.add_exactly_one(~used[link], *taken)
        arrivals = [used[link] for link in turns if link not in onward]
        self.sat.add(LinearExpr.sum(arrivals) == self.multicast.rate)

    def minimize(self, objective: str) -> Fraction:
        """Set the objective, and return what one unit of it costs."""
        network = self.multicast.network
        terms = list(self.coded.values())
        if objective == "nodes":
            tails = dict.fromkeys(network.link(link).tail for link in self.coded)
            nodes = {tail: self.sat.new_bool_var("") for tail in tails}
            for link, coded in self.coded.items():
                self.sat.add_implication(coded, nodes[network.link(link).tail])
            terms = list(nodes.values())
        weights, unit = [1] * len(terms), Fraction(1)
        if objective == "cost":
            weights, unit = _whole_weights([network.link(link).coding_cost for link in self.coded])
        self.sat.minimize(LinearExpr.weighted_sum(terms, weights))
        return unit

    def read_code(self, solver: cp_model.CpSolver) -> Code:
        def is_open(feeder: int, link: int) -> bool:
            if self.in_order and not solver.value(self.in_order[feeder, link]):
                return False
            return link not in self.coded or bool(
                solver.value(self.coded[link] + self.copies[feeder, link])
            )

        turns = {
            link: tuple(feeder for feeder in inputs if is_open(feeder, link))
            for link, inputs in self.turns.items()
        }
        flows = Flows(self.multicast, turns)
        if not flows.carry(turns):
            raise RunError("CP-SAT gave a code that does not carry the rate")
        return flows.code()


def _whole_weights(costs: Sequence[float]) -> tuple[list[int], Fraction]:
    """`costs` as multiples of a unit: exact if that fits, or rounded down to keep the bound."""
    exact = [Fraction(str(cost)) for cost in costs]
    unit = Fraction(1, math.lcm(*(cost.denominator for cost in exact)))
    unit = max(unit, max(exact, default=unit) / _LARGEST_WEIGHT)
    return [cost // unit for cost in exact], unit


def search(
    multicast: Multicast, turns: Turns, minimize: str, seed: int, deadline: float, ordered: bool
) -> tuple[Code | None, float]:
    """The best code found on `turns` by the deadline, if any, and a lower bound.

    With `ordered`, both are of codes whose turns form no cycle, which is much harder to solve.
    """
    model = _Model(multicast, turns, ordered)
    for sink in multicast.sinks:
        if time.monotonic() >= deadline:
            return None, 0
        model.add_flow(sink)
    unit = model.minimize(minimize)

    solver = _solver(deadline)
    solver.parameters.optimize_with_core = True
    solver.parameters.linearization_level = 0
    solver.parameters.random_seed = seed % 2**31
    status = _solve_interruptibly(solver, model.sat)
    if status in (cp_model.INFEASIBLE, cp_model.MODEL_INVALID):
        raise RunError(f"CP-SAT failed: {solver.status_name(status)}")
    bound = max(round(solver.best_objective_bound), 0) * unit
    code = None if status == cp_model.UNKNOWN else model.read_code(solver)
    return code, float(bound) if minimize == "cost" else int(bound)


def disjoint_trees(
    multicast: Multicast, arcs: Topology, capacities: Mapping[int, int], count: int, deadline: float
) -> list[frozenset[int]] | None:
    """The arcs of `count` trees that fit together. Empty if none do, and None if time ran out."""
    sat, into = cp_model.CpModel(), defaultdict(list)
    for arc, (_, head) in arcs.items():
        into[head].append(arc)
    trees = [{arc: sat.new_bool_var("") for arc in arcs} for _ in range(count)]
    for tree in trees:
        if time.monotonic() >= deadline:
            return None
        joined = {node: sat.new_bool_var("") for node in into}
        depths = {node: sat.new_int_var(0, len(into), "") for node in (multicast.source, *into)}
        sat.add_bool_and(joined[sink] for sink in multicast.sinks)
        for node, arriving in into.items():
            sat.add_exactly_one(~joined[node], *(tree[arc] for arc in arriving))
        for arc, (tail, head) in arcs.items():
            if tail != multicast.source:
                sat.add_implication(tree[arc], joined[tail])
            sat.add(depths[tail] < depths[head]).only_enforce_if(tree[arc])
    for arc, capacity in capacities.items():
        sat.add(LinearExpr.sum([tree[arc] for tree in trees]) <= capacity)
    solver = _solver(deadline)
    if (status := _solve_interruptibly(solver, sat)) == cp_model.INFEASIBLE:
        return []
    if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None
    return [frozenset(arc for arc in arcs if solver.value(tree[arc])) for tree in trees]


def _solver(deadline: float) -> cp_model.CpSolver:
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.max_time_in_seconds = max(deadline - time.monotonic(), 0)
    return solver


def _solve_interruptibly(
    solver: cp_model.CpSolver, model: cp_model.CpModel
) -> "cp_model.CpSolverStatus":
    """Solve in a thread. CP-SAT's own handler would swallow Ctrl-C, and not restore Python's."""
    solver.parameters.catch_sigint_signal = False
    solving: Future[cp_model.CpSolverStatus] = Future()

    def run() -> None:
        if solving.set_running_or_notify_cancel():
            try:
                solving.set_result(solver.solve(model))
            except Exception as error:
                solving.set_exception(error)

    try:
        threading.Thread(target=run).start()
        return solving.result()
    finally:
        # A request to stop is lost if the search has not quite begun, so repeat it.
        while not (solving.done() or solving.cancel()):
            solver.stop_search()
            wait([solving], _POLL_S)
