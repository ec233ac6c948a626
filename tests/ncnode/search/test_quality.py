"""What the searches find."""

import pytest

from launcher import solve
from launcher.network import choose_multicast
from launcher.network.generate import colouring_network, complete_network, random_network
from ncnode.search.anneal import rounds
from tests.ncnode.search.bench import Bench, multicast

SEARCHES = pytest.mark.parametrize("search", ["anneal", "ga"])
SMALL = {"butterfly": 1, "butterfly-wide": 0, "either-or": 1, "combination-6-3": 3}


@SEARCHES
@pytest.mark.parametrize(("name", "optimum"), [*SMALL.items(), ("cascade-7-narrow", 7)])
def test_small_networks_reach_their_optimum_without_the_sweep(search, name, optimum):
    bench = Bench(name, search=search, generations=90, population=150, sweep=False).run()
    assert len(bench.coding) == optimum
    costs = [best for _, best in bench.history]
    assert costs == sorted(set(costs), reverse=True)


DEFAULTS = {"generations": 1000, "population": 150, "seed": 1}


@pytest.mark.parametrize(
    ("name", "optimum", "round_trips"),
    [
        ("butterfly", 1, 12),
        ("cascade-31-wide", 0, 50),
        ("random-50-a", 3, 50),
        ("random-75-b", 3, 50),
    ],
)
def test_the_default_search_reaches_the_optimum_and_stops(name, optimum, round_trips):
    bench = Bench(name, **DEFAULTS).run()
    assert len(bench.coding) == optimum
    assert 1 + bench.leader.round_trips <= round_trips


def test_a_second_round_follows_only_if_the_replicas_disagree(monkeypatch):
    once = Bench("either-or", **DEFAULTS).run().leader.generation
    monkeypatch.setattr(rounds, "_ENOUGH_AGREEING", 151)
    assert Bench("either-or", **DEFAULTS).run().leader.generation == 2 * once


def test_annealing_finds_the_planted_code_among_hundreds_of_sinks():
    cast = choose_multicast(colouring_network(40, 200, seed=1, odd=8))
    assert len(Bench(cast, generations=1000, population=40).run().coding) <= 8


def test_annealing_settles_where_many_sinks_lie_behind_each_link():
    cast = choose_multicast(random_network(260, 720, 56, 6, seed=4))
    bench = Bench(cast, generations=70, population=8, sweep=False).run()
    assert len(bench.coding) < bench.history[0][1] / 20


def test_annealing_copes_with_sinks_that_have_inputs_to_spare():
    bench = Bench(choose_multicast(complete_network(14)), generations=90, sweep=False).run()
    assert not bench.coding


@SEARCHES
@pytest.mark.parametrize("cheap", [0, 1])
def test_the_cheaper_of_two_links_codes(search, cheap):
    choices = sorted(Bench("either-or", search="none").run().coding)
    plain = Bench("either-or")
    pairs = ["-".join(ends) for ends in plain.ends.values()]
    costs = {pairs[link]: 2.5 for link in choices} | {pairs[choices[cheap]]: 0.25}
    cast = multicast(" ".join(pairs), plain.cast.sinks, 2, costs)
    bench = Bench(cast, search=search, minimize="cost", generations=90).run()
    assert (bench.coding, bench.history[-1][1]) == ({choices[cheap]}, 0.25)


@SEARCHES
def test_a_node_counts_once_however_many_of_its_links_code(search):
    bench = Bench("combination-6-3", search=search, minimize="nodes").run()
    assert bench.history == [(0, 1)]
    assert len(bench.coding) == 3


def test_annealing_gathers_the_coding_into_the_fewest_nodes():
    bench = Bench("random-50-b", minimize="nodes", generations=180, sweep=False).run()
    assert len({bench.ends[link][0] for link in bench.coding}) == bench.history[-1][1] == 1


@SEARCHES
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("prices", [(0,), (5e-324,), (1e9,), (0, 1e9), (1e-300, 1, 1e9)])
def test_extreme_prices_break_nothing(search, prices):
    plain = Bench("either-or")
    pairs = ["-".join(ends) for ends in plain.ends.values()]
    costs = {pair: prices[index % len(prices)] for index, pair in enumerate(pairs)}
    cast = multicast(" ".join(pairs), plain.cast.sinks, 2, costs)
    bench = Bench(cast, search=search, minimize="cost").run()
    (link,) = bench.coding
    assert bench.history[-1][1] == costs[pairs[link]]


def test_the_ga_starts_again_if_its_one_feasible_candidate_is_refused_by_chance():
    options = {"field_bits": 8, "generations": 25, "sweep": False, "seed": 16}
    result = solve("random-50-d", method="ga", evaluator="distributed", **options)
    assert result["coding_links"] < 15


def test_a_junction_leaves_alone_an_input_that_another_junction_needs():
    # Each relay's first output must copy its first input, so its second has to take the other.
    relays = range(24)
    pairs = " ".join(f"s-m{n} s-m{n} m{n}-t{n} m{n}-t{n}" for n in relays)
    turns = {}
    for first in range(0, 4 * len(relays), 4):
        turns |= {first: (), first + 1: (), first + 2: (first,), first + 3: (first, first + 1)}
    cast = multicast(pairs, [f"t{n}" for n in relays], 2)
    assert Bench(cast, turns=turns, generations=8, sweep=False).run().history[-1][1] == 0
