"""Among codes with as much coding, the cheaper one: what every centralized method ends with."""

import random
from collections.abc import Iterable

from launcher.network import Multicast, link_costs, link_ends
from launcher.planning.codes.code import code_cost, coding_links, used_cost
from launcher.planning.paths.flows import Flows
from ncnode.graph import Topology, has_turn_cycle, prune_turns, reached_links
from ncnode.graph.routing import Routing, Score
from ncnode.model.site import Code

_PATIENCE_PER_SINK, _WORK = 4, 40_000


def economize(
    multicast: Multicast, code: Code, minimize: str, seed: int, within: Iterable[int] | None = None
) -> Code:
    """A code on the links `within` whose `used_cost` is no higher, and whose copies make no loop.

    Its coding costs just what that of `code` does. To lower that too would be another search, and
    the methods could no longer be compared.
    """
    network = multicast.network
    code = without_loops(multicast, code)
    objective, may_cycle = code_cost(network, code, minimize), has_turn_cycle(code)
    routing = routing_of(multicast, code, within)

    def score() -> Score:
        moved = routing.code()
        drift = abs(code_cost(network, moved, minimize) - objective)
        return not may_cycle and has_turn_cycle(moved), drift, routing.cost

    rng, patience = random.Random(seed), _PATIENCE_PER_SINK * len(multicast.sinks)
    routing.may_code = set(coding_links(code))
    routing.improve(score, rng, patience, _WORK)
    if routing.may_code:
        # The coding may now move to other links.
        routing.may_code, routing.coding_price = (), routing.cost / len(code)
        routing.improve(score, rng, patience, _WORK // 2)
    is_cheaper = score() < (False, 0, used_cost(network, code))
    return without_loops(multicast, routing.code()) if is_cheaper else code


def routing_of(multicast: Multicast, code: Code, within: Iterable[int] | None = None) -> Routing:
    """Each sink's paths through `code`, free to move to any of the links `within`."""
    links = reached_links(link_ends(multicast.network), multicast.source)
    links = links if within is None else {link: links[link] for link in within}
    routing = Routing(links, link_costs(multicast.network), multicast.source, multicast.rate)
    flows = Flows(multicast, code)
    if not flows.carry(code):
        raise ValueError("the code does not carry the rate")
    for sink, paths in flows.paths.items():
        routing.assign(sink, paths)
    return routing


def without_loops(multicast: Multicast, code: Code) -> Code:
    """`code`, with no copy of a symbol sent back to a node that it has come through."""
    links = link_ends(multicast.network)
    while first := {
        link: earlier for link in code if (earlier := _first_arrival(links, code, link)) != link
    }:
        shortened = {
            link: tuple({first.get(feeder, feeder) for feeder in inputs})
            for link, inputs in code.items()
            if link not in first
        }
        code = prune_turns(links, shortened, multicast.source, multicast.sinks)
    return code


def _first_arrival(links: Topology, code: Code, link: int) -> int:
    """The earliest link that brought the same node the symbol that `link` is a copy of."""
    first = link
    while len(code[link]) == 1:
        (link,) = code[link]
        if links[link][1] == links[first][1]:
            first = link
    return first
