import random

import networkx as nx

from ncnode.graph import has_node_cycle, max_flow, max_flows
from ncnode.graph.flow import FlowGraph
from ncnode.graph.links import components
from tests.ncnode.graph.cases import flow_by_networkx


def random_links(seed):
    rng = random.Random(seed)
    nodes = "sabcdefgt"
    links = {link: tuple(rng.choices(nodes, k=2)) for link in range(rng.randint(8, 45))}
    return links | {100: ("s", "a"), 101: ("b", "t")}


def test_max_flow_agrees_with_networkx():
    for seed in range(200):
        links = random_links(seed)
        graph = nx.DiGraph()
        for ends in links.values():
            graph.add_edge(*ends, capacity=list(links.values()).count(ends))
        expected = nx.maximum_flow_value(graph, "s", "t")
        assert max_flow(links, "s", "t") == expected, seed
        assert max_flow(links, "s", "t", limit=2) == min(2, expected), seed


def test_max_flow_on_turns_agrees_with_networkx():
    for seed in range(200):
        links, rng = random_links(seed), random.Random(seed)
        turns = {
            link: tuple(f for f in links if links[f][1] == tail != "s" and rng.random() < 0.6)
            for link, (tail, _) in links.items()
        }
        assert max_flow(links, "s", "t", turns=turns) == flow_by_networkx(links, turns, "s", "t")


def test_components_and_cycles_agree_with_networkx():
    for seed in range(200):
        links = random_links(seed)
        graph = nx.DiGraph(list(links.values()))
        assert has_node_cycle(links) != nx.is_directed_acyclic_graph(graph)
        reached = graph.subgraph(nx.descendants(graph, "s") | {"s"})
        found = components(links, "s")
        assert sorted(map(sorted, found)) == sorted(
            map(sorted, nx.strongly_connected_components(reached))
        )
        place = {node: index for index, part in enumerate(found) for node in part}
        assert all(place[tail] <= place[head] for tail, head in reached.edges)


def test_no_flow_reaches_the_source_itself_or_a_stranger():
    assert max_flows({0: ("s", "t")}, "s", ["s", "t", "x"]) == {"s": 0, "t": 1, "x": 0}


def test_a_long_chain_needs_no_recursion():
    links = {link: (str(link), str(link + 1)) for link in range(5000)}
    assert max_flow(links, "0", "5000") == 1
    assert len(components(links, "0")) == 5001


def test_fan_out_skips_what_shares_a_bottleneck():
    graph = FlowGraph([("s", "a"), ("a", "b"), ("a", "c"), ("s", "d")])
    assert list(graph.fan_out("s", "bcd")) == ["b", "d"]
