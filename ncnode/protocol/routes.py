"""The paths of a stopgap, which keep as much of the code in force as they can.

A sink keeps the paths that it has in that code, if enough of them are left. The other sinks take
the cheapest paths beside those, and make a link code only where they must.
"""

import math
import random
from collections.abc import Mapping

from ncnode.graph import choose_turns, disjoint_paths, has_turn_cycle, max_flows, reached_links
from ncnode.graph.cables import uncross
from ncnode.graph.routing import Paths, Routing, Score
from ncnode.graph.trees import TreeFinder
from ncnode.model.site import Code
from ncnode.protocol.stopgap import WholeCode, build_stopgap
from ncnode.protocol.survey import Terrain
from ncnode.wire.messages import Alarm

_PATIENCE = 30
"""Rerouting ends after so many tries in a row that gain nothing."""
_BRIEF_WORK = 10_000
"""This much rerouting takes about 25 ms, which is as long as data may be kept waiting for it."""


class Routes(Routing):
    """Every sink that `terrain` reaches gets as many paths as the weakest of them can have."""

    def __init__(self, terrain: Terrain, kept: Code, seed: int = 0) -> None:
        self._terrain = terrain
        self._links = links = reached_links(terrain.links, terrain.source)
        self._sinks, count = _reach(terrain)
        super().__init__(links, terrain.costs, terrain.source, count)
        self.coding_price = math.fsum(terrain.costs[link] for link in links) or 1
        for sink, paths in self._within(kept, count).items():
            if len(paths) == count:
                self.assign(sink, paths)
        for sink in self._sinks:
            if sink not in self.paths:
                self.route(sink)
        self._tries, self._patience = self.reroute(self._score, random.Random(seed)), _PATIENCE

    def assign(self, sink: str, paths: Paths) -> None:
        super().assign(sink, uncross(self._links, paths) if self._terrain.spare else paths)

    def try_less_coding(self) -> bool:
        """Reroute a few sinks. Returns whether another try is worth making."""
        if self._patience and self.coding_links:
            self._patience = _PATIENCE if next(self._tries) else self._patience - 1
        return bool(self._patience and self.coding_links)

    def improve_briefly(self) -> None:
        most_work = self.work + _BRIEF_WORK
        while self.work < most_work and self.try_less_coding():
            pass

    def build(self) -> WholeCode | None:
        """A code on these paths. If their turns keep forming a cycle, it takes others."""
        if self._terrain.only_copies and (self.coding_links or has_turn_cycle(self.code())):
            return self._build_trees()
        if has_turn_cycle(self.code()):
            self.improve_briefly()
        paths: Mapping[str, Paths] = self.paths
        if has_turn_cycle(self.code()):
            turns, count = choose_turns(self._links, self._terrain.source, self._sinks, self._rate)
            paths = self._within(turns, count)
        return build_stopgap(self._links, paths, self._terrain.rate)

    def _build_trees(self) -> WholeCode | None:
        """A code on as many whole trees as are quickly found."""
        finder = TreeFinder(self._links, self._terrain.source, self._sinks)
        *_, packing = finder.pack(self._rate, 1, _BRIEF_WORK)
        count = len(packing.trees)
        return build_stopgap(self._links, self._within(packing.code(self._links), count), count)

    def _within(self, turns: Code, count: int) -> Mapping[str, Paths]:
        return disjoint_paths(self._links, turns, self._terrain.source, self._sinks, count)

    def _score(self) -> Score:
        return has_turn_cycle(self.code()), len(self.coding_links), self.cost


def away_from(alarm: Alarm, terrain: Terrain) -> Terrain:
    """What is safest to use of a terrain that was surveyed before the fault of `alarm`.

    The fault may have taken the whole head of the link, or every link between its two nodes. As
    much of that is left out as costs neither a sink nor some of the rate.
    """

    def worth(each: Terrain) -> tuple[list[str], int]:
        sinks, paths = _reach(each)
        return sinks, min(paths, each.rate)

    links, best = terrain.links, worth(terrain)
    suspects = (
        {link for link, ends in links.items() if alarm.head in ends},
        {link for link, ends in links.items() if {*ends} == {alarm.tail, alarm.head}},
    )
    return next((each for each in map(terrain.without, suspects) if worth(each) == best), terrain)


def _reach(terrain: Terrain) -> tuple[list[str], int]:
    """The sinks that have a path, and how many paths the weakest of them has."""
    flows = max_flows(terrain.links, terrain.source, terrain.sinks, limit=terrain.paths)
    reached = [sink for sink, flow in flows.items() if flow]
    return reached, min(map(flows.__getitem__, reached), default=0)
