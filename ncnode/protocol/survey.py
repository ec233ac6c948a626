"""What the source learns from a roll call, and what of that a code may use."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from ncnode.graph import Topology
from ncnode.graph.units import link_of
from ncnode.model.config import MAX_COST, NodeConfig
from ncnode.protocol.order import Order
from ncnode.speeds.beliefs import Beliefs, from_readings
from ncnode.speeds.layout import Layout, Wish, lay_out
from ncnode.wire.messages import Echo, LinkInputs, LinkReading


@dataclass(frozen=True)
class Survey:
    """The part of the network that the source reached with one roll call."""

    sinks: tuple[str, ...]
    links: Topology
    """The live links. There are none if the roll call did not ask the nodes for them."""
    costs: Mapping[int, float]
    codes: Mapping[tuple[int, int], Mapping[str, LinkInputs]]
    """The nodes that hold each code, with their links in use if the code was searched."""
    rates: Mapping[int, float]
    """The bytes a second of the links that have a configured rate."""
    readings: Mapping[int, LinkReading]
    """What the links carried, if the roll call had them measured."""

    @property
    def is_disturbed(self) -> bool:
        """Whether a busy machine may have spoilt the readings."""
        return any(each.is_disturbed for each in self.readings.values())

    @classmethod
    def of(cls, echo: Echo) -> Self:
        """Read the sum of a roll call. A link costs 1, unless its tail named a possible cost."""
        heads = {link: each.node for each in echo.sightings for link in each.incoming}
        links, costs = {}, {}
        codes: dict[tuple[int, int], dict[str, LinkInputs]] = {}
        for each in echo.sightings:
            for epoch, number, outputs in each.codes:
                codes.setdefault((epoch, number), {})[each.node] = outputs
            named = dict(zip(each.outgoing, each.costs, strict=False))
            for link in filter(heads.__contains__, each.outgoing):
                links[link] = each.node, heads[link]
                costs[link] = named[link] if 0 <= named.get(link, -1) <= MAX_COST else 1.0
        rates = {
            link: rate
            for each in echo.sightings
            for link, rate in zip(each.outgoing, each.rates, strict=False)
            if _is_speed(rate)
        }
        readings = (reading for each in echo.sightings for reading in each.readings)
        read = {each.link: each for each in readings if _is_speed(each.bytes_per_s)}
        return cls(tuple(sorted(echo.sinks)), links, costs, codes, rates, read)


def _is_speed(bytes_per_s: float) -> bool:
    return 1 <= bytes_per_s < math.inf


@dataclass(frozen=True)
class Outlook:
    """What the source believes beyond any one survey. Each epoch takes it over from the last."""

    speeds: Beliefs = field(default_factory=dict)
    fills: bool = False
    """Each link gets as many units as it carries."""
    goal: float = 0.0
    """The goodput that the filled links promised at first. A spare is given up to keep it."""
    newcomers: frozenset[str] = frozenset()
    """The sinks that have joined. They must not lower the rate of the others."""

    @property
    def is_plain(self) -> bool:
        """Whether every live link is one unit, and every sink is served by one code."""
        return not (self.speeds or self.fills or self.newcomers)


@dataclass(frozen=True)
class Terrain:
    """The links that a code may use, and what the code should bring to which sinks."""

    source: str
    sinks: tuple[str, ...]
    links: Topology
    costs: Mapping[int, float]
    rate: int
    spare: int
    layout: Layout = ()
    """The services that this terrain and those `apart` were made from, in that order."""
    apart: tuple["Terrain", ...] = ()
    """The terrains of the sinks that are served apart."""
    only_copies: bool = False
    """No link may code, because the user has asked for routing."""

    @property
    def unit_bps(self) -> float | None:
        """The speed of one unit, if links may have several."""
        main = self.layout[0] if self.layout else None
        return 8 * main.division.unit if main and main.division and main.is_filled else None

    @property
    def paths(self) -> int:
        """How many disjoint paths each sink should get."""
        return self.rate + self.spare

    def without(self, links: Collection[int]) -> Self:
        """This terrain without some links, and without their other units."""
        left = {link: ends for link, ends in self.links.items() if link_of(link) not in links}
        return replace(self, links=left)


def layout_of(survey: Survey, outlook: Outlook, order: Order, config: NodeConfig) -> Layout:
    """Divide the surveyed links into units, and the sinks into tiers."""
    assert config.source
    rate, spare = order.rate or config.source.rate, order.settings.spare
    wish = Wish(rate, spare, outlook.fills, config.source.adapt, outlook.goal)
    speeds = from_readings(survey.rates, {}) if outlook.fills else {}
    speeds.update(outlook.speeds)
    return lay_out(survey.links, speeds, config.name, survey.sinks, wish, outlook.newcomers)


def terrain_of(survey: Survey, outlook: Outlook, order: Order, config: NodeConfig) -> Terrain:
    """Decide what to make of a survey. Every stopgap and every search starts from this."""
    layout, terrains = layout_of(survey, outlook, order, config), []
    only_copies = order.settings.search == "routing"
    for at, each in enumerate(layout):
        costs = {unit: survey.costs[link_of(unit)] for unit in each.links}
        wanted = each.rate, each.spare
        terrain = Terrain(config.name, each.sinks, each.links, costs, *wanted, layout[at:])
        terrains.append(replace(terrain, only_copies=only_copies))
    return replace(terrains[0], apart=tuple(terrains[1:]))
