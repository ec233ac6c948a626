import math
from dataclasses import replace
from itertools import combinations

import networkx as nx
import pytest

from launcher.network import load_network
from launcher.network.layout import layout
from tests.support import shared


def side(start, end, point):
    return (complex(*end) - complex(*start)).conjugate() * (complex(*point) - complex(*start))


def assert_readable(network, gap):
    places = layout(network)
    assert tuple(places) == network.nodes
    assert all(0 <= value <= 1 for place in places.values() for value in place)
    assert all(math.dist(*pair) >= gap for pair in combinations(places.values(), 2))
    return places


@pytest.mark.parametrize("name", ["butterfly", "combination-6-3", "complete-40", "random-120-a"])
def test_links_of_an_acyclic_network_point_down(name):
    network = load_network(name)
    places = assert_readable(network, 0.02)
    assert all(places[link.tail][1] < places[link.head][1] for link in network.links)


@pytest.mark.parametrize("name", ["butterfly", "cascade-7-narrow"])
def test_butterflies_have_no_crossing(name):
    network = load_network(name)
    places = layout(network)
    lines = [(places[link.tail], places[link.head]) for link in network.links]

    def straddles(line, other):
        return side(*line, other[0]).imag * side(*line, other[1]).imag < -1e-12

    assert not any(straddles(a, b) and straddles(b, a) for a, b in combinations(lines, 2))


@pytest.mark.parametrize("name", ["Interoute.graphml", "Marwan.gml", "1755.weights.intra"])
def test_nodes_of_real_maps_stand_apart(name):
    assert_readable(load_network(shared(f"formats/{name}")), 0.015)


def test_coordinates_are_kept_with_north_up_and_gaps_filled():
    network = load_network(nx.Graph([("north", "mid"), ("mid", "south")]))
    places = layout(replace(network, positions={"north": (10, 60), "south": (20, 40)}))
    assert places == {"north": (0, 0), "mid": (0.5, 0.5), "south": (1, 1)}


@pytest.mark.parametrize(
    "graph",
    [
        nx.empty_graph(1),
        nx.empty_graph(30),
        nx.path_graph(2),
        nx.star_graph(40),
        nx.disjoint_union(nx.cycle_graph(5), nx.complete_graph(4)),
    ],
)
def test_odd_shapes_have_a_layout(graph):
    assert_readable(load_network(graph), 0.02)


def test_the_source_is_on_top_of_a_cyclic_network():
    assert layout(load_network(nx.cycle_graph(9)), "4")["4"][1] == 0
