"""What the source is told when it is asked for a code."""

from dataclasses import dataclass, field

from ncnode.model.site import Turns
from ncnode.search import SearchSettings


@dataclass(frozen=True)
class Order:
    """How to find a code, now and after every failure."""

    settings: SearchSettings = field(default_factory=SearchSettings)
    rate: int | None = None
    """The target rate, if it is not the one in the source's configuration."""
    turns: Turns | None = None
    """The turns to permit for as long as all of their links are alive."""
    turns_are_code: bool = False
    """Install `turns` as they are, and search only once one of their links has failed."""
    priced: bool = False
    """The nodes choose a cheap subgraph and its turns among themselves, with no survey."""
    surveys: bool = False
    """Learn the live links as each epoch opens, even where the search does not need them."""
    precedes_data: bool = False
    """Data follows this order at once, and should not wait for the links to be probed."""
