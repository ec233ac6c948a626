"""What a deployed node has read from its files, and what a reload may change in that."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from ncnode.model.config import LinkConfig, NodeConfig
from ncnode.model.errors import InputError
from ncnode.protocol.neighbours import check_change
from ncnode.standalone.config_file import HostSettings, read_config
from ncnode.standalone.files import read_key


@dataclass(frozen=True)
class Setup:
    path: Path
    node: NodeConfig
    """Its host names are not looked up."""
    host: HostSettings
    key: bytes = field(repr=False)

    @classmethod
    def read(cls, path: Path) -> Self:
        node, host = read_config(path)
        return cls(path.absolute(), node, host, read_key(host.key_file))

    def with_timeout(self, timeout_s: float) -> Self:
        """The source's timeout comes from the command line, and not from the file."""
        assert self.node.source
        source = replace(self.node.source, timeout_s=timeout_s)
        return replace(self, node=replace(self.node, source=source))

    def read_again(self) -> Self:
        """The files as they are now. InputError if a running node cannot change to that."""
        new = self.read(self.path)
        check_change(self.node, new.node)
        if new.key != self.key:
            raise InputError("a running node cannot change its key; restart it")
        return new.with_timeout(self.node.source.timeout_s) if self.node.source else new

    def changes_from(self, old: Self) -> list[str]:
        """A phrase for each difference from `old`."""
        before, after = ({link.id: link for link in each.node.links} for each in (old, self))
        changes = [f"removed {_name(link)}" for link in before.values() if link.id not in after]
        changes += [
            f"{'changed' if link.id in before else 'added'} {_name(link)}"
            for link in after.values()
            if link != before.get(link.id)
        ]
        was = old._changeable()
        return changes + [
            f"changed {k}" for k, value in self._changeable().items() if value != was[k]
        ]

    def _changeable(self) -> dict[str, object]:
        return {
            "sink": self.node.is_sink,
            "[source]": self.node.source,
            "on_received": self.host.on_received,
            "hook_timeout": self.host.hook_timeout_s,
            "metrics": self.host.metrics,
        }


def _name(link: LinkConfig) -> str:
    return f"link {link.id} {'to' if link.outgoing else 'from'} {link.peer!r}"
