"""Sets of byte offsets, as sorted half-open spans."""

from collections.abc import Iterable, Sequence

Span = tuple[int, int]

ENDLESS = 2**63
"""The end of content whose length is not yet known."""


def merged(spans: Iterable[Span]) -> list[Span]:
    """The same offsets as sorted spans that neither touch nor overlap."""
    result: list[Span] = []
    for start, end in sorted(spans):
        if result and start <= result[-1][1]:
            result[-1] = result[-1][0], max(end, result[-1][1])
        elif start < end:
            result.append((start, end))
    return result


def gaps(spans: Sequence[Span], start: int, end: int) -> list[Span]:
    """The parts of `start` to `end` that merged `spans` leave out."""
    result = []
    for held_start, held_end in (*spans, (end, end)):
        if start < min(held_start, end):
            result.append((start, min(held_start, end)))
        start = max(start, held_end)
    return result
