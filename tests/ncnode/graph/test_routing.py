"""Cheap shared paths, and the turns that are chosen around them."""

import csv
import math
import random

import networkx as nx
import pytest

from launcher import solve
from launcher.network import link_costs, link_ends, load_network
from ncnode.graph import choose_turns, max_flows, reached_links
from ncnode.graph.routing import Routing
from ncnode.graph.turns import _good_code
from tests.ncnode.graph.cases import draw_multicast, rocketfuel_rows
from tests.support import shared


def test_one_sink_gets_the_least_cost_flow_of_networkx():
    for seed in range(60):
        rng = random.Random(seed)
        links = {link: tuple(rng.sample("abcdefghij", 2)) for link in range(40)}
        costs = {link: rng.choice([0, 1, 2, 7, 30]) for link in links}
        source, (sink, *_), rate = draw_multicast(links, rng)
        graph = nx.MultiDiGraph()
        graph.add_nodes_from([(source, {"demand": -rate}), (sink, {"demand": rate})])
        for link, ends in links.items():
            graph.add_edge(*ends, capacity=1, weight=costs[link])
        routing = Routing(reached_links(links, source), costs, source, rate)
        assert routing.route(sink)
        assert routing.cost == nx.min_cost_flow_cost(graph)
        assert max_flows(links, source, [sink], turns=routing.code()) == {sink: rate}


@pytest.mark.parametrize(("price", "coding", "cost"), [(0.5, 1, 9), (20, 0, 18), (math.inf, 0, 18)])
def test_a_sink_makes_a_link_code_only_where_that_pays(price, coding, cost):
    links = link_ends(load_network("butterfly")) | {9: ("x", "t2")}
    routing = Routing(links, dict.fromkeys(links, 1) | {9: 11}, "s", 2)
    routing.coding_price = price
    assert routing.route("t1") and routing.route("t2")
    assert (len(routing.coding_links), routing.cost) == (coding, cost)


def test_the_turns_keep_a_cheap_code_with_no_coding_on_the_isp_maps():
    ratios = []
    for row in rocketfuel_rows()[::5]:
        network = load_network(shared(f"formats/{row['file']}"))
        links, costs = reached_links(link_ends(network), row["source"]), link_costs(network)
        cast = row["source"], sorted(row["sinks"]), row["rate"]
        turns, _ = choose_turns(links, *cast, costs)
        code = _good_code(links, *cast, costs)
        assert all(len(code[link]) < 2 and {*code[link]} <= {*turns[link]} for link in code)
        ratios.append(sum(costs[link] for link in code) / float(row["min_link_cost"]))
    assert 1 <= sum(ratios) / len(ratios) < 1.05


def test_the_zoo_multicasts_need_no_coding():
    with shared("published/expected.tsv").open() as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["source"]]
    assert len(rows) == 4
    for row in rows:
        cast = {"source": row["source"], "sinks": row["sinks"].split(";"), "rate": int(row["rate"])}
        assert solve(shared(f"published/{row['file']}"), seed=1, **cast)["coding_links"] == 0
