"""Coding vectors in letters: (1, 0) is `a`, and (1, 1) is `a + b`."""

from collections.abc import Sequence

MOST_LETTERS = 8
"""Up to this rate the symbols of a step are a, b, c and so on. Beyond it they are x1, x2, x3."""
_MOST_TERMS = 8


def symbol_names(rate: int) -> list[str]:
    """The names of the symbols that the source sends in one step."""
    if rate <= MOST_LETTERS:
        return [chr(ord("a") + place) for place in range(rate)]
    return [f"x{place + 1}" for place in range(rate)]


def formula(vector: Sequence[int], names: Sequence[str] = ()) -> str:
    """The sum that `vector` makes of the source's symbols, or of `names`.

    A long sum is cut short.
    """
    terms = [
        name if factor == 1 else f"{factor}{name}"
        for factor, name in zip(vector, names or symbol_names(len(vector)), strict=True)
        if factor
    ]
    if len(terms) > _MOST_TERMS:
        terms[_MOST_TERMS - 1 :] = [f"{len(terms) - _MOST_TERMS + 1} more terms"]
    return " + ".join(terms) or "0"


def plain_symbol(vector: Sequence[int]) -> int | None:
    """Which one of the source's symbols `vector` stands for, if it is no mixture of several."""
    return vector.index(1) if sum(vector) == 1 else None


def listed(words: Sequence[str]) -> str:
    """`a`, `a and b`, or `a, b and c`."""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
