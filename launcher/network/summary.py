"""What `ncnet show` says of a network."""

from collections.abc import Sequence
from dataclasses import dataclass

from launcher.network.model import Network
from launcher.network.multicast import link_costs, link_ends
from ncnode.graph import choose_turns, has_node_cycle, max_flows, reachable

FORMAT = 1


@dataclass(frozen=True)
class Summary:
    """Its fields are the keys of `ncnet show --json`."""

    format: int
    name: str
    nodes: int
    links: int
    cyclic: bool
    source: str | None
    sinks: dict[str, int | None]
    """Each sink's max-flow, where there is a source."""
    rate: int | None
    cycle_free_rate: int | None
    """The highest rate up to `rate` for which turns with no cycle were found."""
    unreachable: list[str]
    """The nodes to which no path leads from the source."""
    node_names: list[str]
    notes: list[str]
    unit_bps: float | None
    """The speed of one unit under `--fill`. The links, the rates and the flows then count units."""


def summarise(
    network: Network, source: str | None, sinks: Sequence[str], rate: int | None
) -> Summary:
    """The facts of `network`, and of as much of a multicast as is given."""
    links = link_ends(network)
    flows: dict[str, int | None] = dict.fromkeys(sinks)
    carried, reached = None, set(network.nodes)
    if source is not None:
        flows |= max_flows(links, source, sinks)
        reached = set(reachable(links.values(), [source]))
        if sinks and rate:
            _, carried = choose_turns(links, source, sinks, rate, link_costs(network))
    return Summary(
        format=FORMAT,
        name=network.name,
        nodes=len(network.nodes),
        links=len(links),
        cyclic=has_node_cycle(links),
        source=source,
        sinks=flows,
        rate=rate,
        cycle_free_rate=carried,
        unreachable=[node for node in network.nodes if node not in reached],
        node_names=list(network.nodes),
        notes=list(network.notes),
        unit_bps=network.unit_bps,
    )
