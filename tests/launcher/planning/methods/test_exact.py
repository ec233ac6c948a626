"""The exact solver against brute force and against known optima."""

import csv
import signal
import threading
from dataclasses import replace

import pytest

from launcher.network import link_ends, load_network
from launcher.planning import solve
from launcher.planning.codes.code import code_cost, coding_links
from launcher.planning.methods import sat_model
from launcher.planning.methods.exact import solve_exact
from launcher.planning.paths.turns import all_turns
from ncnode.graph import has_turn_cycle
from ncnode.search.settings import OBJECTIVES
from tests.launcher.planning.samples import carries, network_of, problem, small_random
from tests.support import shared


def brute_force(multicast):
    """The least cost for each objective, over every choice of coded or copy for every block."""
    turns = all_turns(multicast, link_ends(multicast.network))
    blocks = coding_links(turns)
    least = dict.fromkeys(OBJECTIVES, float("inf"))

    def extend(chosen):
        """Blocks not yet chosen count as coded for the rate, and as free for the cost."""
        costs = {goal: code_cost(multicast.network, chosen, goal) for goal in OBJECTIVES}
        if all(costs[goal] >= least[goal] for goal in costs) or not carries(
            multicast, turns | chosen
        ):
            return
        if len(chosen) == len(blocks):
            least.update({goal: min(costs[goal], least[goal]) for goal in costs})
            return
        link = blocks[len(chosen)]
        for inputs in (*((feeder,) for feeder in turns[link]), turns[link]):
            extend(chosen | {link: inputs})

    extend({})
    return least


def test_it_agrees_with_brute_force_for_every_objective():
    optima = []
    for seed in range(12):
        multicast, turns = problem(small_random(seed))
        optima.append(brute_force(multicast))
        for goal, least in optima[-1].items():
            found = solve_exact(multicast, turns, goal, seed=seed)
            assert (found.cost, found.lower_bound, found.optimal) == (least, least, True), seed
            assert carries(multicast, found.code)
    assert sum(optimum["links"] > 0 for optimum in optima) >= 6
    assert any(optimum["nodes"] < optimum["links"] for optimum in optima)


@pytest.mark.parametrize("seed", [1, 3, 5])
def test_on_a_cyclic_network_the_bound_for_all_turns_is_that_of_brute_force(seed):
    multicast, turns = problem(small_random(seed, cyclic=True))
    for goal, least in brute_force(multicast).items():
        found = solve_exact(multicast, turns, goal)
        assert (found.cost, found.optimal) == (least, True)
        assert carries(multicast, found.code)
        assert not has_turn_cycle(found.code)


def test_it_proves_every_expected_optimum():
    with shared("networks/expected.tsv").open() as file:
        for row in csv.DictReader(file, delimiter="\t"):
            result = solve(row["network"], method="exact", seed=1)
            assert (result["coding_links"], result["optimal"]) == (int(row["optimum"]), True)
            assert result["bound_for"] == "all turns"


def test_a_bound_for_the_permitted_turns_alone_is_not_called_optimal(monkeypatch):
    search = sat_model.search

    def out_of_time_on_all_turns(multicast, turns, *arguments):
        return (None, 0) if has_turn_cycle(turns) else search(multicast, turns, *arguments)

    monkeypatch.setattr(sat_model, "search", out_of_time_on_all_turns)
    pairs = [*link_ends(load_network("butterfly")).values(), ("t1", "u"), ("u", "t1")]
    result = solve(network_of(pairs, ["t1", "t2"], 2), method="exact")
    assert (result["cost"], result["lower_bound"]) == (1, 1)
    assert (result["bound_for"], result["optimal"]) == ("permitted turns", False)


def test_the_ordered_model_gives_a_cycle_free_code():
    multicast, _ = problem(small_random(1, cyclic=True))
    turns = all_turns(multicast, link_ends(multicast.network))
    code, bound = sat_model.search(multicast, turns, "links", 0, float("inf"), ordered=True)
    assert carries(multicast, code)
    assert not has_turn_cycle(code)
    assert bound == code_cost(multicast.network, code, "links")


def test_with_no_time_it_gives_a_valid_code_and_claims_nothing():
    multicast, turns = problem("random-50-a")
    found = solve_exact(multicast, turns, time_limit_s=0)
    assert carries(multicast, found.code)
    assert (found.lower_bound, found.proven, found.optimal) == (0, False, False)


def test_annealing_improves_the_code_when_the_proof_is_cut_short(monkeypatch):
    monkeypatch.setattr(sat_model, "search", lambda *_: (None, 0))
    multicast, turns = problem("butterfly-wide")
    assert solve_exact(multicast, turns, time_limit_s=0, seed=0).cost == 1
    assert solve_exact(multicast, turns, seed=0).optimal


@pytest.mark.parametrize("cost", [0, 1e-9, 1 / 3, 1e9])
def test_any_coding_cost_is_proven(cost):
    network = load_network("cascade-7-narrow")
    links = tuple(replace(link, coding_cost=cost) for link in network.links)
    result = solve(replace(network, links=links), method="exact", minimize="cost")
    assert (result["cost"], result["optimal"]) == (pytest.approx(7 * cost), True)


def test_the_same_seed_gives_the_same_code():
    assert len({str(solve("random-50-c", method="exact", seed=4)) for _ in range(2)}) == 1


def test_ctrl_c_stops_the_solver(monkeypatch):
    real_solve, statuses = sat_model.cp_model.CpSolver.solve, []

    def interrupted(solver, model):
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        statuses.append(real_solve(solver, model))
        return statuses[-1]

    monkeypatch.setattr(sat_model.cp_model.CpSolver, "solve", interrupted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve("random-120-a", method="exact", seed=1)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert statuses == [sat_model.cp_model.UNKNOWN]
