"""The DOT reader, against Graphviz's own."""

import random
import shutil
import subprocess

from tests.support import require

LIST_EDGES = """
BEG_G { printf("graph\\n") }
E { printf("%s %s %s\\n", $.tail.name, $.head.name, hasAttr($, "cost") ? aget($, "cost") : "") }
"""


def statements(rng, arrow, keys, depth=0):
    def cost():
        return "cost=" + rng.choice([*"2345678", '""'])

    def end():
        return rng.choice("abc") if depth > 1 or rng.random() < 0.8 else subgraph()

    def subgraph():
        name = rng.choice(["", "subgraph s", "subgraph t"])
        return f"{name} {{ {statements(rng, arrow, keys, depth + 1)} }}"

    def edge():
        given = [cost()] * (rng.random() < 0.4)
        given += [f"key={rng.choice(keys)}"] if keys and rng.random() < 0.4 else []
        return f"{arrow.join(end() for _ in range(rng.choice([2, 2, 3])))} [{' '.join(given)}]"

    kinds = [edge, edge, lambda: f"edge [{cost()}]", *[subgraph] * (depth < 2)]
    return "; ".join(rng.choice(kinds)() for _ in range(rng.randint(1, 4)))


def random_graph(rng):
    strict, directed = rng.random() < 0.5, rng.random() < 0.5
    arrow = " -> " if directed else " -- "
    # Graphviz breaks its own rule for a new key in a subgraph, or on a reversed undirected edge:
    # it gives a strict graph a second edge. So those cases are left out.
    body = statements(rng, arrow, "" if strict else "xy")
    if strict and directed:
        body += f"; a{arrow}b [key=x cost=9]; a{arrow}b [key=y cost=10]; a{arrow}b [key=x cost=11]"
    return f"{'strict ' * strict}{'di' * directed}graph {{ a; {body} }}\n", directed


def test_strict_graphs_keys_and_the_defaults_of_subgraphs_are_as_in_graphviz(load):
    require(shutil.which("gvpr"), "Graphviz")
    rng = random.Random(1)
    graphs = [random_graph(rng) for _ in range(300)]
    for text, directed in graphs:
        listed = subprocess.run(
            ["gvpr", "-q", LIST_EDGES], input=text, capture_output=True, text=True, check=True
        )
        edges = [[*line.split(), 1][:3] for line in listed.stdout.splitlines()[1:]]
        edges += [] if directed else [(head, tail, cost) for tail, head, cost in edges]
        theirs = [(tail, head, float(cost)) for tail, head, cost in edges if tail != head]
        ours = [(link.tail, link.head, link.cost) for link in load("g.dot", text).links]
        assert sorted(ours) == sorted(theirs), text
