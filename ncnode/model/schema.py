"""The limits of a message's fields, declared beside their types and enforced by the codec.

    rate: Annotated[int, Between(1, 255)]
    change: Annotated[str, Among(("up", "down"))]

A number that declares no limits has those in `USUAL_LIMITS`. So a handler never meets a negative
count, a NaN, or a number so large that a sum of it no longer fits a message.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Annotated, Any, get_args, get_origin


@dataclass(frozen=True, slots=True)
class Between:
    """The least and the greatest value of a number, or length of bytes, a text or a tuple."""

    least: float
    most: float

    def admits(self, value: Any) -> bool:
        size = len(value) if isinstance(value, (bytes, str, tuple)) else value
        return bool(self.least <= size <= self.most)


@dataclass(frozen=True, slots=True)
class Among:
    """The only values that a field may have."""

    values: Collection[Any]

    def admits(self, value: Any) -> bool:
        return value in self.values


Limit = Between | Among

MOST_COUNT = 2**53
USUAL_LIMITS: dict[type, Limit] = {int: Between(0, MOST_COUNT), float: Between(0, 1e18)}

MOST_EPOCH = 2**32 - 1
MOST_RATE = 255

EpochNumber = Annotated[int, Between(0, MOST_EPOCH)]
Rate = Annotated[int, Between(1, MOST_RATE)]
"""Symbols a step."""


def split_hint(hint: Any) -> tuple[Any, Limit | None]:
    """The bare type of a field, and its limit."""
    if get_origin(hint) is Annotated:
        bare, *_, limit = get_args(hint)
        return bare, limit
    return hint, USUAL_LIMITS.get(hint)
