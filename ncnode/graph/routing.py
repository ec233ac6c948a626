"""Cheap paths for many sinks, which share links and seldom make one code.

Each sink in turn takes its cheapest disjoint paths. A link that another sink has paid for is free
to it. But to enter such a link from another input would make it code, and that has a price too.
The result is then improved by ruin and recreation: a few sinks give up their paths, and choose
again.
"""

import heapq
import math
import random
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import pairwise

from ncnode.graph.links import Topology
from ncnode.model.site import Code

Paths = Sequence[Sequence[int]]
"""One sink's link-disjoint paths, each as its links from the source on."""
Score = tuple[float, ...]

_Arc = tuple[int, int, int, int | None]
"""Its two vertices, its price, and the link that it stands for, if any."""
_FROM_SOURCE = -1
_GRAINS = 2**40
"""Prices are whole numbers, so that no rounding error can make a cycle seem to pay."""
_MOST_RUINED = 5


class Routing:
    """Each sink's paths. `links` holds no self-loop, and no link into the source."""

    def __init__(self, links: Topology, costs: Mapping[int, float], source: str, rate: int) -> None:
        self.paths: dict[str, Paths] = {}
        self.work = 0
        """The arcs looked at so far. It measures effort without a clock."""
        self.coding_price = math.inf
        """What a sink pays to make a link code, in the unit of `costs`."""
        self.may_code: Collection[int] = ()
        """The links that code at no price."""
        self._costs, self._rate = costs, rate
        self._grain = (math.fsum(costs[link] for link in links) or 1) / _GRAINS
        self._prices = {link: round(costs[link] / self._grain) + 2 for link in links}
        # Vertices below 0 are nodes. Link l, while in use, is entered at 2l and left at 2l + 1.
        nodes = sorted({source, *(node for ends in links.values() for node in ends)})
        self._vertex = {node: -1 - index for index, node in enumerate(nodes)}
        self._source = self._vertex[source]
        self._tails = {link: self._vertex[tail] for link, (tail, _) in links.items()}
        self._into: defaultdict[int, list[int]] = defaultdict(list)
        for link, (_, head) in sorted(links.items()):
            self._into[self._vertex[head]].append(link)
        self._feeders: dict[int, Counter[int]] = {}
        """For each link in use, how many sinks enter it from each input."""

    @property
    def cost(self) -> float:
        return math.fsum(self._costs[link] for link in self._feeders)

    @property
    def coding_links(self) -> list[int]:
        return [link for link, feeders in self._feeders.items() if len(feeders) > 1]

    def code(self) -> Code:
        """The links and turns that the paths take. If some links code, they may form a cycle."""
        return {
            link: tuple(sorted(feeders.keys() - {_FROM_SOURCE}))
            for link, feeders in sorted(self._feeders.items())
        }

    def assign(self, sink: str, paths: Paths) -> None:
        """Let `sink` take `paths`, in place of those that it has."""
        for path in self.paths.get(sink, ()):
            for feeder, link in pairwise([_FROM_SOURCE, *path]):
                feeders = self._feeders[link]
                feeders[feeder] -= 1
                if not feeders[feeder]:
                    del feeders[feeder]
                if not feeders:
                    del self._feeders[link]
        self.paths[sink] = paths
        for path in paths:
            for feeder, link in pairwise([_FROM_SOURCE, *path]):
                self._feeders.setdefault(link, Counter())[feeder] += 1

    def route(self, sink: str) -> bool:
        """Give `sink` its cheapest paths beside those of the others, or none if too few exist."""
        self.assign(sink, ())
        flow: set[_Arc] = set()
        potentials: defaultdict[int, int] = defaultdict(int)
        if not all(self._augment(self._vertex[sink], flow, potentials) for _ in range(self._rate)):
            return False
        self.assign(sink, self._split(flow))
        return True

    def improve(
        self, score: Callable[[], Score], rng: random.Random, patience: int, work: int
    ) -> None:
        """Reroute until `patience` tries in a row gain nothing, or so much more `work` is done."""
        steps, tries, most_work = self.reroute(score, rng), 0, self.work + work
        while tries < patience and self.work < most_work:
            tries = 0 if next(steps) else tries + 1

    def reroute(self, score: Callable[[], Score], rng: random.Random) -> Iterator[bool]:
        """Ruin and recreate, first all sinks and then a few, and keep what scores no worse.

        Each try yields whether it lowered the score.
        """
        sinks, least = sorted(self.paths), score()
        ruined = rng.sample(sinks, len(sinks))
        while True:
            before, gained = {sink: self.paths[sink] for sink in ruined}, False
            for sink in before:
                self.assign(sink, ())
            if all(map(self.route, before)) and (scored := score()) <= least:
                gained, least = scored < least, scored
            else:
                for sink, paths in before.items():
                    self.assign(sink, paths)
            ruined = self._ruined(sinks, rng)
            yield gained

    def _ruined(self, sinks: Sequence[str], rng: random.Random) -> list[str]:
        """Sinks that share a link, since none of them would gain by leaving it alone."""
        dear = [link for link in self.coding_links if link not in self.may_code]
        link = rng.choice(sorted(dear if dear and rng.random() < 0.7 else self._feeders))
        users = [sink for sink in sinks if any(link in path for path in self.paths[sink])]
        ruined = sorted({*users, *rng.choices(sinks, k=rng.randrange(3))})
        return rng.sample(ruined, min(len(ruined), _MOST_RUINED))

    def _arcs_into(self, vertex: int) -> list[_Arc]:
        used, tails = self._feeders, self._tails
        if vertex < 0:
            return [
                (2 * link + 1, vertex, 0, None)
                if link in used
                else (tails[link], vertex, self._prices[link], link)
                for link in self._into[vertex]
            ]
        link = vertex // 2
        if vertex % 2:
            return [(vertex - 1, vertex, 1, link)]
        if tails[link] == self._source:
            return [(self._source, vertex, 0, None)]
        arcs: list[_Arc] = [(2 * feeder + 1, vertex, 0, None) for feeder in used[link]]
        if len(arcs) > 1 or link in self.may_code:
            arcs.append((tails[link], vertex, 1, None))
        elif self.coding_price < math.inf:
            arcs.append((tails[link], vertex, round(self.coding_price / self._grain) + 1, None))
        return arcs

    def _augment(self, sink: int, flow: set[_Arc], potentials: defaultdict[int, int]) -> bool:
        """Add the cheapest path to `flow`, by Dijkstra's search backward from the sink."""
        undoing = defaultdict(list)
        for arc in flow:
            undoing[arc[0]].append(arc)
        settled: dict[int, int] = {}
        distances, leaves_by = {sink: 0}, dict[int, _Arc]()
        heap = [(0, sink)]
        while heap:
            distance, vertex = heapq.heappop(heap)
            if vertex in settled:
                continue
            settled[vertex] = distance
            if vertex == self._source:
                break
            steps = [(arc[0], arc[2], arc) for arc in self._arcs_into(vertex) if arc not in flow]
            steps += [(arc[1], -arc[2], arc) for arc in undoing.get(vertex, ())]
            self.work += len(steps)
            distance += potentials[vertex]
            for other, price, arc in steps:
                further = distance + price - potentials[other]
                if further < distances.get(other, math.inf):
                    distances[other], leaves_by[other] = further, arc
                    heapq.heappush(heap, (further, other))
        else:
            return False
        for each, own in settled.items():
            potentials[each] += own - distance
        while vertex != sink:
            arc = leaves_by[vertex]
            vertex = arc[0] if arc in flow else arc[1]
            flow ^= {arc}
        return True

    def _split(self, flow: set[_Arc]) -> Paths:
        leaving = defaultdict(list)
        for arc in sorted(flow):
            leaving[arc[0]].append(arc)
        paths = []
        for _ in range(self._rate):
            vertex, path = self._source, []
            while leaving[vertex]:
                _, vertex, _, link = leaving[vertex].pop()
                if link is not None:
                    path.append(link)
            paths.append(path)
        return paths
