"""Refusing, before any process starts, an overlay that this machine cannot hold."""

import shutil
from collections import Counter
from pathlib import Path

from launcher.control.resources import free_memory_bytes
from launcher.network import Multicast
from ncnode.model.errors import InputError
from ncnode.model.units import format_bytes
from ncnode.system import descriptor_limit

_NODE_BYTES = 5 << 20
_LAUNCHER_BYTES = 100 << 20
_PILOT_COPIES = 4
_TURN_BYTES = 3 << 10
_DESCRIPTORS_PER_NODE = 2
_SPARE_DESCRIPTORS = 32


def check_machine(multicast: Multicast, population: int, virtual: bool = False) -> None:
    """Raise InputError, with what is needed, if memory or descriptors would run out."""
    nodes, links = len(multicast.network.nodes), len(multicast.network.links)
    descriptors = nodes * _DESCRIPTORS_PER_NODE + _SPARE_DESCRIPTORS
    limit = descriptor_limit()
    if not virtual and descriptors > limit:
        raise InputError(
            f"{nodes} nodes need {descriptors} file descriptors, but the limit is {limit}; "
            "raise it with ulimit -n"
        )
    needed, free = memory_needed_bytes(multicast, population), free_memory_bytes()
    if virtual:
        needed -= nodes * _NODE_BYTES
    if free is not None and needed > free:
        raise InputError(
            f"{nodes} nodes and {links} links need about {format_bytes(needed)} of memory, "
            f"but {format_bytes(free)} is free"
        )


def memory_needed_bytes(multicast: Multicast, population: int) -> int:
    """Roughly what the nodes and their fork server take while they search."""
    nodes, links = len(multicast.network.nodes), len(multicast.network.links)
    pilot_bytes = 2 * population * multicast.rate
    inputs = Counter(link.head for link in multicast.network.links)
    turns = sum(inputs[link.tail] for link in multicast.network.links)
    search_bytes = links * pilot_bytes * _PILOT_COPIES + turns * _TURN_BYTES
    return _LAUNCHER_BYTES + nodes * _NODE_BYTES + search_bytes


def check_disk(folder: Path, size: int, sinks: int) -> None:
    """Raise InputError if the sinks' copies would not fit where `folder` is, or will be."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    free = shutil.disk_usage(existing).free
    if size * sinks > free:
        raise InputError(
            f"the disk is too full: the sinks' files need {format_bytes(size * sinks)} "
            f"of space in {folder}, but {format_bytes(free)} is free"
        )
