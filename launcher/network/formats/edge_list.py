"""A link a row: text, CSV, Rocketfuel weights, networkx edge lists and Inet files.

Nothing in such a file says how to read it, so this module infers the separator and the rows above
the links. It notes each inference, and refuses the file where two readings stand.
"""

import contextlib
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

from launcher.network import limits
from launcher.network.draft import Draft, lower_keys
from launcher.network.formats import ends, missing
from launcher.network.formats.heading import (
    BIT_RATE,
    NUMERIC_COLUMNS,
    TIME,
    Heading,
    find_header,
    find_heading,
    looks_like_link,
)
from launcher.network.formats.python_text import read_attributes
from launcher.network.formats.table import (
    MISSING,
    SEPARATORS,
    SPACES,
    Decimals,
    Line,
    Row,
    cells_of,
    content_lines,
    first_lines,
    is_count,
    looks_numeric,
    split,
    without_margin,
)
from launcher.network.limits import check_size
from launcher.network.model import Network
from launcher.network.values import count_of, located, quote
from ncnode.model.errors import InputError

_YES, _NO = ("1", "true", "yes", "y"), ("0", "false", "no", "n")
_DIRECTIONS = {"directed": False, "->": False} | dict.fromkeys(
    ("undirected", "bidirectional", "both", "<->", "--"), True
)
"""Whether a link runs both ways, by what a column such as Gephi's `type` says."""


def read(
    text: str,
    draft: Draft,
    *,
    likely_separator: str | None = None,
    has_header: bool = False,
    is_sure: bool = False,
) -> Network:
    """The network in `text`. `likely_separator` settles a tie between two separators.

    `has_header` says that the first row is the header of a table drawn with bars.
    `is_sure` says that this is an edge list, however much it looks like something else.
    """
    sample = first_lines(text)
    excel = re.fullmatch(r"sep=([,;|\t])", sample[0][1].strip('"')) if sample else None
    sample = sample[bool(excel) :]
    stated = "|" if has_header else excel and excel[1]
    if stated and not any(stated in re.sub('"[^"]*"', "", line) for _, line in sample):
        stated = None  # Excel's line was put above rows that it does not describe.
    separator = stated or _choose_separator(sample, likely_separator)
    hints = {
        "has_quotes": all(line.lstrip().startswith('"') for _, line in sample[-2:]),
        "by_spaces": separator == SPACES,
        "has_header": has_header,
    }
    _take_census(text, sample, separator, hints, draft)
    rows = without_margin(list(split(islice(content_lines(text), bool(excel), None), separator)))
    heading = find_heading(rows, **hints)
    for row in heading.titles:
        draft.notes.append(f"Skipped line {row.line} as a heading: {row.shown}.")
    rows = rows[len(heading) :]
    if heading.header:
        # Files that were joined end to end repeat their header.
        rows = [row for row in rows if row.cells != heading.header.cells]
    is_inet = bool(heading.counts) and _take_counted_nodes(heading, rows, draft)
    columns = heading.columns or ["from", "to", _third_column(rows, separator, draft)]
    places = columns.index("from"), columns.index("to")
    lacking = missing.take_rows(rows, places, text, draft)
    if not len(heading) and not is_sure and separator != SPACES:
        ends.drop_column_numbers(rows, draft.notes)
    ends.tidy_numbers(rows + lacking, places, draft.notes)
    if not heading.header and not is_sure:
        ends.note_row_numbers(rows, draft.notes)
        ends.check(rows)
    has_directions = _add_edges(rows, columns, separator, draft, undirected=is_inet)
    missing.keep_nodes(lacking, places, draft)
    if heading.counts and not is_inet:
        _add_isolated_nodes(heading.promised[0], rows, draft)
    draft.note_rows(may_be_undirected=not (has_directions or is_inet))
    return draft.finish()


