"""Walks over a set of unit links."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import TypeVar

from ncnode.model.site import Turns

Topology = Mapping[int, tuple[str, str]]
"""Each unit link's tail and head, by its id."""

Vertex = TypeVar("Vertex", bound=Hashable)


def reachable(arcs: Iterable[tuple[Vertex, Vertex]], starts: Iterable[Vertex]) -> dict[Vertex, int]:
    """Everything that `arcs` lead to from `starts`, nearest first, with its distance in hops."""
    heads = defaultdict(list)
    for tail, head in arcs:
        heads[tail].append(head)
    hops = dict.fromkeys(starts, 0)
    queue = list(hops)
    for tail in queue:
        for head in heads[tail]:
            if head not in hops:
                hops[head] = hops[tail] + 1
                queue.append(head)
    return hops


def reached_links(links: Topology, source: str) -> dict[int, tuple[str, str]]:
    """The links that `source` can feed, ascending, without self-loops or links into it."""
    reached = reachable(links.values(), [source])
    return {
        link: (tail, head)
        for link, (tail, head) in sorted(links.items())
        if tail in reached and head not in (source, tail)
    }


def has_node_cycle(links: Topology) -> bool:
    """Whether some walk along `links` comes back to the node where it began."""
    tails = defaultdict(list)
    for tail, head in links.values():
        tails[head].append(tail)
    return _has_cycle(tails)


def has_turn_cycle(turns: Turns) -> bool:
    """Whether some link feeds itself. The overlay cannot run such a code."""
    return _has_cycle(turns)


def _has_cycle(feeders: Mapping[Vertex, Iterable[Vertex]]) -> bool:
    try:
        TopologicalSorter(feeders).prepare()
    except CycleError:
        return True
    return False


def components(links: Topology, source: str) -> list[list[str]]:
    """The strongly connected components that `source` reaches, upstream first (Kosaraju)."""
    heads, tails = defaultdict(list), defaultdict(list)
    for tail, head in links.values():
        heads[tail].append(head)
        tails[head].append(tail)
    finished, seen, stack = [], {source}, [source]
    while stack:
        if not heads[stack[-1]]:
            finished.append(stack.pop())
        elif (head := heads[stack[-1]].pop()) not in seen:
            seen.add(head)
            stack.append(head)
    found = []
    for root in reversed(finished):
        if root in seen:
            seen.remove(root)
            found.append([root])
            for node in found[-1]:
                joined = [tail for tail in dict.fromkeys(tails[node]) if tail in seen]
                seen.difference_update(joined)
                found[-1] += joined
    return found
