"""Planning in one process: the solvers and the checker."""

from launcher.planning.checker import check
from launcher.planning.comparison import compare
from launcher.planning.problem import Problem
from launcher.planning.solver import solve
from launcher.planning.tradeoff import front

__all__ = ["Problem", "check", "compare", "front", "solve"]
