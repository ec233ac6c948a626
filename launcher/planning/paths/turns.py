"""The turns that a solver may choose from."""

from collections import defaultdict

from launcher.network import Multicast, link_costs
from ncnode.graph import Topology, choose_turns, prune_turns
from ncnode.model.errors import RunError
from ncnode.model.site import Turns


def best_turns(multicast: Multicast, links: Topology) -> tuple[Turns, int]:
    """The cycle-free turns that the overlay would permit among `links`, and their rate."""
    costs = link_costs(multicast.network)
    return choose_turns(links, multicast.source, multicast.sinks, multicast.rate, costs)


def permitted_turns(multicast: Multicast, links: Topology, spare: int = 0) -> Turns:
    """`best_turns`, if they carry the full rate.

    `spare` is the part of the multicast's rate that is not data.
    """
    turns, carried = best_turns(multicast, links)
    if carried < multicast.rate:
        rate, left = max(1, carried - spare), min(spare, carried - 1)
        asked = f"{multicast.rate - spare} with spare {spare}" if spare else multicast.rate
        hint = f"--rate {rate} --spare {left}" if spare else f"--rate {carried}"
        raise RunError(f"found no cycle-free turns that carry rate {asked}; try {hint}")
    return turns


def all_turns(multicast: Multicast, links: Topology) -> Turns:
    """Every turn among `links` that could help, whether or not they form cycles."""
    into = defaultdict(list)
    for link, (tail, head) in links.items():
        if tail != head:
            into[head].append(link)
    turns = {
        link: tuple(into[links[link][0]]) for arriving in list(into.values()) for link in arriving
    }
    return prune_turns(links, turns, multicast.source, multicast.sinks)
