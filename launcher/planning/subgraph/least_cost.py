"""The first stage of the paper's two-stage method: the least-cost links that carry the rate."""

import time
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from math import fsum
from typing import NamedTuple

from launcher.network import Multicast, link_ends
from launcher.planning.optional import require_or_tools
from launcher.planning.paths.turns import best_turns
from launcher.planning.subgraph.purchase import MAX_FLOW_VARIABLES, Purchase
from ncnode.graph import Topology, prune_turns, reachable, reached_links
from ncnode.model.errors import InputError, RunError
from ncnode.model.site import Turns

TIME_LIMIT_S = 120


@dataclass(frozen=True)
class Subgraph:
    """Links that carry a multicast's full rate with no cycle of turns."""

    turns: Turns
    cost: float
    """The sum over the links in `turns`."""
    caveat: str | None = None
    """Why `cost` is not proven to be the least, as a sentence for the user; None when it is."""


class _Arc(NamedTuple):
    tail: Hashable
    head: Hashable
    cost: float = 0.0
    links: Sequence[int] = ()
    """The interchangeable links that the arc stands for. With none, it is a turn, and free."""


def min_cost_subgraph(multicast: Multicast) -> Subgraph:
    """The least-cost set of unit links that carries the rate to every sink, and turns on it.

    Rarely, that set can carry the rate only round a cycle of turns. Then turns are chosen on the
    whole network first, the cheapest links under them are taken, and `caveat` says so.
    """
    source, sinks, rate = multicast.source, multicast.sinks, multicast.rate
    links = reached_links(link_ends(multicast.network), source)
    bought, caveat = _buy(_link_arcs(multicast, links), multicast)
    turns, carried = best_turns(multicast, {link: links[link] for link in bought})
    if carried < rate:
        least = _cost(multicast, bought)
        turns, carried = best_turns(multicast, links)
        if carried < rate:
            raise RunError(
                f"found no cycle-free turns for rate {rate}, only for rate {carried}; "
                f"give --rate {carried}"
            )
        bought, _ = _buy(_turn_arcs(multicast, turns), multicast)
        turns = prune_turns({link: links[link] for link in bought}, turns, source, sinks)
        caveat = (
            f"No cycle-free turns were found on the links of cost {least:g}, so these links cost "
            f"{_cost(multicast, turns):g}, which is not proven to be the least."
        )
    turns = prune_turns(links, _loosen(links, turns), source, sinks)
    return Subgraph(turns, _cost(multicast, turns), caveat)


def _loosen(links: Topology, turns: Turns) -> Turns:
    """`turns` without those straight back, and with every other that closes no cycle.

    A least-cost subgraph has no link to spare, so one forbidden turn can force a link to code.
    """
    into = defaultdict(list)
    for link in turns:
        into[links[link][1]].append(link)
    onward = [
        (feeder, link)
        for link in turns
        for feeder in into[links[link][0]]
        if links[feeder][0] != links[link][1]
    ]
    permitted = [(feeder, link) for feeder, link in onward if feeder in turns[link]]
    for feeder, link in onward:
        if feeder not in turns[link] and feeder not in reachable(permitted, [link]):
            permitted.append((feeder, link))
    inputs: dict[int, tuple[int, ...]] = dict.fromkeys(turns, ())
    for feeder, link in sorted(permitted):
        inputs[link] += (feeder,)
    return inputs


def _cost(multicast: Multicast, links: Iterable[int]) -> float:
    return fsum(multicast.network.link(link).cost for link in links)


def _link_arcs(multicast: Multicast, links: Iterable[int]) -> list[_Arc]:
    """Arcs between nodes. Parallel links of one cost share an arc, or the solver would try each."""
    alike = defaultdict(list)
    for number in links:
        link = multicast.network.link(number)
        alike[link.tail, link.head, link.cost].append(number)
    return [_Arc(*key, group) for key, group in alike.items()]


def _turn_arcs(multicast: Multicast, turns: Turns) -> list[_Arc]:
    """Arcs that allow only `turns`: each link runs from an entry of its own to an exit."""
    arcs = []
    for number in turns:
        link = multicast.network.link(number)
        entry = ("entry", number) if turns[number] else multicast.source
        arcs.append(_Arc(entry, ("exit", number), link.cost, [number]))
        arcs += [_Arc(("exit", feeder), entry) for feeder in turns[number]]
        if link.head in multicast.sinks:
            arcs.append(_Arc(("exit", number), link.head))
    return arcs


def _buy(arcs: Sequence[_Arc], multicast: Multicast) -> tuple[list[int], str | None]:
    """The cheapest links among `arcs`, and a caveat if time ran out before that was proven."""
    if len(arcs) * len(multicast.sinks) > MAX_FLOW_VARIABLES:
        raise InputError(
            f"too large for a least-cost subgraph: {len(arcs):,} links times "
            f"{len(multicast.sinks):,} sinks is over the limit of {MAX_FLOW_VARIABLES:,}"
        )
    require_or_tools("--subgraph min-cost")
    ends = {index: (arc.tail, arc.head) for index, arc in enumerate(arcs)}
    parallel = {index: len(arc.links) or multicast.rate for index, arc in enumerate(arcs)}
    purchase = Purchase(ends, multicast.source, multicast.sinks, multicast.rate, parallel)
    costs = {index: arc.cost for index, arc in enumerate(arcs)}
    bought = purchase.solve(costs, time.monotonic() + TIME_LIMIT_S)
    if not bought.counts:
        raise RunError(f"found no subgraph for rate {multicast.rate} within {TIME_LIMIT_S} s")
    links = [link for index, count in bought.counts.items() for link in arcs[index].links[:count]]
    caveat = f"The solver ran out of time; the least cost is at least {bought.bound:.12g}."
    return links, None if bought.proven else caveat
