"""Rows and numbers as people and spreadsheets write them."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from launcher.network.values import quote
from ncnode.model.errors import InputError

SPACES = " "
"""As a separator, any run of white space."""

_NUMBER = re.compile(r"[-+]?(?:\d|[.,]\d)[\d.,]*(?:[eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\{.*\S)|(#.*)|(\S+)')


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Trimmed, and without the empty ones at the end."""

    def error(self, problem: str) -> InputError:
        return InputError(f"line {self.line}: {problem}")


def content_lines(text: str) -> list[tuple[int, str]]:
    """The numbered lines that are neither blank nor comments."""
    lines = enumerate(text.split("\n"), 1)
    return [(n, line) for n, line in lines if line.strip()[:1] not in ("", "#", "%")]


def split(lines: Iterable[tuple[int, str]], separator: str) -> Iterator[Row]:
    """The rows of `lines` that hold anything."""
    for number, line in lines:
        cells = [cell.strip() for cell in _cells(line, separator)]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(number, cells)


def _cells(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        words = _WORD.findall(line)
        return [quoted or table or word for quoted, table, comment, word in words if not comment]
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
