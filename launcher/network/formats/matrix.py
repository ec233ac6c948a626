"""Adjacency matrices. The entry in row i and column j is the cost of a link from i to j."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from launcher.network.draft import Draft
from launcher.network.formats.heading import MOST_TITLE_ROWS, column_name
from launcher.network.formats.table import (
    SEPARATORS,
    SPACES,
    Decimals,
    Row,
    content_lines,
    first_lines,
    looks_numeric,
    split,
    without_margin,
)
from launcher.network.limits import check_size
from launcher.network.model import Network
from launcher.network.values import located, quote
from ncnode.model.errors import InputError

_WORDS = {"true": 1.0, "x": 1.0} | dict.fromkeys(
    ("", "false", "-", ".", "inf", "infinity", "∞", "nan", "na"), 0.0
)
_STANDS_FOR_INFINITY = re.compile(r"9{3,}|2147483647")
_WIDEST_EDGE_LIST = 3


@dataclass(frozen=True)
class _Shape:
    separator: str
    margin: int
    """Empty columns on the left."""
    above: list[Row]
    """Titles, a count, and the row of labels."""
    labels: list[str] | None
    has_row_labels: bool
    size: int

    def rows(self, text: str) -> Iterator[Row]:
        """The rows of entries, each with its label if it has one."""
        rows = islice(split(content_lines(text), self.separator), len(self.above), None)
        return (Row(row.line, row.cells[self.margin :]) for row in rows)


def fits(text: str) -> bool:
    """Whether `text` is a square of entries, and no edge list. InputError if it may be either."""
    if not (shape := _find_shape(text)):
        return False
    rows = shape.rows(text)
    first = [row.cells[shape.has_row_labels :] for row in islice(rows, _WIDEST_EDGE_LIST + 1)]
    if shape.labels and [row.cells[0] for row in islice(shape.rows(text), 2)] == shape.labels[:2]:
        # pandas numbers an edge list's rows and columns alike, but it has more rows.
        is_long = shape.size < len(first) and shape.labels[0] == "0"
        return shape.has_row_labels and not is_long
    if shape.size < _WIDEST_EDGE_LIST or len(first) < min(shape.size, _WIDEST_EDGE_LIST + 1):
        return False
    if shape.size > _WIDEST_EDGE_LIST and not shape.labels:
        return len(first) + sum(1 for _ in islice(rows, shape.size)) == shape.size
    if len(first) + sum(1 for _ in islice(rows, shape.size)) != shape.size:
        return False
    decimals = Decimals([], shape.separator)
    values = [[_value(cell, decimals) for cell in cells] for cells in first]
    if not any(any(row[at : at + 1]) for at, row in enumerate(values)):
        return True
    if shape.size == _WIDEST_EDGE_LIST and all({*row} <= {0, 1} for row in values):
        raise InputError(
            "this may be an adjacency matrix or an edge list; give --format matrix or edges"
        )
    return all({*row} <= {0, 1} for row in values)


def read(text: str, draft: Draft) -> Network:
    """The network in `text`."""
    if not (shape := _find_shape(text)):
        raise InputError(
            "expected an adjacency matrix: a square of numbers, with or without labels"
        )
    values = _values(text, shape, draft)
    names = _declare_nodes(text, shape, draft)
    entries = {}
    for tail, row in zip(names, shape.rows(text), strict=True):
        for head, cell in zip(names, row.cells[shape.has_row_labels :], strict=False):
            if values[cell]:
                entries[tail, head] = values[cell], row.place
    if all(tail == head for tail, head in entries):
        raise InputError("the matrix has no link")
    for (tail, head), (cost, place) in entries.items():
        # --both-ways fills in a missing half, and does not double the links of a whole matrix.
        if not (draft.both_ways and tail > head and (head, tail) in entries):
            draft.add_edge(tail, head, {"cost": cost}, directed=True, place=place)
    if any(cost != 1 for cost, _ in entries.values()):
        draft.notes.append("Took each entry of the matrix for the cost of one link.")
    if not draft.both_ways and all(a == b or (b, a) not in entries for a, b in entries):
        draft.notes.append(
            "Read each entry one way, from its row to its column. "
            "--both-ways reads the entries both ways."
        )
    return draft.finish()


def _find_shape(text: str) -> _Shape | None:
    lines = first_lines(text)[: 2 * MOST_TITLE_ROWS]
    shapes = (_shape(list(split(lines, each)), each, text) for each in SEPARATORS)
    # Beside another separator, commas are decimal commas, unless a space follows them.
    least_likely = SPACES if lines and ", " in lines[-1][1] else ","
    found = [shape for shape in shapes if shape]
    return max(found, key=lambda shape: (shape.separator != least_likely, shape.size), default=None)


def _shape(with_margin: list[Row], separator: str, text: str) -> _Shape | None:
    """The shape that the first rows have, if they end in rows of entries."""
    rows = without_margin(with_margin)
    start = len(rows)
    while start and all(map(_is_entry, rows[start - 1].cells[1:])):
        start -= 1
    width = max((len(row.cells) for row in rows[start:]), default=0)
    is_sparse = separator != SPACES and start > 0 and not rows[start - 1].cells[0]
    while not is_sparse and rows[start:] and len(rows[start].cells) < width - 1:
        start += 1
    if width < 2 or start > MOST_TITLE_ROWS or not rows[start + 1 :]:
        return None
    # Labels may be numbers too: a row of them is short, has no corner, or counts upward.
    top = rows[start].cells
    counts = top in ([str(n) for n in range(base, base + width)] for base in (0, 1))
    counts = (
        counts and sum(1 for _ in islice(content_lines(text), width + start + 2)) > width + start
    )
    column = [row.cells[0] for row in rows[start + 1 :]]
    is_mirrored = len(set(top[1:])) == width - 1 > 2 and top[1:][: len(column)] == column
    start += len(top) < width or not top[0] or counts or is_mirrored
    header = rows[start - 1].cells if start else []
    if {"from", "to"} <= set(map(column_name, header[:20])) and header[1:2] != column[:1]:
        return None
    firsts = [row.cells[0] for row in rows[start:]]
    has_corner = bool(header) and (not header[0] or header[1:][: len(firsts)] == firsts)
    if has_corner and (is_sparse or len(header) == width):
        labels, has_row_labels = header[1:], True
    else:
        is_short = len(header) == width - 1 > 1 and header[: len(firsts)] == firsts
        has_row_labels = is_short or not all(map(_is_entry, firsts))
        labels = header if len(header) == width - has_row_labels else []
    size = len(labels) or width - has_row_labels
    margin = len(with_margin[0].cells) - len(rows[0].cells)
    return _Shape(separator, margin, rows[:start], labels or None, has_row_labels, size)


def _values(text: str, shape: _Shape, draft: Draft) -> dict[str, float]:
    """What each distinct entry means, with 0 for no link. The limits and the shape are checked."""
    cells: Counter[str] = Counter()
    count = 0
    for count, row in enumerate(shape.rows(text), 1):
        entries = row.cells[shape.has_row_labels :]
        may_be_short = shape.separator != SPACES and shape.has_row_labels
        if len(entries) > shape.size or (len(entries) < shape.size and not may_be_short):
            raise row.error(f"expected {shape.size:,} entries, but found {len(entries):,}")
        known = len(cells)
        cells.update(entries)
        for cell in islice(reversed(cells), len(cells) - known):
            if not _is_entry(cell):
                raise row.error(f"expected a number, not {quote(cell)}")
        check_size(0, len(cells) - len(_WORDS) - count)
        if count > shape.size:
            raise row.error(f"a matrix of {shape.size:,} columns has no more rows than that")
    if count < shape.size:
        raise InputError(f"a matrix of {shape.size:,} columns needs as many rows, not {count:,}")
    decimals = Decimals(cells, shape.separator)
    values = {cell: _value(cell, decimals) for cell in cells}
    zeros = sum(times for cell, times in cells.items() if not values[cell])
    highest = max(values, key=values.__getitem__)
    absent = [cell for cell in values if values[cell] == -1]
    if zeros <= shape.size and _STANDS_FOR_INFINITY.fullmatch(highest):
        absent.append(highest)
    for cell in absent:
        values[cell] = 0
        draft.notes.append(f"Took {cell} in the matrix for no link.")
    check_size(0, sum(times for cell, times in cells.items() if values[cell]))
    return values


def _declare_nodes(text: str, shape: _Shape, draft: Draft) -> list[str]:
    names = shape.labels or [str(number) for number in range(1, shape.size + 1)]
    if shape.has_row_labels:
        down = [row.cells[0] for row in shape.rows(text)]
        # R calls columns V1, V2 and so on, or puts an X before a name that is a number.
        is_made_up = all(re.fullmatch(r"[VX]\d+", name) for name in names)
        if shape.labels and down != names and not is_made_up:
            row, column = next(pair for pair in zip(down, names, strict=True) if pair[0] != pair[1])
            raise InputError(
                f"the row {quote(row)} stands where the column {quote(column)} does; "
                "rows and columns must name the same nodes in the same order"
            )
        names = down
    for title in shape.above[: -1 if shape.labels else None]:
        draft.notes.append(f"Skipped line {title.line} as a heading: {title.shown}.")
    numbered = "" if shape.labels or shape.has_row_labels else ", and numbered its nodes from 1"
    draft.notes.append(f"Read this as an adjacency matrix{numbered}.")
    with located("the labels"):
        for name in names:
            draft.declare_node(name, {})
    return names


def _is_entry(cell: str) -> bool:
    return looks_numeric(cell) or cell.lower() in _WORDS


def _value(cell: str, decimals: Decimals) -> float:
    value = decimals.read(cell)
    return _WORDS.get(cell.lower(), math.nan) if isinstance(value, str) else value
