"""Solving a mixed-integer program, with a bound that can be trusted to the last digit.

SCIP is fast, but it works in floating point, and overlooks a difference that is tiny beside the
largest cost. Where the costs have such differences, CP-SAT solves the program again in integers.
"""

import math
import queue
import threading
import time
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

PROOF_LIMIT_S = 20
"""How long CP-SAT may take to prove what SCIP has found."""
_TOLERANCE = 1e-6
"""SCIP's default tolerance, as a share of the largest cost."""
_INTEGER_DIGITS = 15
"""The digits of the sum of all costs, as CP-SAT gets them. A float holds that many exactly."""
_CP_SAT_PARAMETERS = (
    "num_workers: 1 linearization_level: 2 catch_sigint_signal: false "
    "absolute_gap_limit: 0 mip_max_valid_magnitude: 1e16"
)


class Minimum(NamedTuple):
    values: Sequence[float]
    """The value of each variable in the best solution found, or nothing if none was found."""
    bound: float
    """No solution costs less."""
    proven: bool = False


class IntegerProgram:
    """Add variables and rows to its `solver`, and then call `minimize`, as often as needed."""

    def __init__(self) -> None:
        from ortools.linear_solver import pywraplp

        self.solver = pywraplp.Solver.CreateSolver("SCIP")
        self.solver.SetSolverSpecificParametersAsString("misc/catchctrlc = FALSE")

    def minimize(self, costs: Mapping[int, float], deadline: float, exactly: bool) -> Minimum:
        """The least total of `costs`, which are those of whole variables, by their indices."""
        grain, blur = _grain(costs.values()), max(costs.values()) * _TOLERANCE
        found = _solve(self.solver, costs, max(grain, blur), deadline)
        if not (exactly and found.values):
            return found
        total = _total(costs, found.values)
        if blur <= grain or not total:
            return found._replace(bound=total) if found.proven else found
        if found.proven and max(costs.values()) > 2 * total:
            # What costs more than a whole solution is never chosen, and only blurs the rest.
            capped = {index: min(cost, 2 * total) for index, cost in costs.items()}
            if (again := self.minimize(capped, deadline, exactly)).values:
                return again
        rough = Minimum(found.values, max(0.0, found.bound - blur))
        return self._prove(costs, rough, deadline) if found.proven else rough

    def _prove(self, costs: Mapping[int, float], rough: Minimum, deadline: float) -> Minimum:
        """Solve a copy of the program in integers, which is slower but has no tolerance."""
        from ortools.linear_solver import linear_solver_pb2, pywraplp

        model, solver = linear_solver_pb2.MPModelProto(), pywraplp.Solver.CreateSolver("CP_SAT")
        self.solver.ExportModelToProto(model)
        solver.LoadModelFromProto(model)
        solver.SetSolverSpecificParametersAsString(_CP_SAT_PARAMETERS)
        most = math.fsum(cost * solver.variable(index).ub() for index, cost in costs.items())
        unit = 10.0 ** (math.ceil(math.log10(most)) - _INTEGER_DIGITS)
        whole = {index: round(cost / unit) for index, cost in costs.items()}
        exact = _solve(solver, whole, 1, min(deadline, time.monotonic() + PROOF_LIMIT_S))
        best = min(filter(None, (rough.values, exact.values)), key=lambda each: _total(costs, each))
        return Minimum(best, _total(costs, best) if exact.proven else rough.bound, exact.proven)


def _total(costs: Mapping[int, float], values: Sequence[float]) -> float:
    return math.fsum(cost * round(values[index]) for index, cost in costs.items())


def _grain(costs: Iterable[float]) -> float:
    """The least difference that two sums of these costs can have, as decimals."""
    decimals = [Fraction(str(cost)) for cost in set(costs)]
    denominator = math.lcm(*(each.denominator for each in decimals))
    return math.gcd(*(int(each * denominator) for each in decimals)) / denominator or 1.0


def _solve(solver: Any, costs: Mapping[int, float], unit: float, deadline: float) -> Minimum:
    """Solve once, with the costs counted in `unit`."""
    from ortools.linear_solver import pywraplp

    if (left_ms := 1000 * (deadline - time.monotonic())) < 1:
        return Minimum((), 0.0)
    solver.SetTimeLimit(round(min(left_ms, 2**53)))
    for index, cost in costs.items():
        solver.Objective().SetCoefficient(solver.variable(index), cost / unit)
    parameters = pywraplp.MPSolverParameters()
    parameters.SetDoubleParam(parameters.RELATIVE_MIP_GAP, 0.0)
    status = _solve_interruptibly(solver, parameters)
    if status not in (solver.OPTIMAL, solver.FEASIBLE):
        return Minimum((), math.inf if status == solver.INFEASIBLE else 0.0)
    values = [variable.solution_value() for variable in solver.variables()]
    bound = max(0.0, solver.Objective().BestBound() * unit)
    return Minimum(values, bound, status == solver.OPTIMAL)


def _solve_interruptibly(solver: Any, parameters: Any) -> int:
    """Solve in a thread, since Python cannot take Ctrl-C while its own thread is in a solver."""
    status: queue.SimpleQueue[int] = queue.SimpleQueue()
    threading.Thread(target=lambda: status.put(solver.Solve(parameters)), daemon=True).start()
    try:
        return status.get()
    except KeyboardInterrupt:
        solver.InterruptSolve()
        raise
