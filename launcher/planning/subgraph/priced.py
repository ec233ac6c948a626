"""`--subgraph priced` in one process: the overlay's own objects, joined by a queue."""

from collections import defaultdict
from collections.abc import Callable

from launcher.network import Multicast, link_costs, link_ends
from launcher.planning.subgraph.least_cost import Subgraph
from ncnode.graph import Topology, reachable, reached_links
from ncnode.model.errors import RunError
from ncnode.pricing import Place, Pricer, PricingLead
from ncnode.pricing.messages import PricingMessage, Send


class NoSubgraphError(RunError):
    """The nodes found no subgraph that keeps the rate. The message is a note for the user."""


def places(multicast: Multicast, links: Topology) -> dict[str, Place]:
    """What each node on `links` would know, once an epoch is open."""
    costs, hops = link_costs(multicast.network), reachable(links.values(), [multicast.source])
    peers: defaultdict[str, dict[int, str]] = defaultdict(dict)
    outputs, parents = defaultdict(list), dict[str, int]()
    for link, (tail, head) in links.items():
        peers[tail][link], peers[head][link] = head, tail
        outputs[tail].append(link)
        if hops[tail] < hops[head]:
            parents.setdefault(head, link)
    tree = set(parents.values())
    return {
        node: Place(
            node,
            peers[node],
            {link: costs[link] for link in outputs[node]},
            tuple(link for link in outputs[node] if link in tree),
        )
        for node in hops
    }


def pricers(
    multicast: Multicast, links: Topology, post: Callable[[str, int, PricingMessage], None]
) -> tuple[PricingLead, dict[str, Pricer]]:
    """The source's pricer, and every node's. `post` gets each message with its receiver."""

    def send_from(node: str) -> Send:
        return lambda link, message: post(links[link][links[link][0] == node], link, message)

    known, source = places(multicast, links), multicast.source
    lead = PricingLead(known.pop(source), send_from(source), multicast.sinks, multicast.rate)
    others = {node: Pricer(place, send_from(node)) for node, place in known.items()}
    return lead, {source: lead, **others}


def priced_subgraph(multicast: Multicast) -> Subgraph:
    """The links and turns that the overlay's nodes would agree on."""
    links = reached_links(link_ends(multicast.network), multicast.source)
    inboxes: defaultdict[str, list[tuple[int, PricingMessage]]] = defaultdict(list)
    lead, nodes = pricers(multicast, links, lambda node, *sent: inboxes[node].append(sent))
    while inboxes:
        node = next(iter(inboxes))
        for link, message in inboxes.pop(node):
            nodes[node].handle(link, message)
        nodes[node].flush()
    assert lead.priced
    if lead.priced.cost is None:
        raise NoSubgraphError(lead.priced.failure)
    turns = [turn for node in nodes.values() if node.outcome for turn in node.outcome[1].items()]
    return Subgraph(dict(sorted(turns)), lead.priced.cost)