def _add_edges(
    rows: Sequence[Row], columns: Sequence[str], separator: str, draft: Draft, *, undirected: bool
) -> bool:
    """Add an edge for each row. Returns whether any row says which way it runs."""
    numeric = [index for index, column in enumerate(columns) if column in NUMERIC_COLUMNS]
    cells = (row.cells[index] for row in rows for index in numeric if index < len(row.cells))
    decimals = Decimals(cells, separator)
    stated = False
    for row in rows:
        with located(row.place):
            values = _values(row, columns, decimals)
            both_ways = _take_direction(values)
            stated |= both_ways is not None
            tail, head = (draft.mention_node(values.pop(end)) for end in ("from", "to"))
            directed = not (both_ways or undirected)
            draft.add_edge(tail, head, values, directed=directed, place=row.place)
    return stated


def _choose_separator(lines: Sequence[Line], likely: str | None) -> str:
    """The separator that shows a header, or else makes the most rows look like links."""
    fits = {}
    for separator in SEPARATORS:
        rows = without_margin(list(split(lines, separator)))
        header = find_header(rows)
        if header is not None and all(row.cells[1:] for row in rows[header:][:2]):
            return separator
        clean = [row for row in rows if not any(map(_is_torn, row.cells[:2]))]
        fits[separator] = (sum(map(looks_like_link, clean)), sum(len(r.cells) > 1 for r in clean))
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


def _is_torn(cell: str) -> bool:
    """Splitting `a, b` at spaces leaves a comma on a cell, and splitting within quotes a quote."""
    return cell[-1:] in ",;|" or '"' in cell


def _take_census(
    text: str, sample: list[Line], separator: str, hints: Mapping[str, bool], draft: Draft
) -> None:
    """Refuse a list that is past the limits, without keeping its rows."""
    first = list(split(sample, separator))
    rows, heading = without_margin(first), Heading()
    # What the first rows leave in doubt, the rest may settle.
    with contextlib.suppress(InputError):
        heading = find_heading(rows, **hints)
    if not rows[len(heading) :]:
        return
    start = rows[len(heading)].line
    body = (cells_of(line, separator) for number, line in content_lines(text) if number >= start)
    if heading.counts:
        nodes, links = heading.promised
        check_size(nodes, links)
        count = sum(1 for _ in islice(filter(None, body), nodes + links + 1))
        is_inet = _check_counts(heading, count)
        check_size(nodes, links * (2 if is_inet or draft.both_ways else 1))
    else:
        margin = [""] * (len(first[0].cells) - len(rows[0].cells))
        _count_links(body, margin + (heading.columns or ["from", "to"]), draft.both_ways)


def _count_links(rows: Iterator[list[str]], columns: list[str], both_ways: bool) -> None:
    tail, head = columns.index("from"), columns.index("to")
    keys = ("both_ways", "one_way", "type", "direction", "unit_links", "capacity")
    places = {column: columns.index(column) for column in keys if column in columns}
    names: set[str] = set()
    kinds: Counter[tuple[str, ...]] = Counter()
    count = 0
    while batch := [cells for cells in islice(rows, 10_000) if len(cells) > max(tail, head)]:
        count += len(batch)
        names.update(cells[tail] for cells in batch)
        names.update(cells[head] for cells in batch)
        check_size(len(names), count * (1 + both_ways))
        if places and len(kinds) < limits.MAX_CAPACITY:
            kinds.update(
                tuple("".join(cells[at : at + 1]) for at in places.values()) for cells in batch
            )
    tables = [(lower_keys(zip(places, kind, strict=True)), times) for kind, times in kinds.items()]
    are_counts = all(re.fullmatch(r"\d", values.get("capacity", "1")) for values, _ in tables)
    key = "capacity" if are_counts and "unit_links" not in places else "unit_links"
    links = 0
    for values, times in tables:
        with contextlib.suppress(ValueError):
            links += (
                times * int(values.get(key, 1)) * (2 if _take_direction(values) or both_ways else 1)
            )
    check_size(0, links)


