"""Planning in one process: the solvers and the checker."""

from launcher.planning.codes.checker import check
from launcher.planning.gain.comparison import compare
from launcher.planning.gain.tradeoff import front
from launcher.planning.methods.problem import Problem
from launcher.planning.solver import solve

__all__ = ["Problem", "check", "compare", "front", "solve"]
