"""The paper's centralized GA: the nodes' operators, on the whole network's blocks at once."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from launcher.network import Multicast, link_ends
from launcher.planning.evaluators import AlgebraicEvaluator, FlowEvaluator, Genome
from launcher.planning.greedy import sweep
from ncnode.field import gf
from ncnode.graph import prune_turns
from ncnode.model.site import Code, Turns
from ncnode.search.blocks import Genes, Reals
from ncnode.search.ga import genetic
from ncnode.search.settings import SearchSettings

Progress = Callable[[int, float], None]
"""Told each generation, and the best cost so far."""


@dataclass(frozen=True, slots=True)
class CentralizedResult:
    code: Code
    generations: int


def solve_centralized(
    multicast: Multicast,
    turns: Turns,
    settings: SearchSettings,
    evaluator: str,
    progress: Progress | None = None,
) -> CentralizedResult:
    """The best code that the GA meets, testing by the `algebraic` or the `maxflow` evaluator."""
    genome = Genome(turns)
    best = np.ones(genome.blocks.turns, np.bool_)
    least = _costs(multicast, genome, settings.minimize)(best[None])[0]
    generations = evolve(multicast, genome, settings, evaluator)
    generation = last_gain = 0
    patience = settings.patience or math.inf
    while least and generation < settings.generations and generation - last_gain < patience:
        population, fitness = next(generations)
        generation += 1
        if fitness.min() < least:
            best, least, last_gain = population[fitness.argmin()], fitness.min(), generation
        if progress is not None:
            progress(generation, least)
    links = link_ends(multicast.network)
    code = prune_turns(links, genome.active_turns(best), multicast.source, multicast.sinks)
    if settings.sweep:
        code = sweep(multicast, code, settings.minimize, settings.seed)
    return CentralizedResult(code, generation)


def evolve(
    multicast: Multicast, genome: Genome, settings: SearchSettings, evaluator: str
) -> Iterator[tuple[Genes, Reals]]:
    """Each generation's population and fitness, without end."""
    # Separate streams, so that both evaluators see the same candidates until one of them errs.
    rng, pilot_rng = np.random.default_rng(settings.seed).spawn(2)
    test = (
        FlowEvaluator(multicast, genome)
        if evaluator == "maxflow"
        else AlgebraicEvaluator(multicast, genome, gf(settings.field_bits), pilot_rng)
    )
    costs = _costs(multicast, genome, settings.minimize)
    population = genetic.initial_population(
        genome.blocks, settings.population, settings.operators, rng
    )
    survivor = population[0]
    while True:
        feasible = test.feasible(population)
        if not feasible.any():
            # Without a feasible parent the GA hardly ever finds one again. This happens when the
            # algebraic test errs on the one feasible candidate of the first generation.
            population[0], feasible[0] = survivor, True
        fitness = np.where(feasible, costs(population), np.inf)
        survivor = population[fitness.argmin()]
        yield population, fitness
        population = _breed(population, fitness, genome, settings, rng)


def _breed(
    population: Genes, fitness: Reals, genome: Genome, settings: SearchSettings, rng: Generator
) -> Genes:
    coordination = genetic.coordinate(fitness, settings.tournament_size, settings.crossover, rng)
    (masks,) = genetic.draw_masks(genome.blocks, settings, rng)
    return genetic.offspring(population, coordination.tobytes(), masks)


def _costs(multicast: Multicast, genome: Genome, minimize: str) -> Callable[[Genes], Reals]:
    """The function that gives each candidate's cost, were it feasible."""
    links = [multicast.network.links[link] for link in genome.links]
    weights = np.array([link.coding_cost if minimize == "cost" else 1.0 for link in links])
    tails = np.array([link.tail for link in links], object)
    by_node = tails.argsort(kind="stable")
    node_starts = np.unique(tails[by_node], return_index=True)[1]

    def costs(population: Genes) -> Reals:
        coded = genome.blocks.coded(population)
        if minimize == "nodes":
            coding_nodes = np.logical_or.reduceat(coded[:, by_node], node_starts, axis=1)
            return np.asarray(coding_nodes.sum(axis=1), np.float64)
        return np.asarray((coded * weights).sum(axis=1), np.float64)

    return costs
