"""Rows and numbers as people and spreadsheets write them."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from launcher.network.limits import MAX_LINE_CHARS
from launcher.network.values import quote
from ncnode.model.errors import InputError

SPACES = " "
"""As a separator, any run of white space."""
SEPARATORS = ("\t", ";", "|", ",", SPACES)
MISSING = frozenset(("NA", "<NA>", "N/A", "n/a", "NaN", "nan", "NULL", "null", "None", "\\N", "-"))
"""What R, pandas, numpy, databases and people write where they have no value."""

Line = tuple[int, str]

_PIECE_CHARS = 1 << 16
_SAMPLE_LINES, _SAMPLE_CHARS = 500, 1 << 17
_NUMBER = re.compile(r"[-+]?(?:\d|[.,]\d)[\d.,]*(?:[eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_BRACKETED = re.compile(
    r"\s*+(?:\w++\s*+=\s*+)?(?:(?:\w++\.)?array)?(?P<rows>[\[(](?:[-+\d\s.,;()\[\]eE]++|[iI]nf)*+)"
)
FAILED_FORMULA = re.compile(r"#(?:N/A|DIV/0!|REF!|VALUE!|NUM!|NAME\?)")
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\{.*)|(#.*)|(\S+)')


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Trimmed, and without the empty ones at the end."""

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.place}: {problem}")

    @property
    def place(self) -> str:
        return f"line {self.line}"

    @property
    def shown(self) -> str:
        return quote(" ".join(self.cells))


@dataclass
class Counted:
    """Rows of one kind, whose number the row `promise` has stated."""

    noun: str
    promised: int
    promise: Row
    found: int = 0

    def add(self, row: Row) -> None:
        self.found += 1
        if self.found > self.promised:
            raise row.error(f"{self.promise.place} promises only {self.promised:,} {self.noun}")

    def check(self) -> None:
        if self.found < self.promised:
            raise self.promise.error(
                f"this promises {self.promised:,} {self.noun}, but {self.found:,} follow; "
                "is the file cut short?"
            )


def content_lines(text: str) -> Iterator[Line]:
    """The numbered lines that are neither blank nor comments. Only a few are held at a time."""
    start, number = 0, 1
    while start < len(text):
        end = text.find("\n", start + _PIECE_CHARS)
        end = len(text) if end < 0 else end
        for line in text[start:end].split("\n"):
            if line.lstrip()[:1] not in ("", "#", "%"):
                if len(line) > MAX_LINE_CHARS:
                    limit = f"the limit of {MAX_LINE_CHARS:,} characters"
                    raise InputError(f"line {number} is over {limit}; put each link on a line")
                yield number, line
            elif error := FAILED_FORMULA.match(line):
                raise InputError(f"line {number} starts with a spreadsheet's error, {error[0]}")
            number += 1
        start = end + 1


def first_lines(text: str) -> list[Line]:
    """Enough of the content lines to tell what the rest are like."""
    lines, chars = [], 0
    for line in islice(content_lines(text), _SAMPLE_LINES):
        lines.append(line)
        if (chars := chars + len(line[1])) > _SAMPLE_CHARS and len(lines) > 3:
            break
    return lines


def split(lines: Iterable[Line], separator: str) -> Iterator[Row]:
    """The rows of `lines` that hold anything."""
    for number, line in lines:
        if cells := cells_of(line, separator):
            yield Row(number, cells)


def cells_of(line: str, separator: str) -> list[str]:
    """The cells of a `Row`."""
    if separator == SPACES and not ('"' in line or "{" in line or "#" in line):
        return line.split()
    cells = list(map(str.strip, _cells(line, separator)))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def words(text: str) -> Iterator[Row]:
    """The rows of a format of words and numbers, which a spreadsheet may have put in cells."""
    lines = first_lines(text)
    separator = next(
        (
            each
            for each in ";,"
            if 2 * sum(each in line and " " not in line for _, line in lines) > len(lines)
        ),
        SPACES,
    )
    return split(content_lines(text), separator)


def without_margin(rows: list[Row]) -> list[Row]:
    """`rows` without the empty columns that a spreadsheet may have on the left."""
    if any(row.cells[0] for row in rows):
        return rows
    margin = min((next(i for i, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    return [Row(row.line, row.cells[margin:]) for row in rows]


def is_count(cell: str) -> bool:
    return cell.isdecimal() and len(cell) < 10


def _cells(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        words = _WORD.findall(line)
        return [quoted or table or word for quoted, table, comment, word in words if not comment]
    if line.rstrip().endswith("}") and (table := line.find(separator + "{'")) > 0:
        # networkx does not quote an edge's attributes, although they hold commas.
        return [*_cells(line[:table], separator), line[table + 1 :]]
    if '"' not in line:
        return line.split(separator)
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]


def looks_numeric(cell: str) -> bool:
    """Whether `cell` is a number in some country's spelling."""
    return _NUMBER.fullmatch(cell) is not None


class Decimals:
    """Reads the numbers of one file, which may have decimal points or decimal commas."""

    def __init__(self, cells: Iterable[str], separator: str) -> None:
        shown = {_decimal_mark(cell) for cell in cells if looks_numeric(cell)} - {None}
        self._mark = shown.pop() if len(shown) == 1 else None
        self._usual = "," if separator == ";" else "."

    def read(self, cell: str) -> float | str:
        """The number in `cell`, or `cell` itself if it holds none."""
        if not looks_numeric(cell):
            return cell
        mark = _decimal_mark(cell) or self._mark
        if mark is None and (grouped := _GROUPED.fullmatch(cell)) and grouped[1] != self._usual:
            raise InputError(
                f"in {quote(cell)}, {grouped[1]!r} may mark thousands or decimals; "
                f"write it with no thousands mark, and {self._usual!r} for decimals"
            )
        mark = mark or self._usual
        whole, _, fraction = cell.partition(mark)
        first, *thousands = whole.split("." if mark == "," else ",")
        try:
            number = float(f"{first}{''.join(thousands)}{'.' * bool(fraction)}{fraction}")
        except ValueError:
            return cell
        return number if all(len(group) == 3 for group in thousands) else cell


def _decimal_mark(cell: str) -> str | None:
    """The decimal mark that `cell` proves its writer to use, if it proves any."""
    marks = [char for char in cell if char in ".,"]
    if not marks or _GROUPED.fullmatch(cell):
        return None
    if marks.count(marks[-1]) > 1:
        return "." if marks[-1] == "," else ","
    return marks[-1]


def is_bracketed(text: str) -> bool:
    """Whether `text` is only numbers in brackets, as Python prints them and MATLAB takes them."""
    return _BRACKETED.fullmatch(text) is not None


def unbracketed(text: str) -> str:
    """`text` with a line for each row, if it is numbers in brackets."""
    if not (match := _BRACKETED.fullmatch(text)):
        return text
    rows = match["rows"]
    if rows.count("]") + rows.count(")") > 1:
        # Each row has brackets of its own, and numpy wraps a long one.
        rows = rows.replace("\n", " ").replace(";", " ")
    return rows.translate(str.maketrans("[(,]);", "   \n\n\n"))
