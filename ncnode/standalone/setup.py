"""What a deployed node has read from its files, and what a reload may change in that."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from ncnode.model.config import LinkConfig, NodeConfig
from ncnode.model.errors import InputError
from ncnode.model.fec import parse_fec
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
    overrides: Mapping[str, Any] = field(default_factory=dict)
    fec: str | None = None
    """The value of `--fec`, which holds in place of the file's."""

    @classmethod
    def read(cls, path: Path, fec: str | None = None) -> Self:
        node, host = read_config(path)
        if fec is not None:
            node = replace(node, fec=parse_fec(fec))
        return cls(path.absolute(), node, host, read_key(host.key_file), fec=fec)

    def overridden(self, overrides: Mapping[str, Any]) -> Self:
        """With these fields of the source from the command line, now and after each reload."""
        source = self.node.source and replace(self.node.source, **overrides)
        return replace(self, node=replace(self.node, source=source), overrides=overrides)

    def read_again(self) -> Self:
        """The files as they are now. InputError if a running node cannot change to that."""
        new = self.read(self.path, self.fec)
        check_change(self.node, new.node)
        if new.key != self.key:
            raise InputError("a running node cannot change its key; restart it")
        return new.overridden(self.overrides)

    def changes_from(self, old: Self) -> list[str]:
        """A phrase for each difference from `old`."""
        before, after = ({link.id: link for link in each.node.links} for each in (old, self))
        changes = [f"removed {_name(link)}" for link in before.values() if link.id not in after]
        changes += [
            f"{'changed' if link.id in before else 'added'} {_name(link)}"
            for link in after.values()
            if link != before.get(link.id)
        ]
        was, now = old._changeable(), self._changeable()
        return changes + [f"changed {key}" for key in now if now[key] != was[key]]

    def _changeable(self) -> dict[str, object]:
        return {
            "sink": self.node.is_sink,
            "fec": self.node.fec,
            "[source]": self.node.source,
            "on_received": self.host.on_received,
            "hook_timeout": self.host.hook_timeout_s,
            "metrics": self.host.metrics,
        }


def _name(link: LinkConfig) -> str:
    return f"link {link.id} {'to' if link.outgoing else 'from'} {link.peer!r}"
