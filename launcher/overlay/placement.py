"""Running every node on this machine, with the streams that some of them read or write."""

import os
from collections.abc import Iterable, Mapping
from typing import IO

from launcher.hosts.local import Host, LocalHost


def place_here(
    nodes: Iterable[str], streams: Mapping[str, IO[bytes]]
) -> tuple[Mapping[str, Host], dict[str, int]]:
    """Each node's host, and the descriptors by which the host knows the streams."""
    pipes = {node: _share(file) for node, file in streams.items()}
    try:
        return dict.fromkeys(nodes, LocalHost(pipes=list(pipes.values()))), pipes
    finally:
        for descriptor in pipes.values():
            os.close(descriptor)


def _share(file: IO[bytes]) -> int:
    """A descriptor of `file` for a node, which goes on from the caller's position in it."""
    file.flush()
    if file.seekable():
        os.lseek(file.fileno(), file.tell(), os.SEEK_SET)
    return os.dup(file.fileno())
