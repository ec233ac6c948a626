"""The cores and memory that this process may use, within the limits of its control groups."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from ncnode import system

_PROC = system.PROC


def usable_cores() -> float:
    """The cores that it may run on, or its CPU quota if that is less, as 0.5 for half a core."""
    limits: list[float] = [system.allowed_cores()]
    for group in _groups("cpu"):
        quota = _numbers(group / "cpu.max") or [
            *_numbers(group / "cpu.cfs_quota_us"),
            *_numbers(group / "cpu.cfs_period_us"),
        ]
        if len(quota) == 2 and min(quota) > 0:
            limits.append(quota[0] / quota[1])
    return min(limits)


def usable_processes() -> int:
    """How many busy processes are worth starting."""
    return math.ceil(usable_cores())


def free_memory_bytes() -> int | None:
    """The least that the machine or any group has left, where Linux tells."""
    free = [kibibytes << 10 for kibibytes in _field(_PROC / "meminfo", "MemAvailable:")]
    for group in _groups("memory"):
        limits = _numbers(group / "memory.max") or _numbers(group / "memory.limit_in_bytes")
        # A group's usage also counts cached files, which the kernel gives up on demand.
        used = _field(group / "memory.stat", "anon") or _field(group / "memory.stat", "total_rss")
        free += [max(limit - sum(used), 0) for limit in limits]
    return min(free, default=None)


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of those above it, in cgroup v1 and v2."""
    memberships = [line.split(":", 2) for line in _lines(_PROC / "self/cgroup")]
    for mount in _lines(_PROC / "self/mountinfo"):
        place, _, kind = mount.partition(" - ")
        if not kind.startswith(("cgroup ", "cgroup2 ")):
            continue
        root, top = place.split()[3:5]
        is_v2 = kind.startswith("cgroup2")
        if not is_v2 and controller not in kind.split()[-1].split(","):
            continue
        for _, controllers, path in memberships:
            if ("" if is_v2 else controller) in controllers.split(","):
                # A container may be shown only its own part of the tree.
                group = PurePosixPath(path)
                inner = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
                yield from (Path(top, each) for each in (inner, *inner.parents))


def _lines(path: Path) -> list[str]:
    with contextlib.suppress(OSError):
        return os.fsdecode(path.read_bytes()).splitlines()
    return []


def _numbers(path: Path) -> list[int]:
    """The numbers in a file. There are none if it is absent, or says `max`."""
    with contextlib.suppress(ValueError):
        return [int(word) for line in _lines(path) for word in line.split()]
    return []


def _field(path: Path, name: str) -> list[int]:
    """The number after `name` in a file of names and numbers, if it is there."""
    return [int(words[1]) for words in map(str.split, _lines(path)) if words[:1] == [name]]
