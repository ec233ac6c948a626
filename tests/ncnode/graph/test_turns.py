import itertools
import random
import subprocess
import sys

import networkx as nx
import pytest

from launcher.network import link_ends, load_network
from ncnode.graph import choose_turns, max_flows, prune_turns, reached_links
from ncnode.graph.order import _Order
from tests.ncnode.graph.cases import (
    RING,
    assert_sound,
    draw_multicast,
    flow_by_networkx,
    map_links,
    rocketfuel_rows,
    turn_graph,
)
from tests.support import ROOT


def assert_full_rate(links, source, sinks, rate, costs=None):
    turns, carried = choose_turns(links, source, sinks, rate, costs)
    assert carried == rate
    assert_sound(links, turns, source, sinks, rate)
    return turns


def test_an_acyclic_network_keeps_every_turn():
    network = load_network("complete-40")
    links = link_ends(network)
    turns = assert_full_rate(links, network.source, network.sinks, 30)
    assert turns == {
        link: tuple(feeder for feeder in links if links[feeder][1] == tail)
        for link, (tail, _) in links.items()
    }


def test_a_cycle_costs_no_turn_away_from_it():
    network = load_network("random-50-a")
    links = link_ends(network)
    whole, _ = choose_turns(links, network.source, network.sinks, 5)
    turns = assert_full_rate(links | {999: ("n22", "n20")}, network.source, network.sinks, 5)
    assert all(set(whole[link]) <= set(turns[link]) for link in whole)


def test_useless_links_and_sinks_out_of_reach_are_left_out():
    pairs = [("s", "a"), ("a", "t"), ("a", "s"), ("a", "dead"), ("far", "a"), ("a", "a")]
    links = dict(enumerate(pairs))
    assert choose_turns(links, "s", ["t", "far", "unknown"], 3) == ({0: (), 1: (0,)}, 1)
    assert choose_turns(links, "s", ["far"], 3) == ({}, 0)
    assert choose_turns({}, "s", ["t"], 1) == ({}, 0)


def test_pruning_follows_turns_and_drops_missing_links():
    links = {0: ("s", "a"), 1: ("s", "a"), 2: ("a", "t"), 3: ("a", "t"), 4: ("s", "a")}
    turns = {0: (), 1: (), 2: (0,), 3: (1,), 4: ()}
    del links[1]
    assert prune_turns(links, turns, "s", ["t"]) == {0: (), 2: (0,)}


def test_a_ring_that_no_cycle_free_choice_can_fill():
    links, sinks = dict(enumerate(RING)), ["t1", "t2"]
    assert max_flows(links, "s", sinks) == {"t1": 2, "t2": 2}
    every = {
        link: tuple(f for f in links if links[f][1] == tail) for link, (tail, _) in links.items()
    }
    # A cycle-free choice lacks one of the ring's four turns, and the rate needs each of them.
    for feeder, link in nx.find_cycle(turn_graph(every)):
        without = every | {link: tuple(set(every[link]) - {feeder})}
        assert min(flow_by_networkx(links, without, "s", sink) for sink in sinks) == 1
    turns, carried = choose_turns(links, "s", sinks, 2, dict.fromkeys(links, 1.0))
    assert carried == 1
    assert_sound(links, turns, "s", sinks, 1)


def test_the_rate_falls_only_as_far_as_it_must():
    links = dict(enumerate(RING + [("s", "t1"), ("s", "t2")] * 5))
    turns, carried = choose_turns(links, "s", ["t1", "t2"], 255)
    assert carried == 6
    assert_sound(links, turns, "s", ["t1", "t2"], 6)


def test_paths_that_close_a_cycle_of_turns_are_rerouted():
    detour = ["q", *"uvwxyz", "t1"]
    links, sinks = dict(enumerate(RING + list(itertools.pairwise(detour)))), ["t1", "t2"]
    order = _Order(reached_links(links, "s"), "s", random.Random(0))
    assert order.route("t1", 2) | order.route("t2", 2) == set(range(len(RING)))
    assert_full_rate(links, "s", sinks, 2)


def test_every_rocketfuel_row_keeps_its_rate_before_and_after_a_cut():
    rng = random.Random(0)
    for row in rocketfuel_rows():
        links, source, sinks = map_links(row["file"]), row["source"], row["sinks"]
        turns = assert_full_rate(links, source, sinks, row["rate"])
        assert flow_by_networkx(links, turns, source, sinks[0]) >= row["rate"]
        for cut in rng.sample(sorted(turns), 2):
            left = {link: ends for link, ends in links.items() if link != cut}
            possible = min(max_flows(left, source, sinks, limit=row["rate"]).values())
            assert_full_rate(left, source, sinks, possible)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("1755.weights.intra", 40),
        ("3967.weights.intra", 40),
        ("1239.weights.intra", 1),
        ("Interoute.graphml", 20),
        ("Eunetworks.graphml", 40),
        ("Abilene.gml", 40),
        ("Heanet.gml", 40),
        ("cumulus-customer_topology.dot", 40),
    ],
)
def test_other_multicasts_keep_their_rate(name, count):
    links, rng = map_links(name), random.Random(name)
    for _ in range(count):
        assert_full_rate(links, *draw_multicast(links, rng))


def test_random_one_way_networks_keep_their_rate():
    for seed in range(200):
        rng = random.Random(seed)
        links = {link: tuple(rng.sample("abcdefghijkl", 2)) for link in range(44)}
        source, sinks, rate = draw_multicast(links, rng)
        costs = {link: rng.choice([0, 1, 5]) for link in links}
        assert_full_rate(links, source, sinks, rate, costs if seed % 4 == 0 else None)


def test_the_answer_depends_on_no_order():
    row = rocketfuel_rows()[14]
    links = map_links(row["file"])
    shuffled = dict(random.Random(1).sample(sorted(links.items()), len(links)))
    for costs in (None, dict.fromkeys(links, 1.0)):
        first = choose_turns(links, row["source"], row["sinks"], 4, costs)
        again = choose_turns(shuffled, row["source"], row["sinks"][::-1], 4, costs)
        assert repr(again) == repr(first)


def test_the_answer_depends_on_no_hash_seed_and_loads_no_heavy_library():
    script = """
import random, sys
from launcher.network import choose_multicast
from launcher.network import load_network
from ncnode.graph import choose_turns
choose_multicast(load_network("butterfly"))
rng = random.Random(0)
links = {link: tuple(rng.sample("abcdefghijkl", 2)) for link in range(60)}
print(choose_turns(links, "a", list("defghijkl"), 9))
print(choose_turns(links, "a", list("defghijkl"), 9, dict.fromkeys(links, 1.0)))
assert not {"networkx", "matplotlib", "ortools"} & set(sys.modules)
"""
    answers = {
        subprocess.check_output(
            [sys.executable, "-c", script], cwd=ROOT, env={"PYTHONHASHSEED": seed}
        )
        for seed in "123"
    }
    assert len(answers) == 1
