"""Searches from other packages, each named by an entry point."""

from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

GROUP = "ncnode.searches"


def searches_for(name: object, built_in: tuple[str, ...]) -> tuple[str, ...]:
    """The names that `name` may be among. Other packages count only if it is not built in."""
    return built_in if name in built_in else tuple(dict.fromkeys([*built_in, *guests()]))


@cache
def guests() -> "dict[str, EntryPoint]":
    # This import alone takes longer than a node's start, and most runs never need it.
    from importlib.metadata import entry_points

    return {each.name: each for each in entry_points(group=GROUP)}
