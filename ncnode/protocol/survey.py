"""What the source learns from a roll call, and what of that a code may use."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from ncnode.graph import Links
from ncnode.model.config import MAX_COST, NodeConfig
from ncnode.protocol.order import Order
from ncnode.wire.messages import Echo


@dataclass(frozen=True)
class Survey:
    """The part of the network that the source reached with one roll call."""

    sinks: tuple[str, ...]
    links: Links
    """The live links. There are none if the roll call did not ask the nodes for them."""
    costs: Mapping[int, float]

    @classmethod
    def of(cls, echo: Echo) -> Self:
        """Read the sum of a roll call. A link costs 1, unless its tail named a possible cost."""
        heads = {link: each.node for each in echo.sightings for link in each.incoming}
        links, costs = {}, {}
        for each in echo.sightings:
            named = dict(zip(each.outgoing, each.costs, strict=False))
            for link in filter(heads.__contains__, each.outgoing):
                links[link] = each.node, heads[link]
                costs[link] = named[link] if 0 <= named.get(link, -1) <= MAX_COST else 1.0
        return cls(tuple(sorted(echo.sinks)), links, costs)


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


def terrain_of(survey: Survey, order: Order, config: NodeConfig) -> Terrain:
    """Decide what to make of a survey. Every stopgap and every search starts from this."""
    assert config.source
    rate = order.rate or config.source.rate
    return Terrain(
        config.name, survey.sinks, survey.links, survey.costs, rate, order.settings.spare
    )
