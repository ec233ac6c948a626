"""The centralized GA, its two evaluators, and greedy removal."""

import itertools

import numpy as np
import pytest

from launcher.network import link_ends
from launcher.planning import Problem, solve
from launcher.planning.codes.code import code_cost, coding_links
from launcher.planning.instance import prepare
from launcher.planning.methods import greedy
from launcher.planning.methods.centralized import evolve
from launcher.planning.methods.evaluators import AlgebraicEvaluator, FlowEvaluator, Genome
from launcher.planning.paths.turns import all_turns
from ncnode.field import gf
from ncnode.graph import prune_turns
from ncnode.search import SearchSettings
from tests.launcher.planning.samples import carries, problem, small_random


def candidates(genome, count=300):
    """From nearly all turns active to few, so that some are feasible and some not."""
    shares = np.geomspace(0.005, 0.5, count)[:, None]
    return np.random.default_rng(1).random((count, genome.blocks.turns)) > shares


@pytest.mark.parametrize(
    "network", ["random-50-a", "either-or", small_random(0, True), small_random(1, True)]
)
def test_the_flow_evaluator_agrees_with_a_fresh_max_flow(network):
    multicast, _ = problem(network)
    genome = Genome(all_turns(multicast, link_ends(multicast.network)))
    population = candidates(genome, 150)
    expected = [carries(multicast, genome.active_turns(candidate)) for candidate in population]
    assert FlowEvaluator(multicast, genome).feasible(population).tolist() == expected
    assert 10 < sum(expected) < 140


@pytest.mark.parametrize(("bits", "fewest", "most"), [(16, 0, 3), (4, 10, 300)])
def test_the_algebraic_evaluator_errs_on_one_side_only(bits, fewest, most):
    multicast, turns = problem("random-75-a")
    genome = Genome(turns)
    population = candidates(genome)
    truth = FlowEvaluator(multicast, genome).feasible(population)
    evaluator = AlgebraicEvaluator(multicast, genome, gf(bits), np.random.default_rng(2))
    verdicts = evaluator.feasible(population)
    assert 30 < truth.sum() < 270
    assert not (verdicts & ~truth).any()
    assert fewest <= (truth & ~verdicts).sum() <= most


@pytest.mark.parametrize("minimize", ["links", "nodes", "cost"])
@pytest.mark.parametrize("operators", ["block", "bit"])
def test_fitness_is_the_cost_of_a_feasible_candidate(minimize, operators):
    multicast, _ = problem(small_random(2))
    settings = SearchSettings(minimize=minimize, operators=operators, population=60)
    searched = Problem.of(prepare(multicast, settings, None), "maxflow")
    for candidate, fitness in zip(*next(evolve(searched)), strict=True):
        code = searched.genome.active_turns(candidate)
        cost = code_cost(multicast.network, code, minimize)
        assert fitness == pytest.approx(cost if carries(multicast, code) else np.inf)


def test_the_ga_gains_and_the_sweep_never_loses():
    def coding(**settings):
        return solve("random-50-b", method="ga", seed=1, **settings)["coding_links"]

    assert coding(generations=150, sweep=False) <= 3 < coding(generations=5, sweep=False)
    assert coding(generations=5) < coding(generations=5, sweep=False)


def test_it_survives_a_generation_in_which_every_candidate_is_refused(monkeypatch):
    real, calls = AlgebraicEvaluator.feasible, itertools.count(1)
    monkeypatch.setattr(
        AlgebraicEvaluator, "feasible", lambda *given: real(*given) & (next(calls) not in (1, 9))
    )
    assert solve("random-50-d", method="ga", seed=1, generations=100, sweep=False)["cost"] < 10


def test_it_stops_at_zero_cost_and_when_patience_runs_out():
    assert solve("butterfly-wide", method="ga", seed=1)["generations"] < 10
    assert solve("butterfly", method="ga", seed=1, patience=7)["generations"] == 7
    assert solve("butterfly", method="ga", seed=1, generations=0)["generations"] == 0


@pytest.mark.parametrize("remove", [greedy.minimal1, greedy.minimal2, greedy.sweep])
def test_greedy_removal_leaves_no_coding_turn_to_spare(remove):
    multicast, turns = problem("random-50-d")
    code = remove(multicast, turns, "links", 3)
    links = link_ends(multicast.network)
    assert carries(multicast, code)
    assert code == prune_turns(links, code, multicast.source, multicast.sinks)
    assert code != remove(multicast, turns, "links", 4)
    for link in coding_links(code):
        for feeder in code[link]:
            assert not carries(multicast, {**code, link: set(code[link]) - {feeder}})
