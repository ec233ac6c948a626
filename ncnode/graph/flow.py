"""Max-flow on unit links, by Dinic's algorithm."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator

from ncnode.graph.links import Topology, Vertex
from ncnode.model.site import Turns


class FlowGraph:
    """Arcs that each carry one unit. Build it once, then ask about any pair of vertices.

    Parallel arcs may be repeated, or be given as a `Counter`.
    """

    def __init__(self, arcs: Iterable[tuple[Hashable, Hashable]]) -> None:
        self._index: dict[Hashable, int] = {}
        self._leaving: defaultdict[int, list[int]] = defaultdict(list)
        # Parallel arcs are merged, and arc `a ^ 1` is the residual twin of arc `a`.
        self._head: list[int] = []
        self._capacity: list[int] = []
        for ends, count in Counter(arcs).items():
            tail, head = (self._index.setdefault(end, len(self._index)) for end in ends)
            self._leaving[tail].append(len(self._head))
            self._leaving[head].append(len(self._head) + 1)
            self._head += (head, tail)
            self._capacity += (count, 0)

    def max_flow(self, source: Hashable, sink: Hashable, limit: int | None = None) -> int:
        """The number of arc-disjoint paths from `source` to `sink`, counted up to `limit`."""
        return self._fill(source, sink, limit, self._capacity.copy())

    def paths(self, source: Hashable, sink: Hashable, limit: int) -> list[list[Hashable]]:
        """The vertices of up to `limit` short, arc-disjoint paths. The arcs must form no cycle."""
        spare, vertices, found = self._capacity.copy(), list(self._index), []
        for _ in range(self._fill(source, sink, limit, spare)):
            vertex, path = self._index[source], [source]
            while path[-1] != sink:
                # What an arc carries is the room that its residual twin has gained.
                arc = next(arc for arc in self._leaving[vertex] if not arc & 1 and spare[arc ^ 1])
                spare[arc ^ 1] -= 1
                vertex = self._head[arc]
                path.append(vertices[vertex])
            found.append(path)
        return found

    def _fill(self, source: Hashable, sink: Hashable, limit: int | None, spare: list[int]) -> int:
        if source == sink or source not in self._index or sink not in self._index:
            return 0
        start, end = self._index[source], self._index[sink]
        most = min(
            sum(spare[arc] for arc in self._leaving[start]),
            sum(spare[arc ^ 1] for arc in self._leaving[end]),
        )
        if limit is not None:
            most = min(most, limit)
        flow = 0
        while flow < most and (onward := self._shortest_arcs(start, end, spare)):
            while flow < most and (path := self._take_path(start, end, onward, spare)):
                amount = min(most - flow, *(spare[arc] for arc in path))
                _push(path, amount, spare)
                flow += amount
        return flow

    def fan_out(self, source: Hashable, candidates: Iterable[Vertex]) -> Iterator[Vertex]:
        """Each candidate that one more path reaches, arc-disjoint from those to earlier ones."""
        start = self._index[source]
        spare = self._capacity.copy()
        for candidate in candidates:
            end = self._index[candidate]
            if onward := self._shortest_arcs(start, end, spare):
                _push(self._take_path(start, end, onward, spare), 1, spare)
                yield candidate

    def _shortest_arcs(self, start: int, end: int, spare: list[int]) -> dict[int, list[int]]:
        """For each vertex, its arcs that lead a hop nearer `end`; empty if `start` has none."""
        hops = {end: 0}
        onward: dict[int, list[int]] = {}
        queue = [end]
        for vertex in queue:
            further = hops[vertex] + 1
            if further > hops.get(start, further):
                break
            for twin in self._leaving[vertex]:
                if spare[twin ^ 1]:
                    tail = self._head[twin]
                    if tail not in hops:
                        hops[tail] = further
                        onward[tail] = [twin ^ 1]
                        queue.append(tail)
                    elif hops[tail] == further:
                        onward[tail].append(twin ^ 1)
        return onward if start in hops else {}

    def _take_path(
        self, start: int, end: int, onward: dict[int, list[int]], spare: list[int]
    ) -> list[int]:
        """A path with room along `onward`, which loses the dead ends met on the way."""
        path: list[int] = []
        vertex = start
        while vertex != end:
            arcs = onward[vertex]
            if arcs and spare[arcs[-1]]:
                path.append(arcs[-1])
                vertex = self._head[arcs[-1]]
            elif arcs:
                arcs.pop()
            elif path:
                vertex = self._head[path.pop() ^ 1]
                onward[vertex].pop()
            else:
                break
        return path


def _push(path: list[int], amount: int, spare: list[int]) -> None:
    for arc in path:
        spare[arc] -= amount
        spare[arc ^ 1] += amount


def _turn_arcs(links: Topology, turns: Turns, source: str) -> Iterable[tuple[Hashable, Hashable]]:
    """Each link as an arc from its own entry to its own exit, and each turn as an arc between."""
    for link, inputs in turns.items():
        if link in links:
            tail, head = links[link]
            yield (source if tail == source else ("entry", link)), ("exit", link)
            # Nothing leaves a node's own vertex but at the source, so only a sink's is of use.
            yield ("exit", link), head
            for feeder in inputs:
                yield ("exit", feeder), ("entry", link)


def max_flows(
    links: Topology,
    source: str,
    sinks: Iterable[str],
    *,
    turns: Turns | None = None,
    limit: int | None = None,
) -> dict[str, int]:
    """Each sink's max-flow, counted up to `limit`. With `turns`, paths may take no other turn."""
    graph = FlowGraph(links.values() if turns is None else _turn_arcs(links, turns, source))
    return {sink: graph.max_flow(source, sink, limit) for sink in sinks}


def disjoint_paths(
    links: Topology, turns: Turns, source: str, sinks: Iterable[str], limit: int
) -> dict[str, list[list[int]]]:
    """For each sink, the links of up to `limit` link-disjoint paths that take only `turns`."""
    graph = FlowGraph(_turn_arcs(links, turns, source))
    exits: dict[Hashable, int] = {("exit", link): link for link in turns}
    return {
        sink: [
            [exits[vertex] for vertex in path if vertex in exits]
            for path in graph.paths(source, sink, limit)
        ]
        for sink in sinks
    }


def max_flow(
    links: Topology, source: str, sink: str, *, turns: Turns | None = None, limit: int | None = None
) -> int:
    """`max_flows` for one sink."""
    return max_flows(links, source, [sink], turns=turns, limit=limit)[sink]
