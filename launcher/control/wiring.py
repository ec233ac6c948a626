"""From a multicast to what each node is told, and what is wrong with each link right now."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace

from launcher.control.commands import MEMBER_VERBS, Command, Fault, parse_command
from launcher.control.members import rehearse
from launcher.control.resources import usable_cores
from launcher.control.tuning import Tuning
from launcher.network import Link, Multicast, Network, has_cycle
from launcher.network.members import MemberChange
from ncnode.model.config import (
    MTU_DATAGRAM_BYTES,
    Address,
    LinkConfig,
    NodeConfig,
    SourceConfig,
)
from ncnode.model.impairment import Impairment
from ncnode.system import running_elsewhere

DEFAULT_TIMEOUT_S = SourceConfig.timeout_s
VIRTUAL_SILENCE_S = 0.05
"""No virtual node waits for a core, and a virtual run must not depend on the machine."""

_BASE_SILENCE_S = 0.04
_SILENCE_PER_NODE_S = 0.004
_SILENCE_PER_LINK_S = 0.0005
_MAX_CROWDING = 4
_DATAGRAMS_PER_LINK = 2
_HEADER_BYTES = 1500 - MTU_DATAGRAM_BYTES


def default_silence_s(network: Network) -> float:
    """A silence that a healthy node does not reach merely by waiting its turn for a core."""
    cores = usable_cores()
    work_s = _SILENCE_PER_NODE_S * len(network.nodes) + _SILENCE_PER_LINK_S * len(network.links)
    crowding = min(1 + running_elsewhere() / cores, _MAX_CROWDING)
    return (_BASE_SILENCE_S + work_s / cores) * crowding


class Wiring:
    """Each node's links. Those into the source are left out, since they can carry nothing."""

    def __init__(self, multicast: Multicast, tuning: Tuning, faults: Iterable[Fault] = ()) -> None:
        network = multicast.network
        self.multicast = self.first_multicast = multicast
        self.tuning = tuning
        self.links_at: dict[str, list[Link]] = {node: [] for node in network.nodes}
        self._acyclic = not has_cycle(multicast)
        self._perfect = Impairment(bandwidth_bps=tuning.link_rate_bps)
        self._faults: dict[int, dict[str, Impairment]] = {}
        """For each link and each of its ends, the faults of the datagrams that travel there."""
        for link in network.links:
            self._connect(link)
        faults = list(faults)
        rehearse(multicast, faults)
        self._may_change = any(fault.command.verb in MEMBER_VERBS for fault in faults)
        """Whether the network may differ from the one that the faults were read against."""
        limits = [*(link.impairment.changes() for link in network.links), self._perfect.changes()]
        limits += [dict(fault.command.changes) for fault in faults]
        self.has_speeds = any(
            each.keys() & {"bandwidth_bps", "bottleneck_bps", "uplink_bps"} for each in limits
        )
        """Whether anything ever limits a link's speed."""
        # A node measures its links as it starts, and would take a later delay for a sudden jump.
        for fault in faults:
            if fault.unit == "start" and fault.command.verb in ("delay", "bottleneck", "uplink"):
                self.impair(fault.command)

    def loopback_datagram_bytes(self, capacity_bytes: int, carried_bytes: int) -> int:
        """The largest datagram of which a socket can hold a few for each of a node's inputs.

        `carried_bytes` is the longest that loopback carries.
        """
        links = self.multicast.network.links
        inputs = Counter(links[link].head for link in self._faults)
        fitting = capacity_bytes // (_DATAGRAMS_PER_LINK * max(inputs.values()))
        return min(max(MTU_DATAGRAM_BYTES, fitting), carried_bytes)

    def config(
        self,
        node: str,
        addresses: Mapping[str, Address],
        datagram_bytes: int = MTU_DATAGRAM_BYTES,
    ) -> NodeConfig:
        """What `node` is told if it starts now. A tuned MTU overrides `datagram_bytes`."""
        multicast, tuning = self.multicast, self.tuning
        if tuning.mtu:
            datagram_bytes = tuning.mtu - _HEADER_BYTES
        links = []
        for link in self.links_at[node]:
            outgoing = link.tail == node
            peer = link.head if outgoing else link.tail
            impairment = self._told(link, node)
            links.append(
                LinkConfig(
                    link.id,
                    peer,
                    addresses[peer],
                    outgoing,
                    link.coding_cost,
                    impairment,
                    link.cost,
                )
            )
        source = SourceConfig(
            multicast.sinks, multicast.rate, self._acyclic, **tuning.shared_with(SourceConfig)
        )
        return NodeConfig(
            name=node,
            address=addresses[node],
            links=tuple(links),
            source=source if node == multicast.source else None,
            is_sink=node in multicast.sinks,
            datagram_bytes=datagram_bytes,
            **tuning.shared_with(NodeConfig),
        )

    def impair(self, command: Command) -> dict[str, dict[int, Impairment]]:
        """Apply a link command. Returns the new impairments that each node must be told."""
        news: dict[str, dict[int, Impairment]] = {}
        links, changes = self.multicast.network.links, dict(command.changes)
        if changes.get("bandwidth_bps", 0) is None:
            changes["bandwidth_bps"] = self._perfect.bandwidth_bps
        for link in (links[each] for each in command.links if each in self._faults):
            for node, before in (faults := self._faults[link.id]).items():
                if command.only_at.get(link.id, node) == node:
                    before = self._perfect if command.verb == "clear" else before
                    faults[node] = replace(before, **changes)
            for node in faults:
                news.setdefault(node, {})[link.id] = self._told(link, node)
        return news

    def change_members(self, change: MemberChange) -> None:
        """Follow a change of the network. A link that is added starts with no fault."""
        self.multicast, self._may_change = change.apply(self.multicast), True
        self._acyclic = self._acyclic and not has_cycle(self.multicast)
        self.links_at |= {node: [] for node in change.added_nodes}
        for link in change.added_links:
            self._connect(link)
        for number in change.removed_links:
            for node in self._faults.pop(number, ()):
                self.links_at[node].remove(self.multicast.network.links[number])

    def command_of(self, fault: Fault) -> Command:
        """What a scheduled fault means on the network as it is now."""
        if not self._may_change:
            return fault.command
        return parse_command(fault.command.text, self.multicast, fault.folder)

    def _connect(self, link: Link) -> None:
        if link.head not in (self.multicast.source, link.tail):
            self.links_at[link.tail].append(link)
            self.links_at[link.head].append(link)
            both_ways = replace(self._perfect, **link.impairment.changes())
            self._faults[link.id] = {link.tail: both_ways, link.head: both_ways}

    def _told(self, link: Link, node: str) -> Impairment:
        """An end applies the faults of what reaches it, but the tail keeps to the bandwidth."""
        faults = self._faults[link.id]
        if node == link.head or faults[node].bandwidth_bps == 0:
            return faults[node]
        return replace(faults[node], bandwidth_bps=faults[link.head].bandwidth_bps or None)
