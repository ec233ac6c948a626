"""The source's use of a survey: from what the nodes sighted to the turns that each is posted."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from ncnode.graph import Links, choose_turns, max_flows
from ncnode.model.config import MAX_COST
from ncnode.model.site import Turns
from ncnode.wire.messages import Posting, Sighting


def surveyed_links(sightings: Sequence[Sighting]) -> Links:
    """The live links that the source reaches, each with its tail and head."""
    heads = {link: sighting.node for sighting in sightings for link in sighting.incoming}
    return {
        link: (sighting.node, heads[link])
        for sighting in sightings
        for link in sighting.outgoing
        if link in heads
    }


def surveyed_costs(sightings: Sequence[Sighting]) -> dict[int, float]:
    """What each live link costs: 1, unless its tail has named a possible cost."""
    costs = {link: 1.0 for sighting in sightings for link in sighting.outgoing}
    for sighting in sightings:
        named = zip(sighting.outgoing, sighting.costs, strict=False)
        costs |= {link: cost for link, cost in named if 0 <= cost <= MAX_COST}
    return costs


def permit_turns(
    links: Links, costs: Mapping[int, float], source: str, sinks: Sequence[str], paths: int
) -> tuple[Turns, int, int]:
    """Cycle-free turns, how many of `paths` they bring each sink, and how many max-flow allows."""
    turns, found = choose_turns(links, source, sinks, paths, costs)
    if found == paths:
        return turns, found, found
    return turns, found, min(max_flows(links, source, sinks, limit=paths).values())


def postings(links: Links, turns: Turns) -> tuple[Posting, ...]:
    """`turns`, sorted by the node that each concerns."""
    inputs: dict[str, list[int]] = defaultdict(list)
    outputs: dict[str, list[tuple[int, tuple[int, ...]]]] = defaultdict(list)
    for link in sorted(turns):
        tail, head = links[link]
        outputs[tail].append((link, tuple(turns[link])))
        inputs[head].append(link)
    return tuple(
        Posting(node, tuple(inputs[node]), tuple(outputs[node]))
        for node in sorted(inputs.keys() | outputs.keys())
    )
