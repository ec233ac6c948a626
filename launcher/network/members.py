"""How a network and its sinks change while an overlay runs.

A link's id is its place in `Network.links`, so a link that is removed keeps its place there, and
is named in `Network.removed`. No id is ever used again.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

from launcher.network.limits import check_size
from launcher.network.model import Link, Multicast, Network
from launcher.network.multicast import link_ends
from launcher.network.values import node_name
from ncnode.graph import max_flows
from ncnode.model.errors import InputError, name_sinks


@dataclass(frozen=True)
class MemberChange:
    """The difference between two states of an overlay. Events and results hold it as a record."""

    added_nodes: tuple[str, ...] = ()
    added_links: tuple[Link, ...] = ()
    removed_links: tuple[int, ...] = ()
    joined: tuple[str, ...] = ()
    left: tuple[str, ...] = ()

    @classmethod
    def between(cls, before: Multicast, after: Multicast) -> Self:
        old, new = before.network, after.network
        return cls(
            new.nodes[len(old.nodes) :],
            new.links[len(old.links) :],
            tuple(sorted(new.removed - old.removed)),
            tuple(sink for sink in after.sinks if sink not in before.sinks),
            tuple(sink for sink in before.sinks if sink not in after.sinks),
        )

    @classmethod
    def from_record(cls, record: Any) -> Self:
        """The inverse of `as_record`, for a record that is untrusted."""
        try:
            links = tuple(
                Link(_id(each["id"]), node_name(each["from"]), node_name(each["to"]))
                for each in record["added_links"]
            )
            nodes, joined, left = (
                tuple(map(node_name, record[key])) for key in ("added_nodes", "joined", "left")
            )
            return cls(nodes, links, tuple(map(_id, record["removed_links"])), joined, left)
        except (LookupError, TypeError):
            raise InputError("its record of the members that changed is damaged") from None

    def as_record(self) -> dict[str, Any]:
        links = [{"id": link.id, "from": link.tail, "to": link.head} for link in self.added_links]
        return {name: list(value) for name, value in vars(self).items()} | {"added_links": links}

    def grow(self, network: Network) -> Network:
        """`network` with the nodes and links of this change, unless it has them already."""
        links = tuple(link for link in self.added_links if link.id >= len(network.links))
        ends = (end for link in links for end in (link.tail, link.head))
        nodes = tuple(dict.fromkeys((*network.nodes, *self.added_nodes, *ends)))
        if any(link.id != place for place, link in enumerate(links, len(network.links))):
            raise InputError(f"the links that were added do not follow those of {network.name}")
        check_size(len(nodes), len(network.links) + len(links))
        removed = network.removed.union(self.removed_links)
        return replace(network, nodes=nodes, links=network.links + links, removed=removed)

    def apply(self, multicast: Multicast) -> Multicast:
        sinks = tuple(sink for sink in (*multicast.sinks, *self.joined) if sink not in self.left)
        return replace(multicast, network=self.grow(multicast.network), sinks=sinks)


def add_link(multicast: Multicast, tail: str, head: str) -> MemberChange:
    """One more unit link, and whichever of its ends is new."""
    network = multicast.network
    if tail == head:
        raise InputError(f"a link cannot join {tail!r} to itself")
    if head == multicast.source:
        raise InputError(f"a link into the source {head!r} can carry nothing")
    new = tuple(node for node in (tail, head) if node not in network.nodes)
    return MemberChange(new, (Link(len(network.links), tail, head),))


def remove_links(multicast: Multicast, links: tuple[int, ...]) -> MemberChange:
    change = MemberChange(removed_links=links)
    if lost := _unreached(change.apply(multicast)):
        raise InputError(
            f"no path would be left to {name_sinks(lost)}; use leave first, or down to cut the link"
        )
    return change


def join_sink(multicast: Multicast, node: str) -> MemberChange:
    if node == multicast.source:
        raise InputError(f"{node!r} is the source, so it cannot be a sink")
    if node in multicast.sinks:
        raise InputError(f"{node!r} is a sink already")
    if _unreached(replace(multicast, sinks=(node,))):
        raise InputError(f"no path leads from {multicast.source!r} to {node!r}; add a link first")
    return MemberChange(joined=(node,))


def dismiss_sink(multicast: Multicast, node: str) -> MemberChange:
    if node not in multicast.sinks:
        raise InputError(f"{node!r} is not a sink")
    if len(multicast.sinks) == 1:
        raise InputError(f"{node!r} is the last sink, so it cannot leave; let another join first")
    return MemberChange(left=(node,))


def without_weak_newcomers(first: Multicast, multicast: Multicast) -> Multicast:
    """`multicast` without the sinks that joined since `first`, and have too few paths."""
    if set(multicast.sinks) <= set(first.sinks):
        return multicast
    ends = link_ends(multicast.network)
    flows = max_flows(ends, multicast.source, multicast.sinks, limit=multicast.rate)
    rate = min((flow for sink, flow in flows.items() if sink in first.sinks), default=0)
    return replace(multicast, sinks=tuple(sink for sink in flows if flows[sink] >= rate))


def _unreached(multicast: Multicast) -> list[str]:
    flows = max_flows(link_ends(multicast.network), multicast.source, multicast.sinks, limit=1)
    return [sink for sink, flow in flows.items() if not flow]


def _id(value: object) -> int:
    if type(value) is not int or value < 0:
        raise TypeError
    return value
