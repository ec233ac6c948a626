"""The messages of pricing. None names a link: each speaks only of the one that it travels on.

A sink goes by its place in the list that MEET hands out.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import Annotated, NamedTuple

from ncnode.model.schema import MOST_COUNT, Among, Between

MOST_PRICE = 2**62
_LEAST_SCALE = -1074
"""No float is smaller than 2 to this power."""
_Scale = Annotated[int, Between(_LEAST_SCALE, 64)]


class Action(IntEnum):
    """What a Task asks of every node."""

    MEET = 0
    """Learn the sinks' numbers, and say how large your costs are."""
    SPLIT = 1
    """The movers give up their paths. Each link splits its cost into one price for each."""
    LEAN = 2
    """As MOVE, but a link that is not in use is cheaper the more that SPLIT wanted it."""
    MOVE = 3
    """The movers give up their paths. A link in use is free, and any other asks its whole cost."""
    CLAIM = 4
    """Each mover takes the cheapest path that it has been quoted."""
    TALLY = 5
    """Say what your links in use cost, and how many of them have no depth."""
    AGREE = 6
    """Every link in use has a depth, so the turns stand."""


class Task(NamedTuple):
    """Forward, down the epoch's tree."""

    action: Annotated[int, Among(tuple(Action))]
    movers: tuple[int, ...] = ()
    """The sinks that are choosing their paths."""
    serial: int = 0
    """In CLAIM, the serial of the quotes that the movers must go by."""
    scale: _Scale = 0
    """After MEET: every link's cost is below 2 to this power."""
    sinks: tuple[str, ...] = ()
    """In MEET, the names of all the sinks."""


class Quote(NamedTuple):
    """Either way: for some sinks, the least price so far of a further path to this point."""

    serial: Annotated[int, Between(1, MOST_COUNT)]
    """Counts the searches for one more path, from 1."""
    sinks: Annotated[tuple[int, ...], Between(1, MOST_COUNT)]
    prices: tuple[Annotated[int, Between(-MOST_PRICE, MOST_PRICE)], ...]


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
    cost: Annotated[int, Between(0, MOST_PRICE)] = 0
    """After TALLY, the cost of the links in use, in units of 2^(scale - 40)."""
    scale: _Scale = _LEAST_SCALE
    """After MEET, the greatest scale that the costs of any node need."""


PricingMessage = Task | Quote | Claim | Depth | Done
Send = Callable[[int, PricingMessage], None]

PRICING_MESSAGES: dict[int, type] = {24: Task, 25: Quote, 26: Claim, 27: Depth, 28: Done}
