"""From a table as people and programs lay it out, to plain rows. Every line keeps its number."""

import re
from typing import NamedTuple

from launcher.network.formats import python_text
from launcher.network.formats.heading import column_name
from launcher.network.formats.table import FAILED_FORMULA
from launcher.network.values import count_of, quote
from ncnode.model.errors import InputError

_QUOTED_CELL = re.compile(
    r'^[#%][^\S\n][^\n]*+|(?<![^\n,;|\t ])("(?:[^"]++|"")*+")(?![^\n,;|\t ])|\n', re.MULTILINE
)
_UNNAMED_LAST = re.compile(
    r'\A((?:[^"\n]*+\n){0,10}(?:"[^"\n\d][^"\n]*+"[,;|\t]){2,})""$', re.MULTILINE
)
"""R's header, after someone moved its column of row numbers to the end."""
_RULE = re.compile(
    r"^(?=[^\n]*?(?:--|==|:-|-:|^\|-\|))[-=+|:,; \t]++$",
    re.MULTILINE,
)
"""A line that is drawn across a table. A matrix's row of lone dashes is not one."""
_SAVED_RULE = re.compile(
    r'^(?:"")?\|(?: *+"?(?::-++:?|-++:|--++)"? *+\|){2,}+[^\n]*+', re.MULTILINE
)
"""Markdown's rule, also after a spreadsheet has quoted its cells or added a column."""
_WIDE_TUPLE = re.compile(r"\uff08([-\d ]++,[-\d, ]++)\uff09")
"""A tuple of numbers in full-width brackets, as an East Asian keyboard types them."""
_EMPHASIS = re.compile(r"(?<![^|])\s*(\*\*|`)([^|]+?)\1\s*(?![^|])")
_MARKED_ROW = re.compile(r"^([#%](?:[^\s#%,;|\"][^\n,;|\t\"]*+)?)([,;|\t])([^\n]*)", re.MULTILINE)
_MARKED_SECOND = re.compile(r'^(?![#%]\s)[^\n,;|\t]++[,;|\t] ?"?([#%])[^\s#%]', re.MULTILINE)
_MARKED_CELL = re.compile(r'[,;|\t] ?"?([#%][^\n,;|\t"]++)')


class PlainRows(NamedTuple):
    text: str
    has_header: bool = False
    """The layout itself shows that the first row is a header, whatever its words are."""


def tidy(text: str, notes: list[str]) -> PlainRows:
    text = _join_quoted_lines(python_text.without_numpy(text), notes)
    text = python_text.with_tuples_quoted(_WIDE_TUPLE.sub(r"(\1)", text), notes)
    text = _SAVED_RULE.sub("|--|--|", text)
    text = _UNNAMED_LAST.sub(r'\1"row"', text, count=1)
    if any("|" in rule[0] and "+" not in rule[0] for rule in _RULE.finditer(text)):
        return _markdown_table(text, notes)
    return PlainRows(_quote_marked_names(_RULE.sub("", text), notes))


def _join_quoted_lines(text: str, notes: list[str]) -> str:
    """A line break inside a quoted cell becomes a space, and a blank line after the row."""
    if not any(line[0].count('"') % 2 for line in re.finditer(r'"[^\n]*', text)):
        return text
    owed, joined = 0, 0

    def join(match: re.Match[str]) -> str:
        nonlocal owed, joined
        if match[0] == "\n":
            ends, owed = "\n" * (1 + owed), 0
            return ends
        owed += match[0].count("\n")
        joined += "\n" in match[0]
        return match[0].replace("\n", " ")

    text = _QUOTED_CELL.sub(join, text)
    if joined:
        notes.append(f"Joined the lines of {count_of(joined, 'quoted cell')}.")
    return text


def _markdown_table(text: str, notes: list[str]) -> PlainRows:
    """The one table in a page of Markdown. The row above its rule is its header."""
    lines = text.split("\n")
    first, *others = [at for at, line in enumerate(lines) if "|" in line and _RULE.match(line)]
    if others:
        raise InputError(
            f"line {others[0] + 1}: a second table begins; keep only that of the links"
        )
    kept = [""] * len(lines)
    for at in range(max(first - 1, 0), len(lines)):
        if "|" in lines[at] and at != first:
            kept[at] = "|" + _EMPHASIS.sub(r"\2", lines[at].strip().removeprefix("|"))
        elif lines[at].strip() and at != first:
            notes.append(f"Skipped line {at + 1}, which is outside the table: {quote(lines[at])}.")
    return PlainRows("\n".join(kept), has_header=bool(kept[first - 1].strip("| \t")))


def _quote_marked_names(text: str, notes: list[str]) -> str:
    """A line that starts with `#` or `%` is a comment, unless names in this file start so too."""
    if not _MARKED_ROW.search(text):
        return text
    cells, marks = (
        {cell.strip() for cell in _MARKED_CELL.findall(text)},
        _MARKED_SECOND.findall(text),
    )
    in_names = {
        *marks,
        *(row[0] for row, _, _ in _MARKED_ROW.findall(text) if row.strip() in cells),
    }
    skipped = []

    def quote_name(match: re.Match[str]) -> str:
        name, separator, rest = match.groups()
        columns = {column_name(cell.strip('" ')) for cell in [name[1:], *rest.split(separator)]}
        if {"from", "to"} <= columns:
            # A spreadsheet calls its column of row numbers `#`. Other such headers are comments.
            return f"row{separator}{rest}" if name == "#" and separator != "\t" else match[0]
        if not name[1:] or not rest.strip(",;|\t ") or FAILED_FORMULA.match(name):
            return match[0]
        if name[0] in in_names:
            return f'"{name}"{separator}{rest}'
        skipped.append(match[0])
        return match[0]

    text = _MARKED_ROW.sub(quote_name, text)
    if skipped:
        notes.append(
            f"Skipped {count_of(len(skipped), 'comment')} that could be a link, such as "
            f"{quote(skipped[0])}. To make it one, put quotes round its first name."
        )
    return text
