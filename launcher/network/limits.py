"""The stated limits on a network, each well above real use."""

from ncnode.model.errors import InputError

MAX_FILE_BYTES = 32 << 20
"""This limit holds both before and after a compressed file is unpacked."""
MAX_LINE_CHARS = 1 << 20
"""This limit holds for the formats that have a link or a node on each line."""
MAX_NESTING = 32
"""Brackets, braces or elements inside one another."""
MAX_NODES = 100_000
MAX_LINKS = 1_000_000
"""Unit links, after capacities and undirected edges are spelt out."""
MAX_CAPACITY = 1000
"""Unit links in one entry of a file."""
MAX_RATE = 255
MAX_COST = 1e9
MAX_NAME_CHARS = 200


def check_size(nodes: int, links: int) -> None:
    """Refuse a network that has too many nodes or unit links."""
    if nodes > MAX_NODES:
        raise InputError(f"the network has more than the limit of {MAX_NODES:,} nodes")
    if links > MAX_LINKS:
        raise InputError(f"the network has more than the limit of {MAX_LINKS:,} unit links")


def check_nesting(depth: int) -> None:
    """Refuse a file whose nesting, of `depth` levels, is too deep."""
    if depth > MAX_NESTING:
        raise InputError(f"nested more than the limit of {MAX_NESTING} levels deep")
