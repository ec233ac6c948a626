"""A run's network, numbered and laid out for the page, as the run's events change it."""

from collections import Counter
from dataclasses import replace
from typing import Any

from launcher.network import Link, Multicast, Network
from launcher.network.layout import has_map, layout
from launcher.network.members import MemberChange
from launcher.views.faults import fault_words
from ncnode.graph.units import unit_id
from ncnode.managed.records import Record
from ncnode.model.errors import printable

_OFFSET = 0.06
"""On a map, a node that is added stands this share of the map's size away from its neighbour."""


class Roster:
    """The page is given every node and link that there has ever been, and told which are there."""

    def __init__(self, started: Record) -> None:
        network = Network(
            started["network"],
            tuple(started["nodes"]),
            tuple(Link(link, tail, head) for link, (tail, head) in enumerate(started["links"])),
            positions={node: (x, y) for node, (x, y) in started["positions"].items()},
        )
        self.multicast = Multicast(network, started["source"], (*started["sinks"],), 0)
        self.numbers = {name: number for number, name in enumerate(network.nodes)}
        self._started = started
        self._ever_sinks = set(self.multicast.sinks)
        self._described: dict[str, Any] | None = self._describe()

    @property
    def network(self) -> dict[str, Any]:
        """The same object for as long as nothing in it changes."""
        self._described = self._described or self._describe()
        return self._described

    def change(self, change: MemberChange) -> None:
        if not {*change.joined, *change.left} <= self.numbers.keys():
            raise LookupError("a sink is no node")
        positions = _positions_after(self.multicast.network, change)
        multicast = change.apply(self.multicast)
        self.multicast = replace(multicast, network=replace(multicast.network, positions=positions))
        for name in multicast.network.nodes[len(self.numbers) :]:
            self.numbers[name] = len(self.numbers)
        if change.added_links or not self._ever_sinks.issuperset(change.joined):
            self._ever_sinks.update(change.joined)
            self._described = None

    def members(self) -> dict[str, Any]:
        """How many of the nodes and links exist by now, which were removed, and the sinks."""
        network = self.multicast.network
        return {
            "nodes": len(network.nodes),
            "links": len(network.links),
            "removed": sorted(network.removed),
            "sinks": [self.numbers[sink] for sink in self.multicast.sinks],
        }

    def _describe(self) -> dict[str, Any]:
        roles = {self.multicast.source: "source"} | dict.fromkeys(self._ever_sinks, "sink")
        return _describe_network(self._started, self.multicast.network, self.numbers, roles)


def _positions_after(network: Network, change: MemberChange) -> dict[str, tuple[float, float]]:
    """A map stays a map only if every node has a place on it."""
    positions = dict(network.positions)
    if change.added_nodes and has_map(network):
        step = _OFFSET * max(max(a) - min(a) for a in zip(*positions.values(), strict=True))
        ends = (end for link in change.added_links for end in (link.tail, link.head))
        x, y = positions[next((end for end in ends if end in positions), network.nodes[0])]
        for node in change.added_nodes:
            while (x, y) in positions.values() and step:
                x, y = x + step, y - step
            positions[node] = x, y
    return positions


def _describe_network(
    started: Record, network: Network, numbers: dict[str, int], roles: dict[str, str]
) -> dict[str, Any]:
    """A link's `nth` is its `link=K` in commands. No node uses a link into the source."""
    places = layout(network, started["source"])
    seen: Counter[tuple[str, str]] = Counter()
    links = []
    for link in network.links:
        seen[link.tail, link.head] += 1
        ends = {"tail": numbers[link.tail], "head": numbers[link.head]}
        nth, usable = seen[link.tail, link.head], link.head != started["source"]
        links.append({"id": link.id, **ends, "nth": nth, "usable": usable})
    for number, changes in started.get("impairments", ()):
        links[number]["given"] = " ".join(fault_words(changes, changes))
    return {
        "name": printable(network.name),
        "seed": str(started["seed"]),
        "rate": started["rate"],
        "virtual": bool(started.get("virtual")),
        "unitStep": unit_id(0, 1),
        "aspect": _aspect(network),
        "links": links,
        "nodes": [
            {
                "id": number,
                "label": printable(name),
                "role": roles.get(name, "relay"),
                "place": [round(share, 4) for share in places[name]],
            }
            for name, number in numbers.items()
        ],
    }


def _aspect(network: Network) -> float | None:
    """A map's width over its height, which the unit square has lost."""
    if not has_map(network):
        return None
    width, height = (max(a) - min(a) for a in zip(*network.positions.values(), strict=True))
    return round(min(max(width / height, 0.2), 5), 3) if height else 5
