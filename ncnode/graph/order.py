"""Putting the links of a cyclic network in an order that keeps the rate.

A turn agrees with an order if its incoming link comes before its outgoing link, and such turns
can form no cycle. Where a cycle-free code is known, the order is built around it. Otherwise it is
built from the front. Links not yet placed count as coming after all placed ones, and may still
feed each other freely, so at first nothing is forbidden.

Throughout, each sink holds a flow of the full rate that agrees with the order so far. A link is
*ready* when no flow that uses it would have to feed it from a link not yet placed. When none is
ready, the flows wait on each other in a cycle of turns: then one link is placed all the same, and
each flow that this breaks is mended along one augmenting path. An attempt fails only when no link
can be placed in that way either.
"""

import random
from collections import OrderedDict, defaultdict
from collections.abc import Sequence
from graphlib import TopologicalSorter

from ncnode.graph.links import Topology, reachable
from ncnode.model.site import Code

_Flow = set[int]
"""The links that carry one sink's paths. Which input feeds which output is left open."""


def order_links(
    links: Topology,
    components: Sequence[Sequence[str]],
    source: str,
    sinks: Sequence[str],
    rate: int,
    attempt: int,
) -> list[int] | None:
    """One attempt at an order of `links` whose agreeing turns carry `rate` to every sink.

    `components` are the strongly connected ones, upstream first. Max-flow must allow `rate`.
    Each `attempt` shuffles the links anew. Every other one also places them at random instead of
    ready ones first, which is slower but gets past what the first way always runs into.
    """
    rng = random.Random(attempt)
    order = _Order(links, source, rng)
    flows = [order.route(sink, rate) for sink in sinks]
    for component in components:
        if not _Placer(order, flows, component).place_all(rng if attempt % 2 else None):
            return None
    return _weave_in_idle_links(links, components, order.placed, set().union(*flows))


def order_around(
    links: Topology, components: Sequence[Sequence[str]], source: str, code: Code
) -> list[int]:
    """An order of `links` with which every turn of `code` agrees. Those must form no cycle."""
    hops = reachable(links.values(), [source])
    idle = sorted(links.keys() - code.keys(), key=lambda link: (hops[links[link][0]], link))
    placed = [*TopologicalSorter(code).static_order(), *idle]
    return _weave_in_idle_links(links, components, placed, set(code))


def _weave_in_idle_links(
    links: Topology, components: Sequence[Sequence[str]], placed: list[int], used: set[int]
) -> list[int]:
    """Move each link that no flow uses up to just after the last used link into its tail.

    Left at the end, such links could feed none of the used ones, and the search would lose
    detours that save coding links. Used links go by depth, which keeps the waves short.
    """
    part = {node: index for index, nodes in enumerate(components) for node in nodes}
    leaves = {link: part[tail] != part[head] for link, (tail, head) in links.items()}
    depth: dict[int, tuple[int, int]] = {}
    deepest: dict[str, tuple[int, int]] = {}
    for link in placed:
        if link in used or leaves[link]:
            tail, head = links[link]
            depth[link] = (deepest.get(tail, (0, 0))[0] + 1, 0)
            deepest[head] = max(deepest.get(head, (0, 0)), depth[link])
    for link in placed:
        if link not in depth:
            tail, head = links[link]
            depth[link] = (deepest[tail][0], deepest[tail][1] + 1)
            deepest.setdefault(head, depth[link])
    return sorted(placed, key=lambda link: (part[links[link][0]], leaves[link], depth[link]))


