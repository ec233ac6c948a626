"""What the source learns from a roll call, and what of that a code may use."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Self

from ncnode.graph import Links
from ncnode.graph.units import link_of
from ncnode.model.config import MAX_COST, NodeConfig
from ncnode.protocol.order import Order
from ncnode.wire.messages import Echo, LinkInputs


@dataclass(frozen=True)
class Survey:
    """The part of the network that the source reached with one roll call."""

    sinks: tuple[str, ...]
    links: Links
    """The live links. There are none if the roll call did not ask the nodes for them."""
    costs: Mapping[int, float]
    codes: Mapping[tuple[int, int], Mapping[str, LinkInputs]]
    """The nodes that hold each code, with their links in use if the code was searched."""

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
        return cls(tuple(sorted(echo.sinks)), links, costs, codes)


@dataclass(frozen=True)
class Terrain:
    """The links that a code may use, and what the code should bring to which sinks."""

    source: str
    sinks: tuple[str, ...]
    links: Links
    costs: Mapping[int, float]
    rate: int
    spare: int

    @property
    def paths(self) -> int:
        """How many disjoint paths each sink should get."""
        return self.rate + self.spare

    def without(self, links: Collection[int]) -> Self:
        """This terrain without some links, and without their other units."""
        left = {link: ends for link, ends in self.links.items() if link_of(link) not in links}
        return replace(self, links=left)


def terrain_of(survey: Survey, order: Order, config: NodeConfig) -> Terrain:
    """Decide what to make of a survey. Every stopgap and every search starts from this."""
    assert config.source
    rate = order.rate or config.source.rate
    return Terrain(
        config.name, survey.sinks, survey.links, survey.costs, rate, order.settings.spare
    )
