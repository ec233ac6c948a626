"""Turns that form no cycle, and still carry the rate.

Any such choice forbids some codes. So that it forbids no good one, cheap paths with little coding
are found first, and the links are put in an order that keeps them open.
"""

import math
import random
from collections import defaultdict
from collections.abc import Mapping, Sequence

from ncnode.graph.flow import max_flows
from ncnode.graph.links import Topology, components, has_turn_cycle, reachable, reached_links
from ncnode.graph.order import order_around, order_links
from ncnode.graph.routing import Routing, Score
from ncnode.graph.units import link_of, unit_of
from ncnode.model.site import Code, Turns

_EFFORT = 200_000
"""Attempts at one rate, times links, times sinks. It counts work, so the answer needs no clock."""
_FEWEST_ATTEMPTS, _MOST_ATTEMPTS = 4, 100
_PATIENCE, _WORK = 30, 15_000
"""For improving the paths. The source does this between datagrams, so it must not take long."""
_WORK_AGAINST_CODING = 35_000


def choose_turns(
    links: Topology,
    source: str,
    sinks: Sequence[str],
    rate: int,
    costs: Mapping[int, float] | None = None,
) -> tuple[Turns, int]:
    """Cycle-free turns, and the rate that they carry to every sink: the highest found up to `rate`.

    Sinks out of the source's reach are ignored; with none in reach, the rate is 0. Unless some link
    has several units, only turns between two links that each lie on a cycle are ever forbidden.
    The answer depends on the order of neither `links` nor `sinks`. Without the links' `costs` it
    comes several times sooner, and only the rate is looked after.
    """
    links = reached_links(links, source)
    sinks = sorted({head for _, head in links.values()}.intersection(sinks))
    feeding = reachable(((head, tail) for tail, head in links.values()), sinks)
    links = {link: ends for link, ends in links.items() if ends[1] in feeding}
    highest = min(max_flows(links, source, sinks, limit=rate).values(), default=0)
    if highest and costs is not None and any(map(unit_of, links)):
        code = _good_code(links, source, sinks, highest, costs)
        if not has_turn_cycle(code):
            return _turns_among_units(links, source, sinks, code), highest

    order: list[int] = []
    carried, wanted = 0, highest
    while carried < highest:
        if found := _find_order(links, source, sinks, wanted, costs):
            order, carried = found, wanted
        else:
            highest = wanted - 1
        wanted = (carried + highest + 1) // 2
    return prune_turns(links, _agreeing_turns(links, order), source, sinks), carried


def _turns_among_units(links: Topology, source: str, sinks: Sequence[str], code: Code) -> Turns:
    """The turns that are worth searching around a good `code`, where links have several units.

    The units of a link are interchangeable, so most turns among them only lead to the same codes
    under other names. A search on all of them is long, and its beliefs stay torn between equals.
    """
    if all(len(inputs) < 2 for inputs in code.values()):
        return code  # No search can do better than no coding.
    # One idle unit of each link stands for the others.
    idle = {link_of(each): each for each in sorted(links.keys() - code.keys(), reverse=True)}
    links = reached_links({each: links[each] for each in (*code, *idle.values())}, source)
    order = order_around(links, components(links, source), source, code)
    return prune_turns(links, _agreeing_turns(links, order), source, sinks)


def _find_order(
    links: Topology, source: str, sinks: Sequence[str], rate: int, costs: Mapping[int, float] | None
) -> list[int] | None:
    parts = components(links, source)
    if all(len(part) == 1 for part in parts):
        place = {node: index for index, (node,) in enumerate(parts)}
        return sorted(links, key=lambda link: place[links[link][0]])
    if costs is not None and not has_turn_cycle(
        code := _good_code(links, source, sinks, rate, costs)
    ):
        return order_around(links, parts, source, code)
    affordable = _EFFORT // (len(links) * len(sinks))
    for attempt in range(min(max(affordable, _FEWEST_ATTEMPTS), _MOST_ATTEMPTS)):
        if order := order_links(links, parts, source, sinks, rate, attempt):
            return order
    return None


def _good_code(
    links: Topology, source: str, sinks: Sequence[str], rate: int, costs: Mapping[int, float]
) -> Code:
    """Paths for every sink, with few coding links and then a low cost. They may form a cycle."""
    routing = Routing(links, costs, source, rate)
    routing.coding_price = math.fsum(costs[link] for link in links) or 1
    for sink in sinks:
        routing.route(sink)

    def score() -> Score:
        coding = len(routing.coding_links)
        return bool(coding) and has_turn_cycle(routing.code()), coding, routing.cost

    rng = random.Random(0)
    routing.improve(score, rng, _PATIENCE, _WORK)
    if routing.coding_links:
        routing.improve(score, rng, _PATIENCE, _WORK_AGAINST_CODING)
    return routing.code()


def _agreeing_turns(links: Topology, order: Sequence[int]) -> Turns:
    arrived: defaultdict[str, list[int]] = defaultdict(list)
    turns = {}
    for link in order:
        tail, head = links[link]
        turns[link] = tuple(arrived[tail])
        arrived[head].append(link)
    return turns


def prune_turns(links: Topology, turns: Turns, source: str, sinks: Sequence[str]) -> Turns:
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
