"""A link a row: text, CSV, Rocketfuel weights, networkx edge lists and ns-3 Inet files.

Nothing in such a file says how to read it, so this module infers the separator and the rows above
the links. It notes each inference, and refuses the file where two readings stand.
"""

import ast
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from launcher.network.draft import Draft, lower_keys
from launcher.network.formats.table import (
    SPACES,
    Decimals,
    Row,
    content_lines,
    looks_numeric,
    split,
)
from launcher.network.limits import MAX_NODES, check_size
from launcher.network.model import Network
from launcher.network.text import check_brackets
from launcher.network.values import count_of, located, quote
from ncnode.model.errors import InputError

_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_SAMPLE_ROWS = 500
_MOST_TITLE_ROWS = 10
_THING = r"(?:node|vertex|router|switch|site|city|host|end|endpoint)"
_TAIL = re.compile(
    rf"(?:from|source|src|tail|start|origin|u)_?(?:{_THING}|id|name)?|{_THING}_?[a1]"
)
_HEAD = re.compile(
    rf"(?:to|target|dst|dest|destination|head|end|v)_?(?:{_THING}|id|name)?|{_THING}_?[bz2]"
)
_BIT_RATE = re.compile(r"[\d.,]+ ?[kmgt]?(?:bps|bit|bit/s|b/s)|[\d.,]+ ?[kmgt]", re.IGNORECASE)
_NUMERIC_COLUMNS = ("cost", "weight", "metric", "coding_cost", "capacity", "unit_links")
_YES, _NO = ("1", "true", "yes", "y"), ("0", "false", "no", "n")


def read(text: str, name: str, *, likely_separator: str | None = None) -> Network:
    """The network in `text`. `likely_separator` settles a tie between two separators."""
    lines = content_lines(text)
    check_size(0, len(lines) - MAX_NODES)
    if lines and (excel := re.fullmatch(r"sep=([,;|\t])", lines[0][1].strip('"'))):
        separator, lines = excel[1], lines[1:]
    else:
        separator = _choose_separator(lines[:_SAMPLE_ROWS], likely_separator)
    draft = Draft(named_by_label=False)
    columns, rows = _find_links(_without_margin(list(split(lines, separator))), draft)
    numeric = [index for index, column in enumerate(columns) if column in _NUMERIC_COLUMNS]
    cells = (row.cells[index] for row in rows for index in numeric if index < len(row.cells))
    decimals = Decimals(cells, separator)
    for row in rows:
        with located(f"line {row.line}"):
            _add_link(draft, row, columns, decimals)
    network = draft.finish(name)
    pairs = {(link.tail, link.head) for link in network.links}
    if "both_ways" not in columns and not any((head, tail) in pairs for tail, head in pairs):
        note = (
            "Read each row as one link, from its first node to its second. For a link each way, "
            "add a header row and a both_ways column."
        )
        return replace(network, notes=(*network.notes, note))
    return network


def _choose_separator(lines: Sequence[tuple[int, str]], likely: str | None) -> str:
    """The separator that shows a header, or else makes the most rows look like links."""
    fits = {}
    for separator in _SEPARATORS:
        rows = _without_margin(list(split(lines, separator)))
        header = _find_header(rows)
        if header is not None and all(row.cells[1:] for row in rows[header:][:2]):
            return separator
        # Splitting "a, b" at spaces also gives two cells, but leaves the comma on one.
        clean = [row for row in rows if not any(cell[-1:] in ",;|" for cell in row.cells[:2])]
        fits[separator] = (sum(map(_looks_like_link, clean)), sum(len(r.cells) > 1 for r in clean))
    best = [separator for separator, fit in fits.items() if fit == max(fits.values())]
    if best == [",", SPACES] and fits[","][0]:
        if likely in best:
            return likely
        number, line = lines[-1]
        raise InputError(
            f"line {number}: commas or spaces may separate {quote(line)}; "
            "add a header row, such as 'from,to' or 'from to cost'"
        )
    return best[0]


