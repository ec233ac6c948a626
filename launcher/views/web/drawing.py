"""The network of a run's first event, numbered and laid out for the page."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from launcher.network import Link, Network
from launcher.network.layout import has_map, layout
from launcher.views.faults import fault_words
from ncnode.graph.units import unit_id
from ncnode.managed.records import Record
from ncnode.model.errors import printable


def describe_network(started: Record, numbers: Mapping[str, int]) -> dict[str, Any]:
    """A link's `nth` is its `link=K` in commands. No node uses a link into the source."""
    network = Network(
        started["network"],
        tuple(numbers),
        tuple(Link(link, tail, head) for link, (tail, head) in enumerate(started["links"])),
        positions={node: (x, y) for node, (x, y) in started["positions"].items()},
    )
    places = layout(network, started["source"])
    roles = {started["source"]: "source"} | dict.fromkeys(started["sinks"], "sink")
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
