"""Turns that form no cycle."""

from collections import defaultdict
from collections.abc import Sequence

from ncnode.graph.flow import max_flows
from ncnode.graph.links import Links, has_node_cycle, reachable, reached_links
from ncnode.site import Turns


def choose_turns(links: Links, source: str, sinks: Sequence[str], rate: int) -> tuple[Turns, int]:
    """Cycle-free turns, and the rate up to `rate` that they carry to every sink in reach."""
    links = reached_links(links, source)
    hops = reachable(links.values(), [source])
    sinks = [sink for sink in sinks if hops.get(sink)]
    cyclic = has_node_cycle(links)
    place = {link: (hops[tail], link) for link, (tail, _) in links.items()}
    into = defaultdict(list)
    for link, (_, head) in links.items():
        into[head].append(link)
    turns: Turns = {
        link: tuple(feeder for feeder in into[tail] if not cyclic or place[feeder] < place[link])
        for link, (tail, _) in links.items()
    }
    turns = prune_turns(links, turns, source, sinks)
    return turns, min(max_flows(links, source, sinks, turns=turns, limit=rate).values(), default=0)


def prune_turns(links: Links, turns: Turns, source: str, sinks: Sequence[str]) -> Turns:
    """`turns` with only those of `links` that are both fed from the source and feeding a sink."""
    live = {link: links[link] for link in turns if link in links and links[link][1] != source}
    arcs = [(feeder, link) for link in live for feeder in turns[link] if feeder in live]
    wanted = set(sinks)
    fed = reachable(arcs, (link for link, (tail, _) in live.items() if tail == source))
    feeding = reachable(
        ((link, feeder) for feeder, link in arcs),
        (link for link, (_, head) in live.items() if head in wanted),
    )
    kept = fed.keys() & feeding.keys()
    return {link: tuple(sorted(kept.intersection(turns[link]))) for link in sorted(kept)}