def _without_margin(rows: list[Row]) -> list[Row]:
    """`rows` without the empty columns that a spreadsheet may have on the left."""
    margin = min((next(i for i, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    return [Row(row.line, row.cells[margin:]) for row in rows] if margin else rows


def _looks_like_link(row: Row) -> bool:
    if len(row.cells) != 3:
        return len(row.cells) == 2
    third = row.cells[2]
    return looks_numeric(third) or third.startswith("{") or bool(_BIT_RATE.fullmatch(third))


def _column_name(cell: str) -> str:
    word = re.sub(r"[\s-]+", "_", cell[:100].lower())
    return "from" if _TAIL.fullmatch(word) else "to" if _HEAD.fullmatch(word) else word


def _find_header(rows: Sequence[Row]) -> int | None:
    """The index of the row that names a from and a to column, unless those are nodes' names."""
    for index, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        columns = [_column_name(cell) for cell in row.cells]
        if "from" in columns and "to" in columns:
            ends = {row.cells[columns.index("from")], row.cells[columns.index("to")]}
            others = (other for other in rows if other.cells != row.cells)
            if all(ends.isdisjoint(other.cells[:2]) for other in others):
                return index
    return None


def _find_links(rows: list[Row], draft: Draft) -> tuple[list[str], list[Row]]:
    """The names of the columns, and the rows that are links."""
    if (index := _find_header(rows)) is not None:
        header = rows[index]
        _note_titles(rows[:index], draft)
        columns = [_column_name(cell) for cell in header.cells]
        for column in ("from", "to", *_NUMERIC_COLUMNS):
            if columns.count(column) > 1:
                raise header.error(f"two columns both mean {column!r}")
        # Files that were joined end to end repeat their header.
        return columns, [row for row in rows[index:] if row.cells != header.cells]
    titles: list[Row] = []
    while rows[1:] and len(titles) < _MOST_TITLE_ROWS and _is_title(rows[0], rows[1:]):
        titles.append(rows.pop(0))
    _note_titles(titles, draft)
    rows = _after_counts(rows, draft)
    if titles and rows and len(titles[-1].cells) == max(len(row.cells) for row in rows) > 2:
        return ["from", "to", *map(_column_name, titles[-1].cells[2:])], rows
    return ["from", "to", _third_column(rows, draft)], rows


def _note_titles(titles: Sequence[Row], draft: Draft) -> None:
    draft.notes += [
        f"Skipped line {row.line} as a heading: {quote(' '.join(row.cells))}." for row in titles
    ]


def _is_title(row: Row, below: Sequence[Row]) -> bool:
    """Whether `row` is words that have nothing to do with the links below it."""
    names = [name for other in below if _looks_like_link(other) for name in other.cells[:2]]
    if not names or all(map(looks_numeric, row.cells)):
        return False
    if not set(row.cells[:2]).isdisjoint(names):
        return False
    if len(row.cells) == 2 and any(_column_name(cell) in _NUMERIC_COLUMNS for cell in row.cells):
        raise row.error("the header must name both a 'from' and a 'to' column")
    if not _looks_like_link(row) or (len(row.cells) == 2 and all(map(looks_numeric, names))):
        return True
    if len(row.cells) == 2 and all(len(other.cells) > 2 for other in below):
        return True
    is_wordy = not any(char.isdigit() for char in "".join(row.cells))
    if is_wordy and len(set(names)) < len(names) and min(map(len, row.cells)) > 1:
        raise row.error(
            f"{quote(' '.join(row.cells))} may be a heading, or a link that touches no other; "
            "put a header row with the columns 'from' and 'to' above the links"
        )
    return False


def _after_counts(rows: list[Row], draft: Draft) -> list[Row]:
    """`rows` without the counts of nodes and links that some files start with."""
    numbers = [[int(cell) for cell in row.cells if _is_count(cell)] for row in rows[:2]]
    shape = [len(row.cells) * all(map(_is_count, row.cells)) for row in rows[:2]]
    if shape == [1, 1]:
        (nodes,), (links,), body = numbers[0], numbers[1], rows[2:]
    elif shape[:1] == [2] and rows[1:] and all(len(row.cells) == 3 for row in rows[1:]):
        (nodes, links), body = numbers[0], rows[1:]
    else:
        names = {name for row in rows[1:] for name in row.cells[:2]}
        if shape[:1] == [2] and numbers[0] == [len(names), len(rows) - 1]:
            raise rows[0].error(
                "this may be a link, or the counts of nodes and links; remove it if it is "
                "the counts, or else add the header row 'from to'"
            )
        return rows
    if len(body) == nodes + links:
        draft.notes.append(f"Read the {count_of(nodes, 'row')} after the counts as coordinates.")
        for row in body[:nodes]:
            with located(f"line {row.line}"):
                draft.declare_node(row.cells[0], dict(zip("xy", row.cells[1:], strict=False)))
        return body[nodes:]
    if len(body) != links:
        raise rows[0].error(f"the counts promise {links:,} links, but {len(body):,} rows follow")
    draft.notes.append(f"Skipped the counts at the top: {nodes:,} nodes and {links:,} links.")
    return body


def _is_count(cell: str) -> bool:
    return cell.isdecimal() and len(cell) < 10


def _third_column(rows: Sequence[Row], draft: Draft) -> str:
    thirds = [row.cells[2] for row in rows if row.cells[2:]]
    if all(third.startswith("{") for third in thirds):
        return "{}"
    if all(map(_BIT_RATE.fullmatch, thirds)):
        return "capacity"
    draft.notes.append("Took the third column for each link's cost.")
    return "cost"


def _add_link(draft: Draft, row: Row, columns: Sequence[str], decimals: Decimals) -> None:
    if len(row.cells) > len(columns):
        raise InputError(
            f"{len(row.cells)} columns are more than expected; name them in a header row, "
            "such as 'from,to,cost', and put quotes round names that hold the separator"
        )
    values = lower_keys(pair for pair in zip(columns, row.cells, strict=False) if pair[0])
    if "from" not in values or "to" not in values:
        raise InputError(f"expected the two nodes of a link, not {quote(' '.join(row.cells))}")
    tail, head = draft.mention_node(values.pop("from")), draft.mention_node(values.pop("to"))
    for column in values.keys() & _NUMERIC_COLUMNS:
        values[column] = decimals.read(values[column])
    both_ways = values.pop("both_ways", "no").lower()
    if both_ways not in _YES + _NO:
        raise InputError(f"both_ways must be yes or no, not {quote(both_ways)}")
    # Gephi's edge tables say so in a column of their own.
    if values.get("type", "").lower() in ("directed", "undirected"):
        both_ways = "yes" if values.pop("type").lower() == "undirected" else both_ways
    if "{}" in values:
        values |= _python_table(values.pop("{}"))
    draft.add_edge(tail, head, values, directed=both_ways in _NO, place=f"line {row.line}")


def _python_table(cell: str) -> dict[str, Any]:
    """The attributes that networkx's `write_edgelist` puts after an edge."""
    check_brackets(cell)
    try:
        table = ast.literal_eval(cell) if len(cell) <= 2000 else None
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        table = None
    if not isinstance(table, dict):
        raise InputError(f"cannot read the attributes {quote(cell)}")
    return lower_keys(table.items())
