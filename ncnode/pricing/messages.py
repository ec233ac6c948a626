"""The messages of pricing. None names a link: each speaks only of the one that it travels on.

A sink goes by its place in the list that MEET hands out.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple


class Action(IntEnum):
    """What a Task asks of every node."""

    MEET = 0
    """Learn the sinks' numbers, and say how large your costs are."""
    SPLIT = 1
    """The movers give up their paths. Each link splits its cost into one price for each."""
    LEAN = 2
    """The same, but a link is free if it is in use, and else cheaper the more SPLIT wanted it."""
    MOVE = 3
    """The same, but a link that is not in use asks its whole cost."""
    CLAIM = 4
    """Each mover takes the cheapest path that it has been quoted."""
    TALLY = 5
    """Say what your links in use cost, and how many of them have no depth."""
    AGREE = 6
    """Every link in use has a depth, so the turns stand."""


class Task(NamedTuple):
    """Forward, down the epoch's tree."""

    action: int
    movers: tuple[int, ...] = ()
    """The sinks that are choosing their paths."""
    serial: int = 0
    """In CLAIM: that of the quotes to go by."""
    scale: int = 0
    """After MEET: every link's cost is below 2 to this power."""
    sinks: tuple[str, ...] = ()
    """In MEET: their names."""


class Quote(NamedTuple):
    """Either way: for some sinks, the least price so far of a further path to this point."""

    serial: int
    """Counts the searches for one more path, from 1."""
    sinks: tuple[int, ...]
    prices: tuple[int, ...]


class Claim(NamedTuple):
    """Against the quotes: these sinks now use this link, or no longer do if they did."""

    sinks: tuple[int, ...]


class Depth(NamedTuple):
    """Forward, on a link in use: the most links on any way that its symbols come, itself too."""

    depth: int


class Done(NamedTuple):
    """Answers so many of the other messages on this link, with sums over the nodes behind it."""

    answers: int = 0
    faults: int = 0
    """After CLAIM, sinks that were quoted no path. After TALLY, links in use with no depth."""
    cost: int = 0
    """After TALLY, in units of 2^(scale - 40)."""
    scale: int = -1074
    """After MEET, the greatest of the nodes' own. No float is smaller than the default."""


PricingMessage = Task | Quote | Claim | Depth | Done
Send = Callable[[int, PricingMessage], None]

PRICING_MESSAGES: dict[int, type] = {24: Task, 25: Quote, 26: Claim, 27: Depth, 28: Done}