class _Order:
    """The links placed so far, and the search for paths that agree with them."""

    def __init__(self, links: Topology, source: str, rng: random.Random) -> None:
        self.links, self.source = links, source
        self.placed: list[int] = []
        self.past: defaultdict[str, list[int]] = defaultdict(list)
        """Each node's placed links, in and out, in their order."""
        self.open: defaultdict[str, list[int]] = defaultdict(list)
        """Each node's other links, in and out."""
        for link in rng.sample(sorted(links), len(links)):
            for node in links[link]:
                self.open[node].append(link)

    def place(self, link: int) -> None:
        self.placed.append(link)
        for node in self.links[link]:
            self.open[node].remove(link)
            self.past[node].append(link)

    def take_back(self) -> None:
        link = self.placed.pop()
        for node in self.links[link]:
            self.open[node].append(self.past[node].pop())

    def waiting(self, flow: _Flow, node: str, before: int | None = None) -> int:
        """The paths of `flow` that have come to `node` and not left, by so many placed links."""
        if node == self.source:
            return len(self.links)
        passed = flow.intersection(self.past[node][:before])
        return sum(1 if self.links[link][1] == node else -1 for link in passed)

    def route(self, sink: str, rate: int) -> _Flow:
        flow: _Flow = set()
        for _ in range(rate):
            self.augment(flow, self.source, sink)
        return flow

    def augment(self, flow: _Flow, start: str, end: str) -> bool:
        """Move one unit of `flow` from `start` to `end`, after the placed links of both.

        A path may leave a node by any link later than the one that it came by. It may also leave
        by an earlier one, if it can take the place of a path that was waiting there by then.
        """
        links = self.links
        came_by: dict[int, int | None] = {}
        earliest: dict[str, int] = {}
        queue: list[tuple[str, int | None]] = [(start, None)]
        for node, arrival in queue:
            for link in self._exits(flow, node, arrival, earliest):
                tail, head = links[link]
                # Forward along a free link, or backward along one that the flow uses.
                here, there = (head, tail) if link in flow else (tail, head)
                if here != node or link in came_by:
                    continue
                came_by[link] = arrival
                if there == end:
                    step: int | None = link
                    while step is not None:
                        flow ^= {step}
                        step = came_by[step]
                    return True
                if earliest.get(there) != 0:
                    queue.append((there, link))
        return False

    def _exits(
        self, flow: _Flow, node: str, arrival: int | None, earliest: dict[str, int]
    ) -> list[int]:
        """The links of `node` that coming by `arrival` opens up for the first time."""
        past = self.past[node]
        place = past.index(arrival) if arrival in past else len(past)
        if place >= earliest.get(node, place + 1):
            return []
        waiting = self.waiting(flow, node, place) if place else 0
        while place and waiting:
            place -= 1
            if past[place] in flow:
                waiting -= 1 if self.links[past[place]][1] == node else -1
        exits = past[place : earliest[node]] if node in earliest else past[place:] + self.open[node]
        earliest[node] = place
        return exits


class _Placer:
    """Places the links inside one strongly connected component, then those that leave it."""

    def __init__(self, order: _Order, flows: list[_Flow], nodes: Sequence[str]) -> None:
        self._order, self._flows, self._nodes = order, flows, nodes
        self._inside = set(nodes)
        self._fed = dict.fromkeys(node for node in nodes if order.past[node])
        self._changed = OrderedDict(self._fed)
        """Nodes at which a link may have become ready."""

    def place_all(self, at_random: random.Random | None) -> bool:
        while True:
            if not at_random:
                self._place_ready()
            frontier = [link for node in self._fed for link in self._open_links(node)]
            if not frontier:
                break
            if at_random:
                at_random.shuffle(frontier)
            used = set().union(*self._flows)
            if any(self._force(link) for link in frontier if link in used):
                continue
            # Idle links come last, since until then they can serve as detours.
            idle = [link for link in frontier if link not in used]
            if not idle:
                return False
            for link in idle:
                self._force(link)
        for node in self._nodes:
            for link in self._order.open[node].copy():
                self._order.place(link)
        return True

    def _open_links(self, node: str) -> list[int]:
        ends = ((link, *self._order.links[link]) for link in self._order.open[node])
        return [link for link, tail, head in ends if tail == node and head in self._inside]

    def _place_ready(self) -> None:
        while self._changed:
            node, _ = self._changed.popitem(last=False)
            for link in self._open_links(node):
                users = [flow for flow in self._flows if link in flow]
                if users and all(self._order.waiting(flow, node) for flow in users):
                    self._force(link)

    def _force(self, link: int) -> bool:
        """Place `link` if every flow that this breaks can be mended."""
        order = self._order
        tail, head = order.links[link]
        broken = [flow for flow in self._flows if link in flow and not order.waiting(flow, tail)]
        order.place(link)
        for flow in broken:
            flow.remove(link)
            if not order.augment(flow, tail, head):
                flow.add(link)
                order.take_back()
                return False
        self._fed[head] = self._changed[head] = None
        return True
