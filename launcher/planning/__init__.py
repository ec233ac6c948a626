"""Planning in one process: the solvers, the checker and the experiments."""

from launcher.planning.checker import check
from launcher.planning.solver import solve

__all__ = ["check", "solve"]
