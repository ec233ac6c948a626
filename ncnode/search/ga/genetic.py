"""The paper's genetic operators, as plain functions over arrays.

They work on any set of blocks: a whole network's, or one node's share. `operators` is "block"
or "bit". The random masks can be drawn for many generations in one call, which spares a node
most of the cost of drawing them.
"""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ncnode.search.messages import ELEMENT
from ncnode.search.settings import SearchSettings
from ncnode.search.waves.blocks import Blocks, Genes, Reals
from ncnode.search.waves.kernel import kernel

Coordination = NDArray[np.uint16]
"""[2, candidates]: the selected parent of each new candidate, and its mate.

Candidates 2i and 2i + 1 are a pair. In a pair that is not crossed over, each is its own mate.
"""


def initial_population(blocks: Blocks, size: int, operators: str, rng: Generator) -> Genes:
    """Random candidates, but for the first, which codes everywhere (D2)."""
    if operators == "block":
        genes = _random_blocks(blocks, size, rng)
    else:
        genes = rng.integers(2, size=(size, blocks.turns), dtype=np.bool_)
    genes[0] = True
    return np.ascontiguousarray(genes)


def select(fitness: Reals, tournament: int, rng: Generator) -> NDArray[np.intp]:
    """The winners of one tournament for each candidate. The least fitness wins."""
    size = len(fitness)
    order = fitness.argsort(kind="stable")
    ranked = fitness[order]
    luck, tie_break = rng.random((2, size))
    # The least of t uniform draws is distributed as 1 - u^(1/t), so no entrant need be drawn.
    winning = ranked.take((size * (1 - luck ** (1 / tournament))).astype(np.intp), mode="clip")
    first, last = ranked.searchsorted(winning), ranked.searchsorted(winning, "right")
    winners: NDArray[np.intp] = order[first + (tie_break * (last - first)).astype(np.intp)]
    return winners


def coordinate(fitness: Reals, tournament: int, crossover: float, rng: Generator) -> Coordination:
    """Select, pair, and decide which pairs cross over (D7)."""
    parents = select(fitness, tournament, rng)
    mates = np.arange(len(parents))
    pairs = len(parents) // 2
    mates[: 2 * pairs] ^= (rng.random(pairs) < crossover).repeat(2)
    return np.array([parents, parents[mates]], ELEMENT)


def crossover_masks(
    blocks: Blocks, size: int, operators: str, rng: Generator, generations: int = 1
) -> Genes:
    """[generations, size, turns]: the turns that each pair would exchange."""
    pairs = (size + 1) // 2
    width = blocks.count if operators == "block" else blocks.turns
    swaps = rng.integers(2, size=(generations, pairs, width), dtype=np.bool_)
    if operators == "block":
        swaps = swaps.repeat(blocks.sizes, axis=2)
    return swaps.repeat(2, axis=1)[:, :size]


def offspring(population: Genes, coordination: bytes, masks: Genes) -> Genes:
    """The next generation. `masks` stacks its mask of crossover and its two of mutation."""
    children = np.empty_like(population)
    kernel.breed(population, coordination, masks, children)
    return children


def draw_masks(
    blocks: Blocks, settings: SearchSettings, rng: Generator, generations: int = 1
) -> Genes:
    """[generations, 3, population, turns]: the masks that `offspring` takes."""
    shape = blocks, settings.population, settings.operators
    swaps = crossover_masks(*shape, rng, generations)
    spared, flipped = mutation_masks(*shape, settings.mutation_rate, rng, generations)
    return np.ascontiguousarray(np.stack([swaps, spared, flipped], axis=1))


def mutation_masks(
    blocks: Blocks, size: int, operators: str, rate: float, rng: Generator, generations: int = 1
) -> tuple[Genes, Genes]:
    """Two of [generations, size, turns]: the turns to spare from clearing, and those to flip."""
    shape = (generations, size, blocks.turns)
    if operators == "bit":
        return np.ones(shape, np.bool_), rng.random(shape) < rate
    # One redraw in k + 2 gives the same string again, so redraw that much more often.
    redraw_rate = rate * (blocks.sizes + 2) / (blocks.sizes + 1)
    redrawn = rng.random((generations, size, blocks.count)) < redraw_rate
    fresh = np.zeros(shape, np.bool_)
    changed = redrawn.any(axis=2)
    fresh[changed] = _random_blocks(blocks, int(changed.sum()), rng)
    cleared = redrawn.repeat(blocks.sizes, axis=2)
    return ~cleared, cleared & fresh


def _random_blocks(blocks: Blocks, size: int, rng: Generator) -> Genes:
    """Each block of k turns is one of its k + 2 strings: a copy of one input, coded or silent."""
    strings = (rng.random((size, blocks.count)) * (blocks.sizes + 2)).astype(np.int64)
    coded = strings == blocks.sizes
    copies = strings.repeat(blocks.sizes, axis=1) == blocks.place
    genes: Genes = copies | coded.repeat(blocks.sizes, axis=1)
    return genes
