"""The paper's centralized GA: the nodes' operators, on the whole network's blocks at once."""

import math
from collections.abc import Callable, Iterator

from launcher.planning.methods.greedy import sweep
from launcher.planning.methods.problem import Problem
from ncnode.model.site import Code
from ncnode.search.ga import genetic
from ncnode.search.waves.blocks import Genes, Reals

Progress = Callable[[int, float], None]
"""Told each generation, and the best cost so far."""


def solve_centralized(problem: Problem, progress: Progress | None = None) -> Code:
    """The best code that the GA meets."""
    settings = problem.instance.settings
    generations = evolve(problem)
    last_gain, least = 0.0, problem.ceiling
    patience = settings.patience or math.inf
    while least and problem.batches < min(settings.generations, last_gain + patience):
        _, fitness = next(generations)
        if fitness.min() < least:
            last_gain, least = problem.batches, fitness.min()
        if progress is not None:
            progress(problem.batches, least)
    code = problem.code()
    if settings.sweep:
        code = sweep(problem.instance.multicast, code, settings.minimize, settings.seed)
    return code


def evolve(problem: Problem) -> Iterator[tuple[Genes, Reals]]:
    """Each generation's population and fitness, without end."""
    settings, blocks, rng = problem.instance.settings, problem.genome.blocks, problem.rng
    population = genetic.initial_population(blocks, settings.population, settings.operators, rng)
    survivor = population[0], problem.ceiling
    while True:
        fitness = problem.evaluate_turns(population)
        if fitness.min() == math.inf:
            # Without a feasible parent the GA hardly ever finds one again. This happens when the
            # algebraic test errs on the one feasible candidate of the first generation.
            population[0], fitness[0] = survivor
        survivor = population[fitness.argmin()], fitness.min()
        yield population, fitness
        parents = genetic.coordinate(fitness, settings.tournament_size, settings.crossover, rng)
        (masks,) = genetic.draw_masks(blocks, settings, rng)
        population = genetic.offspring(population, parents.tobytes(), masks)
