"""Links of unequal speeds as unit links, which is how the paper models a larger link.

Choose one speed as the *unit*, and give each link as many units as it can carry. A code sends one
symbol for each step on each unit, so its goodput is the unit times its rate. A link that is slower
than the unit has none, and the code avoids it as it would avoid a cut.
"""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ncnode.graph.flow import FlowGraph
from ncnode.graph.links import Topology

Speeds = Mapping[int, float]
"""Each link's speed, by its id. Any measure will do, and the unit is then in the same measure."""

MOST_UNITS = 8
"""The highest rate when links are filled. It keeps 90% of the max-flow or more on real maps."""
_UNIT_SHIFT = 32
"""A link's id has 32 bits on the wire. The bits above them number its units."""
_WORTHWHILE = 1.02
"""More units make a longer search and more messages, so they must raise the goodput this much."""
_ROUNDING = 1 + 1e-9


class Division(NamedTuple):
    """How links are divided into units, and the code that then fits them."""

    unit: float
    """The speed of one unit."""
    width: int
    """No link has more units than this."""
    rate: int
    spare: int = 0
    """Paths beyond the rate. Every `width` of them cover the loss of one whole link."""

    @property
    def goodput(self) -> float:
        return self.unit * self.rate

    def units(self, speed: float) -> int:
        """How many units a link of `speed` has."""
        return int(min(speed * _ROUNDING / self.unit, self.width))


def unit_id(link: int, unit: int) -> int:
    """The id of a link's unit. The first unit has the id of the link itself."""
    return link + (unit << _UNIT_SHIFT)


def link_of(unit_link: int) -> int:
    """The link that a unit's id belongs to."""
    return unit_link & ((1 << _UNIT_SHIFT) - 1)


def unit_of(unit_link: int) -> int:
    """Which unit of its link an id names, counted from 0."""
    return unit_link >> _UNIT_SHIFT


def first_units(unit_links: Iterable[int]) -> list[int]:
    """One of `unit_links` for each link. Its units share a lane, so that one can speak for all."""
    firsts: dict[int, int] = {}
    for unit_link in unit_links:
        firsts.setdefault(link_of(unit_link), unit_link)
    return list(firsts.values())


def divide(links: Topology, speeds: Speeds, division: Division) -> Topology:
    """The unit links of `links`."""
    return {
        unit_id(link, unit): ends
        for link, ends in links.items()
        for unit in range(division.units(speeds[link]))
    }


def choose_division(
    links: Topology,
    speeds: Speeds,
    source: str,
    sinks: Sequence[str],
    *,
    most_rate: int = MOST_UNITS,
    most_width: int = MOST_UNITS,
    spare: int = 0,
) -> Division | None:
    """The division that brings every sink the most goodput, or None if some sink has no path.

    Every sink keeps that goodput when any `spare` links fail. If the links are too few for that,
    as much of the spare is kept as they allow.
    """
    units = sorted({speeds[link] / count for link in links for count in range(1, most_width + 1)})

    def falls_short(division: Division) -> bool:
        capacities: Counter[tuple[str, str]] = Counter()
        for link, ends in links.items():
            capacities[ends] += division.units(speeds[link])
        graph, paths = FlowGraph(+capacities), division.rate + division.spare
        return any(graph.max_flow(source, sink, paths) < paths for sink in sinks)

    def with_largest_unit(shape: Division, above: float) -> Division | None:
        first = bisect_right(units, above)
        if first == len(units) or falls_short(shape._replace(unit=units[first])):
            return None
        end = bisect_left(units, True, first, key=lambda u: falls_short(shape._replace(unit=u)))
        return shape._replace(unit=units[end - 1])

    best = None
    for rate in range(1, most_rate + 1):
        widest = min(rate, most_width)
        for width in range(1 if spare else widest, widest + 1):
            above = best.goodput * _WORTHWHILE / rate if best else 0.0
            best = with_largest_unit(Division(0.0, width, rate, spare * width), above) or best
    if best or not spare:
        return best
    limits = {"most_rate": most_rate, "most_width": most_width, "spare": spare - 1}
    return choose_division(links, speeds, source, sinks, **limits)
