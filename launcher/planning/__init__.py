"""Planning in one process: the solvers, the checker and the experiments."""
