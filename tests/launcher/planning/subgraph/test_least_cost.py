import itertools
import random
from math import fsum

import networkx as nx
import pytest

from launcher.network import choose_multicast, link_ends, load_network
from launcher.planning.subgraph import least_cost
from launcher.planning.subgraph.least_cost import min_cost_subgraph
from ncnode.graph import max_flows
from ncnode.model.errors import InputError, RunError
from tests.ncnode.graph.cases import RING, assert_sound, rocketfuel_rows, turn_graph
from tests.support import shared


def multicast_on(edges, sinks, rate=None):
    network = load_network(nx.MultiDiGraph(edges))
    return choose_multicast(network, source="s", sinks=sinks, rate=rate)


def solve(multicast):
    found = min_cost_subgraph(multicast)
    network = multicast.network
    assert_sound(link_ends(network), found.turns, multicast.source, multicast.sinks, multicast.rate)
    assert found.cost == fsum(network.links[link].cost for link in found.turns)
    return found


def row_multicast(number):
    row = rocketfuel_rows()[number]
    network = load_network(shared(f"formats/{row['file']}"))
    return choose_multicast(network, source=row["source"], sinks=row["sinks"], rate=row["rate"])


@pytest.mark.parametrize("number", range(30))
def test_the_cost_is_the_proven_least(number):
    found = solve(row_multicast(number))
    assert (found.cost, found.caveat) == (float(rocketfuel_rows()[number]["min_link_cost"]), None)


def test_only_turns_straight_back_or_round_a_cycle_are_forbidden():
    multicast = row_multicast(5)
    links, turns = link_ends(multicast.network), solve(multicast).turns
    graph = turn_graph(turns)
    for feeder, link in itertools.permutations(turns, 2):
        if links[feeder][1] == links[link][0] and feeder not in turns[link]:
            assert links[feeder][0] == links[link][1] or nx.has_path(graph, link, feeder)


@pytest.mark.parametrize("units", [[1], [1e-9], [1e8], [1e-10, 1], [0.01, 1e8], [1e-20, 1e-20, 1]])
def test_small_networks_agree_with_trying_every_subset(units):
    rng = random.Random(0)
    for _ in range(5):
        pairs = ["sa", "sb", "ax", "bx", "ay", "by", *rng.choices(["sx", "ab", "xy", "ay"], k=3)]
        edges = [(*pair, {"cost": rng.randint(0, 5) * rng.choice(units)}) for pair in pairs]
        multicast = multicast_on(edges, ["x", "y"], 2)
        least = min(
            fsum(link.cost for link in subset)
            for size in range(4, 10)
            for subset in itertools.combinations(multicast.network.links, size)
            if min(max_flows({k.id: (k.tail, k.head) for k in subset}, "s", "xy").values()) >= 2
        )
        assert solve(multicast).cost == pytest.approx(least, rel=1e-14, abs=0)


def test_least_cost_links_that_need_a_cycle_give_way_to_dearer_ones():
    found = solve(multicast_on([*RING, ("s", "t1", {"cost": 100})], ["t1", "t2"], 2))
    assert found.cost > 100
    assert "links of cost 12" in found.caveat


def test_a_rate_that_no_turns_carry_is_refused_with_the_one_found():
    with pytest.raises(RunError, match="for rate 2, only for rate 1"):
        min_cost_subgraph(multicast_on(RING, ["t1", "t2"]))


def test_a_model_too_large_is_refused(monkeypatch):
    monkeypatch.setattr(least_cost, "MAX_FLOW_VARIABLES", 10)
    with pytest.raises(InputError, match="9 links times 2 sinks"):
        min_cost_subgraph(choose_multicast(load_network("butterfly")))