def _check_counts(heading: Heading, rows: int) -> bool:
    """Whether there is a row for each node as well as for each link, as in an Inet file."""
    nodes, links = heading.promised
    if rows not in (links, nodes + links):
        raise heading.counts[0].error(
            f"the counts promise {links:,} links, but {rows:,} rows follow"
        )
    return rows != links


def _take_counted_nodes(heading: Heading, rows: list[Row], draft: Draft) -> bool:
    """Move the rows of nodes, if there are any, from `rows` to `draft`."""
    nodes, links = heading.promised
    if not _check_counts(heading, len(rows)):
        draft.notes.append(f"Skipped the counts at the top: {nodes:,} nodes and {links:,} links.")
        return False
    draft.notes.append(f"Read the {count_of(nodes, 'row')} after the counts as Inet's coordinates.")
    for row in rows[:nodes]:
        with located(row.place):
            draft.declare_node(row.cells[0], dict(zip("xy", row.cells[1:], strict=False)))
    del rows[:nodes]
    return True


def _add_isolated_nodes(count: int, rows: Sequence[Row], draft: Draft) -> None:
    """Where nodes are numbered from 0 or from 1, the count tells of those that no link touches."""
    names = {name for row in rows for name in row.cells[:2]}
    first = 0 if "0" in names else 1
    if all(
        is_count(name) and str(int(name)) == name and int(name) < first + count for name in names
    ):
        for node in range(first, first + count):
            draft.mention_node(node)


def _third_column(rows: Sequence[Row], separator: str, draft: Draft) -> str:
    thirds = [row.cells[2] for row in rows if row.cells[2:] and row.cells[2] not in MISSING]
    if all(third.startswith("{") for third in thirds):
        return "{}"
    if all(map(BIT_RATE.fullmatch, thirds)):
        return "capacity"
    if all(map(TIME.fullmatch, thirds)):
        return "delay"
    if separator == SPACES and not any(map(looks_numeric, thirds)):
        row = next(row for row in rows if row.cells[2:])
        raise row.error(
            f"{row.shown} is not two names and a cost; "
            "quote the names that hold spaces, or use commas"
        )
    # Rocketfuel's latencies.intra differs from its weights.intra only by its name.
    if "latenc" in draft.name.lower():
        draft.notes.append("Took the third column for each link's cost, and for its latency.")
        return "cost and latency"
    draft.notes.append("Took the third column for each link's cost.")
    return "cost"


def _values(row: Row, columns: Sequence[str], decimals: Decimals) -> dict[str, Any]:
    """A row's cells, by their columns."""
    if len(row.cells) > len(columns):
        raise InputError(
            f"{len(row.cells):,} columns are more than expected; name them in a header row, "
            "such as 'from,to,cost', and put quotes round names that hold the separator; "
            "or, for an adjacency matrix, give --format matrix"
        )
    values: dict[str, Any] = {
        column: cell
        for column, cell in zip(columns, row.cells, strict=False)
        if column and cell and (column in ("from", "to") or cell not in MISSING)
    }
    if "from" not in values or "to" not in values:
        raise InputError(f"expected the two nodes of a link, not {row.shown}")
    if "cost and latency" in values:
        values["cost"] = values["latency"] = values.pop("cost and latency")
    for column in values.keys() & NUMERIC_COLUMNS:
        values[column] = decimals.read(values[column])
    if "{}" in values:
        values = read_attributes(values.pop("{}")) | values
    return values


def _take_direction(values: dict[str, Any]) -> bool | None:
    """Remove the cells that say whether a link runs both ways. None if none does."""
    both_ways = None
    for column in ("both_ways", "one_way"):
        if column in values:
            if (cell := str(values.pop(column)).lower()) not in _YES + _NO:
                raise InputError(f"{column} must be yes or no, not {quote(cell)}")
            both_ways = (cell in _YES) == (column == "both_ways")
    for column in ("type", "direction"):
        if column in values and str(values[column]).lower() in _DIRECTIONS:
            both_ways = _DIRECTIONS[values.pop(column).lower()] or bool(both_ways)
    return both_ways
