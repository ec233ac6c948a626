"""Mistyped names. In a file that declares no nodes, each makes a new node with one neighbour."""

from collections import defaultdict
from collections.abc import Collection, Iterable

_MOST_NODES = 5000
"""Nobody types a larger network."""
_MOST_NOTES = 3
_LOOK_ALIKE = ({"l", "1"}, {"I", "1"}, {"l", "I"}, {"O", "0"}, {"o", "0"})
_LEAST_WORD_CHARS = 4


def describe_slips(
    pairs: Iterable[tuple[str, str]], meant: Collection[str | None] = ()
) -> list[str]:
    """A note for each dead end whose name is one slip from another's. `meant` names are right."""
    neighbours: defaultdict[str, set[str]] = defaultdict(set)
    for tail, head in pairs:
        neighbours[tail].add(head)
        neighbours[head].add(tail)
        if len(neighbours) > _MOST_NODES:
            return []
    # Two names are one slip apart only if dropping at most a character from each makes them equal.
    by_remainder = defaultdict(list)
    for name in neighbours:
        for remainder in _remainders(name):
            by_remainder[remainder].append(name)
    notes: dict[frozenset[str], str] = {}
    for name, near in neighbours.items():
        if len(near) == 1 and name not in meant and len(notes) < _MOST_NOTES:
            alike = {other for each in _remainders(name) for other in by_remainder[each]}
            if others := sorted(other for other in alike - near if _is_slip(name, other)):
                other = max(others, key=lambda each: len(neighbours[each]))
                text = f"{name!r} is a dead end, and its name is one slip from {other!r}."
                notes.setdefault(frozenset((name, other)), f"{text} Is it mistyped?")
    return list(notes.values())


def _remainders(name: str) -> set[str]:
    return {name[:at] + name[at + 1 :] for at in range(len(name) + 1)}


def _shared_chars(first: str, second: str) -> int:
    """How long a start the two have in common."""
    differing = (at for at, (a, b) in enumerate(zip(first, second, strict=False)) if a != b)
    return next(differing, min(len(first), len(second)))


def _is_slip(name: str, other: str) -> bool:
    """Whether one character was added, lost, changed or swapped, other than to number a series."""
    at = _shared_chars(name, other)
    same_end = _shared_chars(name[at:][::-1], other[at:][::-1])
    mine, theirs = name[at : len(name) - same_end], other[at : len(other) - same_end]
    changed, longest = mine + theirs, max(len(name), len(other))
    if not changed or changed.isdigit() or not any(map(str.isalpha, name + other)):
        return False
    if len(changed) == 1:
        is_doubled = name[at - 1 : at] == changed
        return (
            is_doubled or changed in " .,;" or (longest >= _LEAST_WORD_CHARS and changed.islower())
        )
    if len(mine) == len(theirs) == 1:
        if mine.casefold() == theirs.casefold() or {mine, theirs} in _LOOK_ALIKE:
            return True
        # A letter that stands alone tells apart a series, as in site-a, siteB and h12.
        is_in_word = name[at - 1 : at].isalpha() or name[at + 1 : at + 2].islower()
        return (
            longest >= _LEAST_WORD_CHARS and changed.islower() and changed.isalpha() and is_in_word
        )
    return len(mine) == 2 and mine == theirs[::-1] and (longest > 2 or not mine.isalpha())
