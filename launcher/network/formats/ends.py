"""Whether the first two columns of an edge list really are nodes, and which."""

import re
from collections.abc import Sequence

from launcher.network.formats.table import Row, is_count, looks_numeric
from launcher.network.values import quote

_WHOLE_FLOAT = re.compile(r"\d+(?:[.,]\d*)?(?:[eE]\+?\d{1,2})?")
_THOUSANDS = re.compile(r"\d{1,3}[.,]\d{3}")
_MEASURE = re.compile(r"-\d*[.,]\d+|\d*[.,]\d{4,}|0[.,]\d{2,}|.*[.,].*[eE][-+].*")
_SYNTAX = re.compile(r"[-=<>:|/\\→←↔&]+|.*[^:]:|.*[,;=]|[^([{]*[])}]|[([{][^])}]*")
_SETTINGS = {
    "sink",
    "sinks",
    "terminal",
    "terminals",
    "rate",
    "nodes",
    "vertices",
    "edges",
    "links",
}
_FORCE = "if it is an edge list, give --format edges"


def tidy_numbers(rows: Sequence[Row], places: tuple[int, int], notes: list[str]) -> None:
    """MATLAB and numpy write every number as a float: make `1.0` node `1`, if all are whole."""
    names = {name for row in rows for at in places for name in row.cells[at : at + 1]}
    floats = {name for name in names if not name.isdecimal()}
    if not floats or not all(map(_WHOLE_FLOAT.fullmatch, floats)):
        return
    # Beside 999, 1.000 is a thousand.
    if floats != names and all(map(_THOUSANDS.fullmatch, floats)):
        return
    numbers = {name: float(name.replace(",", ".")) for name in floats}
    if not all(number.is_integer() and number < 2**53 for number in numbers.values()):
        return
    for row in rows:
        for at in places:
            if at < len(row.cells) and row.cells[at] in numbers:
                row.cells[at] = str(int(numbers[row.cells[at]]))
    example = min(floats)
    notes.append(f"Named nodes by whole numbers, as {numbers[example]:.0f} for {quote(example)}.")


def drop_column_numbers(rows: list[Row], notes: list[str]) -> None:
    """pandas numbers the columns that have no names, so a first row of `0,1` may be no link."""
    if not rows[1:] or rows[0].cells not in (["0", "1"], ["0", "1", "2"]):
        return
    first, *body = rows
    pairs = [tuple(row.cells[:2]) for row in body]
    names = {name for pair in pairs for name in pair}
    # pandas would have written a link's cost of 2 as 2.0, like the others in that column.
    has_floats = all("." in "".join(row.cells[2:]) for row in body) and rows[2:] and first.cells[2:]
    if names.isdisjoint("01") or (has_floats and any(row.cells[2].endswith(".0") for row in body)):
        notes.append(f"Skipped line {first.line} as pandas' header: {first.shown}.")
        del rows[0]
    elif pairs.count(("0", "1")) == 1 and len(set(pairs)) == len(pairs) > 2:
        raise first.error(
            f"{first.shown} may be pandas' header, or a second link from 0 to 1; "
            "write 'from,to' in its place if it is the header, or else above it"
        )
    else:
        notes.append(
            f"Read line {first.line}, {first.shown}, as a link. "
            "If it is pandas' header, write 'from,to' in its place."
        )


def note_row_numbers(rows: Sequence[Row], notes: list[str]) -> None:
    """A table that was saved with its rows' numbers and no header looks like links with costs."""
    if not rows[3:] or rows[0].cells[0] not in ("0", "1") or len(rows[0].cells) != 3:
        return
    numbered = list(enumerate(rows, int(rows[0].cells[0])))
    is_path = all(row.cells[1:2] == [str(number + 1)] for number, row in numbered[:-1])
    if not is_path and all(row.cells[0] == str(number) for number, row in numbered):
        notes.append(
            "The first column counts upward, but was read as nodes. "
            "If it numbers the rows, add the header 'row,from,to'."
        )


def check(rows: Sequence[Row]) -> None:
    """Refuse rows with no header that are more likely something else than links."""
    pairs = [row for row in rows if row.cells[1:]]
    tails, heads = ({row.cells[at]: row for row in reversed(pairs)} for at in (0, 1))
    names = heads | tails
    for name, row in sorted(names.items(), key=lambda item: item[1].line):
        if name.startswith(("{}", "{'")):
            raise row.error(f"this may be networkx's multiline adjacency list; {_FORCE}")
        if _SYNTAX.fullmatch(name):
            kind = "an adjacency list or YAML" if name.endswith(":") else "another format"
            raise row.error(f"{quote(name)} is no node's name, so this may be {kind}; {_FORCE}")
        if name.lower() in _SETTINGS and name not in heads and _has_settings(pairs):
            raise row.error(
                f"{row.shown} may be a link or a setting; remove it and give --source and --sink, "
                f"or {_FORCE}"
            )
    if names and all(map(looks_numeric, names)):
        for name, row in names.items():
            if _MEASURE.fullmatch(name):
                raise row.error(f"{quote(name)} is a measurement, not a node's number; {_FORCE}")
    is_ragged = len({len(row.cells) for row in rows}) > 1
    if is_ragged and len(tails) == len(pairs) > 2 and _are_neighbours(rows):
        raise rows[0].error(f"this may be an adjacency list, with a row for each node; {_FORCE}")


def _has_settings(rows: Sequence[Row]) -> bool:
    """Whether the first or the last row starts with a word such as `source` or `rate`."""
    return any(row.cells[0].lower() in {*_SETTINGS, "source"} for row in (rows[0], rows[-1]))


def _are_neighbours(rows: Sequence[Row]) -> bool:
    """Whether the cells after the second could be nodes' numbers, as well as costs."""
    cells = [cell for row in rows for cell in row.cells]
    return all(map(is_count, cells)) and max(map(int, cells)) <= 2 * len(set(cells))
