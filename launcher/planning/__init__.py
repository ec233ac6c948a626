"""Planning in one process: the solvers and the checker."""

from launcher.planning.checker import check
from launcher.planning.problem import Problem
from launcher.planning.solver import solve

__all__ = ["Problem", "check", "solve"]
