"""From the links' speeds to a layout: which sinks share a code, and on which unit links.

One mechanism, that of `graph.units`, answers three needs. A slow link gets no unit, and so is set
aside. When links are filled, a fast link gets several. A sink whose own best goodput is far below
that of the others is served apart, with a code and a unit of its own.
"""

import itertools
import math
import statistics
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ncnode.graph import Topology, max_flows
from ncnode.graph.units import MOST_UNITS, Division, choose_division, divide, unit_id
from ncnode.search.settings import MAX_SPARE

_SET_ASIDE_BELOW = 2 / 3
"""Unless links are filled, one keeps its unit down to this share of it. Readings vary that much."""
_NEAR_GOAL = 0.85
"""A spare is kept if it costs no more of the goal than one unit in eight does."""
_APART_RATIO = 2.5
"""Sinks are served apart if the others can go this much faster.

Their code takes its share of the links again, so a smaller gap would gain little. It is over 2, so
that a sink which has lost one of two equal paths stays with the others.
"""


class Speed(NamedTuple):
    """What the source believes of one link."""

    bytes_per_s: float
    is_limit: bool = True
    """The link carries no more than that. Otherwise it is only known to carry as much."""
    loss: float = 0.0


class Wish(NamedTuple):
    """What the user asks of a code."""

    rate: int
    spare: int
    fill: bool
    """Give each link as many units as it carries, and ignore `rate`."""
    may_split: bool
    """Slow sinks may be served apart."""
    goal: float = 0.0
    """When links are filled, the spare is given up before the goodput falls below this."""


@dataclass(frozen=True)
class Service:
    """The unit links on which some sinks are served, and what a code on them should bring."""

    sinks: tuple[str, ...]
    links: Topology
    rate: int
    spare: int
    division: Division | None = None
    """None if the speeds played no part, so that every link has one unit."""
    is_filled: bool = False

    @property
    def goodput(self) -> float:
        """The bytes a second that the speeds promise each sink, or 0 if there were none."""
        return self.division.goodput if self.division else 0.0

    def units(self, link: int) -> int:
        """How many units `link` has."""
        return sum(unit_id(link, unit) in self.links for unit in range(MOST_UNITS))


Layout = tuple[Service, ...]
"""The main service, and then those of the sinks that are served apart, the slowest last."""


def lay_out(
    links: Topology,
    speeds: Mapping[int, Speed],
    source: str,
    sinks: Sequence[str],
    wish: Wish,
    newcomers: Collection[str] = (),
) -> Layout:
    """The best layout for `speeds`. A link that they leave out is taken to be an ordinary one.

    `newcomers` are sinks that must not lower the others' rate, even if they have too few paths.
    """
    known = {link: speeds[link] for link in links.keys() & speeds.keys()}
    flows = max_flows(links, source, sinks, limit=wish.rate) if known or newcomers else {}
    if not (flows and all(flows.values())):
        return (Service(tuple(sinks), links, wish.rate, wish.spare),)
    rate = min((flows[sink] for sink in flows if sink not in newcomers), default=0)
    short = [sink for sink in sinks if flows[sink] < rate and not (wish.fill and known)]
    groups = [group for group in ([sink for sink in sinks if sink not in short], short) if group]
    if not known:
        spares = zip(groups, (wish.spare, 0), strict=False)
        return tuple(Service(tuple(group), links, wish.rate, spare) for group, spare in spares)
    # Under `fill` a wrong guess costs goodput. Otherwise the link is simply not set aside.
    guess = statistics.median if wish.fill else max
    ordinary = Speed(guess(each.bytes_per_s for each in known.values()), is_limit=False)
    planner = _Planner(links, dict.fromkeys(links, ordinary) | known, source, wish, rate)
    if wish.may_split:
        groups[:1] = planner.split(groups[0])
    return tuple(planner.serve(group, is_main=group is groups[0]) for group in groups)


class _Planner:
    def __init__(
        self, links: Topology, speeds: Mapping[int, Speed], source: str, wish: Wish, rate: int
    ) -> None:
        """`rate` is what all sinks could have if the links were equal."""
        self._links = links
        self._speeds = speeds
        self._bytes_per_s = {link: speed.bytes_per_s for link, speed in speeds.items()}
        self._source = source
        self._wish = wish
        self._rate = rate or wish.rate

    def split(self, sinks: Sequence[str]) -> list[list[str]]:
        """Groups of sinks of like goodput, the fastest first."""
        best = {sink: self._divide([sink], self._rate).goodput for sink in sinks}
        ranked = sorted(sinks, key=best.__getitem__, reverse=True)
        groups = [ranked[:1]]
        for faster, sink in itertools.pairwise(ranked):
            if best[faster] >= _APART_RATIO * best[sink]:
                groups.append([])
            groups[-1].append(sink)
        return [sorted(group) for group in groups]

    def serve(self, sinks: Sequence[str], is_main: bool) -> Service:
        wish = self._wish
        service = Service(tuple(sinks), self._links, wish.rate, wish.spare * is_main)
        division = self._divide(sinks, wish.rate, service.spare)
        if wish.fill:
            for spare in reversed(range(service.spare)):
                if division.goodput < _NEAR_GOAL * wish.goal:
                    division = self._divide(sinks, wish.rate, spare)
            units = divide(self._links, self._bytes_per_s, division)
            return Service(service.sinks, units, division.rate, division.spare, division, True)
        least = _SET_ASIDE_BELOW * division.unit
        kept = {link: ends for link, ends in self._links.items() if self._most(link) >= least}
        return replace(service, links=kept, division=division)

    def _most(self, link: int) -> float:
        speed = self._speeds[link]
        return speed.bytes_per_s if speed.is_limit else math.inf

    def _divide(self, sinks: Sequence[str], rate: int, spare: int = 0) -> Division:
        limits = {"most_rate": rate, "most_width": 1}
        if self._wish.fill:
            limits = {"spare": spare, "most_width": min(MOST_UNITS, MAX_SPARE // max(1, spare))}
        division = choose_division(self._links, self._bytes_per_s, self._source, sinks, **limits)
        assert division
        return division
