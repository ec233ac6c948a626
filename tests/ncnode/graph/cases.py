"""Multicasts on cyclic networks, and checks of the turns chosen for them."""

import csv

import networkx as nx

from launcher.network import link_ends, load_network
from ncnode.graph import max_flows
from tests.support import shared

# One sink needs the turns c-d-a-b of the ring, and the other a-b-c-d. Together they close it.
RING = [
    ("s", "p"), ("s", "q"), ("p", "a"), ("q", "c"),
    ("a", "b"), ("b", "c"), ("c", "d"), ("d", "a"),
    ("p", "t1"), ("b", "t1"), ("q", "t2"), ("d", "t2"),
]  # fmt: skip


def map_links(name):
    return link_ends(load_network(shared(f"formats/{name}")))


def rocketfuel_rows():
    with shared("formats/rocketfuel-multicasts.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    return [row | {"rate": int(row["rate"]), "sinks": row["sinks"].split()} for row in rows]


def draw_multicast(links, rng):
    """A source, a rate from 2 up to the highest that any node can take, and 2 to all such nodes."""
    nodes = sorted({node for ends in links.values() for node in ends})
    while True:
        source = rng.choice(nodes)
        flows = max_flows(links, source, nodes)
        highest = max(2, sorted(flows.values())[-2])
        rate = rng.choice([highest, rng.randint(2, highest)])
        able = [node for node in nodes if flows[node] >= rate]
        if len(able) >= 2:
            count = rng.choice([len(able), min(10, len(able)), rng.randint(2, len(able))])
            return source, rng.sample(able, count), rate


def turn_graph(turns):
    return nx.DiGraph((feeder, link) for link, inputs in turns.items() for feeder in inputs)


def flow_by_networkx(links, turns, source, sink):
    graph = nx.DiGraph()
    graph.add_nodes_from(["source", "sink"])
    for link, inputs in turns.items():
        graph.add_edge(("in", link), ("out", link), capacity=1)
        graph.add_edges_from((("out", feeder), ("in", link)) for feeder in inputs)
        if links[link][0] == source:
            graph.add_edge("source", ("in", link))
        if links[link][1] == sink:
            graph.add_edge(("out", link), "sink")
    return nx.maximum_flow_value(graph, "source", "sink")


def assert_sound(links, turns, source, sinks, rate):
    """The turns are real, form no cycle, hold no idle link, and carry `rate` to every sink."""
    graph = turn_graph(turns)
    assert nx.is_directed_acyclic_graph(graph)
    for link, inputs in turns.items():
        tail, head = links[link]
        assert head != source
        assert bool(inputs) == (tail != source)
        assert list(inputs) == sorted(set(inputs))
        assert all(feeder in turns and links[feeder][1] == tail for feeder in inputs)
        assert head in sinks or graph.out_degree(link)
    flows = max_flows(links, source, sinks, turns=turns, limit=rate)
    assert flows == dict.fromkeys(sinks, rate)


def rocketfuel_keywords(row):
    """The keywords of `solve` for one of `rocketfuel_rows`."""
    keywords = {key: row[key] for key in ("source", "sinks", "rate")}
    return {"network": shared(f"formats/{row['file']}"), "seed": 1, **keywords}


def returning_copies(result):
    """The links of a result that copy a symbol back to a node that its copies came through."""
    links, found = {link["id"]: link for link in result["code"]}, []
    for last in links.values():
        link = last
        while len(link["inputs"]) == 1:
            if link["from"] == last["to"]:
                found.append(last["id"])
            link = links[link["inputs"][0]]
    return found
