"""A node's links as its configuration changes.

A link that is removed is not cut. Its tail leaves it out of every new epoch, and lets it go once
no code there uses it. Its head lets it go when the tail has.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace

from ncnode.link.links import Links
from ncnode.model.config import LinkConfig, NodeConfig
from ncnode.model.errors import InputError

_FIXED = {
    "name": "name",
    "address": "listening address",
    "silence_s": "silence",
    "datagram_bytes": "MTU",
    "encrypt": "encryption",
}
"""The fields of a configuration that only a restart can change, as a message names them."""


def check_change(old: NodeConfig, new: NodeConfig) -> None:
    """Raise InputError unless a node that runs with `old` can go on with `new`."""
    for field, name in _FIXED.items():
        if getattr(old, field) != getattr(new, field):
            raise InputError(f"a running node cannot change its {name}; restart it")
    if bool(old.source) != bool(new.source):
        raise InputError("a running node cannot become the source or cease to be it; restart it")
    ways = {link.id: (link.peer, link.outgoing) for link in old.links}
    for link in new.links:
        if ways.get(link.id) not in (None, (link.peer, link.outgoing)):
            raise InputError(
                f"link {link.id} is in use with another neighbour or direction; "
                "give the new link a new id, or restart the node"
            )


class Neighbours:
    """Starts and ends the channels in `links`, so that they follow the configuration."""

    def __init__(self, links: Links, configs: Iterable[LinkConfig]) -> None:
        self.configs = {link.id: link for link in configs}
        """Every link that has a channel, including those that are leaving."""
        self.heads = {link.id: link.peer for link in self.configs.values() if link.outgoing}
        """The far end of each of them that is outgoing."""
        self.leaving: set[int] = set()
        self._links = links

    def live(self) -> list[int]:
        """The outgoing links that a new epoch may use."""
        return [link for link in self._links.live() if link not in self.leaving]

    def change(self, wanted: Collection[LinkConfig], now: float) -> None:
        """Add links, move them to new addresses, and mark those that are not `wanted`."""
        for link in wanted:
            if (old := self.configs.get(link.id)) is None:
                self._links.add(link, now)
            elif link.address != old.address:
                self._links.set_address(link.id, link.address)
            self.configs[link.id] = link
            if link.outgoing:
                self.heads[link.id] = link.peer
        self.leaving = self.configs.keys() - {link.id for link in wanted}

    def let_go(self, used: Collection[int], now: float) -> None:
        """End the leaving links that can go. `used` are the outgoing links that are needed."""
        for link in sorted(self.leaving):
            if link not in used if link in self.heads else self._links.is_deserted(link, now):
                self._links.remove(link, now)
                self.leaving.remove(link)
                self.heads.pop(link, None)
                del self.configs[link]

    def complete(self, config: NodeConfig) -> NodeConfig:
        """`config` with every link that still has a channel."""
        return replace(config, links=tuple(self.configs.values()))
