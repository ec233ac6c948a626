"""The operators have the distributions that the paper states."""

import numpy as np
import pytest

from ncnode.search.ga import genetic
from ncnode.search.waves.blocks import Blocks

BLOCKS = Blocks([2, 3, 4])


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def mutate(genes, spared, flipped):
    themselves = np.tile(np.arange(len(genes), dtype="<u2"), 2).tobytes()
    masks = np.ascontiguousarray(np.stack([np.zeros_like(spared), spared, flipped], axis=1))
    return np.array([genetic.offspring(genes, themselves, each) for each in masks])


def strings(genes, block):
    """How often each string occurs in one block, as a share."""
    rows = genes[..., BLOCKS.span(block)]
    kinds, counts = np.unique(rows.reshape(-1, rows.shape[-1]), axis=0, return_counts=True)
    return {"".join(map(str, k * 1)): n / counts.sum() for k, n in zip(kinds, counts, strict=True)}


def test_a_population_starts_uniform_with_one_candidate_all_coded(rng):
    blockwise = genetic.initial_population(BLOCKS, 20000, "block", rng)
    expected = dict.fromkeys(["000", "100", "010", "001", "111"], 0.2)
    assert strings(blockwise, 1) == pytest.approx(expected, abs=0.01)
    bitwise = genetic.initial_population(BLOCKS, 20000, "bit", rng)
    assert list(strings(bitwise, 1).values()) == pytest.approx([1 / 8] * 8, abs=0.01)
    assert blockwise[0].all() and bitwise[0].all()


def test_selection_matches_tournaments_that_are_really_held(rng):
    fitness = np.array([3, 1, np.inf, 1, 2, np.inf, 3, 1.0])
    entrants = rng.integers(8, size=(40000, 3))
    held = entrants[np.arange(40000), fitness[entrants].argmin(axis=1)]
    drawn = np.concatenate([genetic.select(fitness, 3, rng) for _ in range(5000)])
    assert np.bincount(drawn) / 40000 == pytest.approx(np.bincount(held) / 40000, abs=0.01)


def test_pairs_cross_over_at_the_given_rate_and_an_odd_one_never(rng):
    parents, mates = genetic.coordinate(np.zeros(4001), 2, 0.8, rng)
    crossed = mates[:-1:2] != parents[:-1:2]
    assert crossed.mean() == pytest.approx(0.8, abs=0.03)
    assert (mates[:-1].reshape(-1, 2)[crossed] == parents[:-1].reshape(-1, 2)[crossed, ::-1]).all()
    assert mates[-1] == parents[-1]


@pytest.mark.parametrize(("operators", "outcomes"), [("block", 2), ("bit", 8)])
def test_crossover_exchanges_whole_blocks_or_single_bits(rng, operators, outcomes):
    parents = np.array([[False] * 9, [True] * 9])
    coordination = np.array([[0, 1] * 500, [1, 0] * 500], np.uint16)
    (swaps,) = genetic.crossover_masks(BLOCKS, 1000, operators, rng)
    population = np.tile(parents, (500, 1))
    masks = np.array([swaps, np.ones_like(swaps), np.zeros_like(swaps)])
    children = genetic.offspring(population, coordination.tobytes(), masks)
    assert (children[::2] != children[1::2]).all()
    assert len(strings(children[::2], 1)) == outcomes


def test_block_mutation_moves_to_each_other_string_equally(rng):
    masks = genetic.mutation_masks(BLOCKS, 1000, "block", 0.2, rng, generations=40)
    expected = dict.fromkeys(["000", "100", "010", "001"], 0.05) | {"111": 0.8}
    mutants = mutate(np.ones((1000, 9), bool), *masks)
    assert strings(mutants, 1) == pytest.approx(expected, abs=0.006)


def test_bit_mutation_flips_at_the_given_rate(rng):
    genes = genetic.initial_population(BLOCKS, 10000, "bit", rng)
    mutants = mutate(genes, *genetic.mutation_masks(BLOCKS, 10000, "bit", 0.1, rng))
    assert (mutants != genes).mean() == pytest.approx(0.1, abs=0.005)
