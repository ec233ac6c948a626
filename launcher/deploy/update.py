"""Rewriting a deployment for a changed network, so that running nodes can reload their files."""

import itertools
import os
import secrets
import shutil
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from launcher.control.folder import file_names
from launcher.deploy.bundle import create_all
from launcher.deploy.configs import Configs, wildcard_for
from launcher.deploy.systemd import UNIT, UNIT_FILE
from ncnode.model.config import LinkConfig, NodeConfig, SourceConfig
from ncnode.model.errors import InputError, describe_os_error, note
from ncnode.protocol.neighbours import check_change
from ncnode.standalone.config_file import HostSettings, config_text, read_config
from ncnode.standalone.files import read_text

_Ends = tuple[str, str]


class _Saved(NamedTuple):
    path: Path
    config: NodeConfig
    host: HostSettings


class Deployment:
    """The configurations that a folder holds now."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._saved: dict[str, _Saved] = {}
        for path in filter(_is_configuration, sorted(folder.glob("*.toml"))):
            config, host = read_config(path)
            key_file = host.key_file
            if not key_file.is_absolute() or key_file.is_relative_to(folder):
                key_file = Path(os.path.relpath(key_file, folder))
            saved = _Saved(path, config, replace(host, key_file=key_file))
            if (first := self._saved.setdefault(config.name, saved)) is not saved:
                raise InputError(f"{first.path} and {path} both configure {config.name!r}")
        if not self._saved:
            raise InputError(f"{folder} holds no deployment to update; name its folder with --out")
        self._model = max(self._saved.values(), key=lambda each: bool(each.config.source))
        """The node whose settings a new node gets."""

    @property
    def _configs(self) -> list[NodeConfig]:
        return [saved.config for saved in self._saved.values()]

    @property
    def ports(self) -> dict[str, int]:
        return {node: saved.config.address[1] for node, saved in self._saved.items()}

    @property
    def source(self) -> SourceConfig | None:
        return self._model.config.source

    def carry_over(self, fresh: Configs, given: Collection[str], wildcard: bool) -> Configs:
        """`fresh`, with the links' old ids and each node's old settings.

        `given` names the fields of a configuration that the command line sets all the same.
        """
        ids = self._link_ids(fresh)
        configs = {
            node: self._merge(config, ids, given, wildcard) for node, config in fresh.items()
        }
        self._note_losses(configs)
        return configs

    def write(self, configs: Configs) -> tuple[dict[str, Path], dict[Path, str]]:
        """Write what has changed. Returns each node's file, and a step to take for each change."""
        names = file_names(configs)
        paths = {node: self._folder / f"{name}.toml" for node, name in names.items()}
        paths |= {node: saved.path for node, saved in self._saved.items() if node in configs}
        texts, steps = {}, {}
        for node, config in configs.items():
            saved = self._saved.get(node)
            host = saved.host if saved else HostSettings(self._model.host.key_file)
            text = config_text(config, host)
            if not saved or text != config_text(saved.config, host):
                texts[paths[node]] = text
                steps[paths[node]] = _step(saved, config)
        if not (unit := self._folder / UNIT_FILE).exists():
            texts[unit], steps[unit] = UNIT, "new"
        self._write_all(texts)
        unused = (saved.path for node, saved in self._saved.items() if node not in configs)
        return paths, steps | dict.fromkeys(unused, "no longer used: stop its node, and delete it")

    def _link_ids(self, fresh: Configs) -> dict[int, int]:
        """The id to use for each id of `fresh`. Parallel links keep their order."""
        old = _ids_by_ends(self._configs)
        unused = itertools.count(max(max(ids) for ids in old.values()) + 1)
        return {
            link: kept
            for ends, links in _ids_by_ends(fresh.values()).items()
            for link, kept in zip(links, itertools.chain(old[ends], unused), strict=False)
        }

    def _merge(
        self, fresh: NodeConfig, ids: dict[int, int], given: Collection[str], wildcard: bool
    ) -> NodeConfig:
        saved = self._saved.get(fresh.name)
        old = (saved or self._model).config
        old_links = {link.id: link for link in old.links} if saved else {}
        links = [_merge_link(replace(link, id=ids[link.id]), old_links) for link in fresh.links]
        place = {link: index for index, link in enumerate(old_links)}
        links.sort(key=lambda link: place.get(link.id, len(place)))
        listen = wildcard_for(fresh.address) if wildcard else fresh.address
        # A running node cannot change where it listens, so it keeps a place that still serves.
        if saved and wildcard and old.address in (fresh.address, ("::", fresh.address[1])):
            listen = old.address
        source = fresh.source
        if source and self.source:
            keys = {"sinks", "rate", "spare", "acyclic", *given} & vars(source).keys()
            source = replace(self.source, **{key: getattr(source, key) for key in keys})
        kept = {
            key: getattr(fresh, key) for key in {"name", "is_sink", *given} & vars(fresh).keys()
        }
        return replace(old, address=listen, links=tuple(links), source=source, **kept)

    def _note_losses(self, configs: Configs) -> None:
        def paced(nodes: Iterable[NodeConfig]) -> dict[int, bool]:
            return {
                link.id: link.impairment.bandwidth_bps is not None
                for node in nodes
                for link in node.links
            }

        old, new = paced(self._configs), paced(configs.values())
        if any(old.get(link) and not is_paced for link, is_paced in new.items()):
            note("Some links no longer have a bandwidth. To keep it, give --link-rate again.")
        unit = self._folder / UNIT_FILE
        if unit.exists() and "RuntimeDirectory" not in read_text(unit):
            note(f"{unit} predates ncnode ctl. To get today's unit, delete it and update again.")

    def _write_all(self, texts: dict[Path, str]) -> None:
        """No old file is replaced until every new text is on the disk."""
        old, tag = {saved.path for saved in self._saved.values()}, secrets.token_hex(4)
        parts = {path: path.with_name(f".{path.name}.{tag}") for path in texts.keys() & old}
        try:
            create_all({parts.get(path, path): text for path, text in texts.items()})
            for path, part in parts.items():
                shutil.copymode(path, part)
                part.replace(path)
        except FileExistsError as error:
            raise InputError(f"{error.filename} is in the way of a new node's file") from None
        except OSError as error:
            raise InputError(describe_os_error(error)) from None


def _is_configuration(path: Path) -> bool:
    """The folder may hold other TOML files too, such as the network."""
    return "key_file" in read_text(path)


def _ids_by_ends(configs: Iterable[NodeConfig]) -> defaultdict[_Ends, list[int]]:
    ids: dict[_Ends, set[int]] = defaultdict(set)
    for config in configs:
        for link in config.links:
            ends = (config.name, link.peer) if link.outgoing else (link.peer, config.name)
            ids[ends].add(link.id)
    return defaultdict(list, {ends: sorted(each) for ends, each in ids.items()})


def _merge_link(link: LinkConfig, old_links: dict[int, LinkConfig]) -> LinkConfig:
    """A neighbour that was left without an address stays so."""
    is_behind_nat = link.id in old_links and old_links[link.id].address is None
    return replace(link, address=None) if is_behind_nat else link


def _step(saved: _Saved | None, config: NodeConfig) -> str:
    if not saved:
        return "new: start its node"
    try:
        check_change(saved.config, config)
    except InputError as error:
        return f"changed: {error}"
    return "changed: reload its node"
