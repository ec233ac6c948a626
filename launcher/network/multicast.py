"""Choosing a source, sinks and a rate on a network, and checking them by max-flow."""

import random
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import islice

from launcher.network.limits import MAX_NODES, MAX_RATE
from launcher.network.model import Multicast, Network
from launcher.network.values import count_of, object_name, whole_number
from ncnode.graph import has_node_cycle, max_flows, reached_links
from ncnode.graph.flow import FlowGraph
from ncnode.model.errors import InputError, note, suggest

_SOURCES_TRIED = 50
_CODING_RATE = 2
"""The least rate at which coding can matter."""


def link_ends(network: Network) -> dict[int, tuple[str, str]]:
    """The network's links as `ncnode.graph` takes them."""
    return {unit: (link.tail, link.head) for unit, link in network.unit_links()}


def link_costs(network: Network) -> dict[int, float]:
    """What it costs to use each of the network's links."""
    return {unit: link.cost for unit, link in network.unit_links()}


def has_cycle(multicast: Multicast) -> bool:
    """Whether the links that the source reaches, but for those into it, hold a cycle of nodes."""
    return has_node_cycle(reached_links(link_ends(multicast.network), multicast.source))


def resolve_node(network: Network, node: object) -> str:
    """The node that `node` stands for: its name, an alias such as its id, or a networkx node."""
    name = object_name(node)
    if name in network.nodes:
        return name
    if name in network.aliases:
        return network.aliases[name]
    if sharing := [each for each in network.nodes if each.rpartition("#")[0] == name]:
        choices = ", ".join(map(repr, sharing[:5])) + (", ..." if sharing[5:] else "")
        raise InputError(f"{len(sharing)} nodes are labelled {name!r}; choose among {choices}")
    if all(part.strip() in network.nodes for part in name.split(",")) and "," in name:
        raise InputError(f"{name!r} names several nodes; give each by itself, repeating --sink")
    raise InputError(f"no node {name!r} in {network.name}{suggest(name, network.nodes)}")


def choose_ends(
    network: Network, source: object = None, sinks: object = ()
) -> tuple[str | None, tuple[str, ...]]:
    """The source and the distinct sinks, by their own names: those given, or else the file's."""
    start = network.source if source is None else resolve_node(network, source)
    named = [resolve_node(network, sink) for sink in _listed(network, sinks)] or network.sinks
    if network.terminals and named is network.sinks and network.source:
        named = [network.source if sink == start else sink for sink in named]
    return start, tuple(dict.fromkeys(named))


def _listed(network: Network, sinks: object) -> list[object]:
    """`sinks` may be one node, even one that is a tuple."""
    if sinks is None:
        return []
    if isinstance(sinks, tuple) and str(sinks) in network.nodes:
        return [sinks]
    return list(sinks) if isinstance(sinks, Iterable) and not isinstance(sinks, str) else [sinks]


def choose_multicast(
    network: Network,
    *,
    source: str | None = None,
    sinks: Sequence[str] = (),
    rate: int | None = None,
    random_sinks: int | None = None,
    seed: int = 0,
) -> Multicast:
    """A multicast that max-flow allows. What is given overrides what the file says.

    The file's rate holds only for the file's own source and sinks. For any others the default is
    the highest rate possible. What was picked or set aside is added to the network's notes.
    """
    given = _listed(network, sinks)
    if random_sinks is not None and given:
        raise InputError("give --sink or --random-sinks, not both")
    if rate is not None:
        rate = whole_number(rate, "the rate", MAX_RATE)
    source, sinks = choose_ends(network, source, given)
    notes = []
    if random_sinks is not None:
        count = whole_number(random_sinks, "--random-sinks", MAX_NODES)
        picked, sinks = _pick_ends(network, source, count, rate, random.Random(seed))
        also = f", and the source {picked!r}, since none was named" if source is None else ""
        notes.append(f"Seed {seed} picked the sinks{also}.")
        source = picked
    if source is None or not sinks:
        missing = "source; give --source" if source is None else "sinks; give --sink"
        raise InputError(f"{network.name} names no {missing}, or --random-sinks K")
    if source in sinks:
        raise InputError(f"{source!r} is the source, so it cannot be a sink")
    if (
        rate is None
        and network.source in (None, source)
        and set(network.sinks) in (set(), set(sinks))
    ):
        rate = network.rate
    chosen = _checked_rate(network, source, sinks, rate)
    if rate is None and network.rate not in (None, chosen):
        notes.append(
            f"The file's rate of {network.rate} is for its own source and sinks; "
            f"using {chosen}, the highest for these."
        )
        note(notes[-1])
    if notes:
        network = replace(network, notes=(*network.notes, *notes))
    return Multicast(network, source, tuple(sinks), chosen)


def _checked_rate(network: Network, source: str, sinks: Sequence[str], rate: int | None) -> int:
    flows = max_flows(link_ends(network), source, sinks, limit=rate or MAX_RATE)
    weakest = min(flows, key=flows.__getitem__)
    if not flows[weakest]:
        raise InputError(f"no path leads from {source!r} to sink {weakest!r}: its max-flow is 0")
    if rate is not None and rate > flows[weakest]:
        raise InputError(f"rate {rate} is too high: sink {weakest!r} has max-flow {flows[weakest]}")
    return flows[weakest]


def _pick_ends(
    network: Network, source: str | None, count: int, rate: int | None, rng: random.Random
) -> tuple[str, tuple[str, ...]]:
    """A source, if none is given, and `count` sinks that can take the rate.

    With no rate given, sinks that can take the file's rate, or else rate 2, come first: a single
    leaf among the sinks would hold the rate at 1, where there is nothing to code.
    """
    graph = FlowGraph(link_ends(network).values())
    rates = [rate] if rate else range(network.rate or _CODING_RATE, 0, -1)
    most = 0
    for wanted in rates:
        for candidate in [source] if source else _likely_sources(network, wanted, rng):
            others = rng.sample(network.nodes, len(network.nodes))
            able = (node for node in others if graph.max_flow(candidate, node, wanted) == wanted)
            sinks = tuple(islice(able, count))
            if len(sinks) == count:
                return candidate, sinks
            most = max(most, len(sinks))
    origin = repr(source) if source else "any source tried"
    raise InputError(
        f"cannot pick {count_of(count, 'sink')}: only {count_of(most, 'node')} "
        f"can take rate {rates[-1]} from {origin}"
    )


def _likely_sources(network: Network, rate: int, rng: random.Random) -> Iterable[str]:
    """Some nodes with links enough for `rate`. Those that no link enters come first."""
    outgoing = Counter(link.tail for link in network.links)
    entered = {link.head for link in network.links}
    able = [node for node in network.nodes if outgoing[node] >= rate]
    rng.shuffle(able)
    return sorted(able, key=entered.__contains__)[:_SOURCES_TRIED]
