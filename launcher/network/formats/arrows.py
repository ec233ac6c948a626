"""Arrow lists, as people type them: `a -> b`, `a <-> b`, `New York -- Boston: 5`."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from launcher.network.draft import Draft
from launcher.network.formats import census
from launcher.network.formats.heading import MOST_TITLE_ROWS, column_name
from launcher.network.formats.table import (
    SPACES,
    Decimals,
    Line,
    Row,
    content_lines,
    first_lines,
)
from launcher.network.model import Network
from launcher.network.values import located, quote
from ncnode.model.errors import InputError

_ARROW = re.compile(r"(<[-=]{1,3}>?|[-=]{1,3}>|[→←↔⇒⟶]|(?<=[\s,;])[-\u2013\u2014]{1,3}(?=[\s,;]))")
_TIGHT = re.compile(r"(\w++)(-{1,3}|[\u2013\u2014])(\w++)")
_NAME = re.compile(r'"[^"]+"|(?!\d+\s+\d)[^][{}<>,;|="\t]+')
_COST = re.compile(r"(.*?\S)(?:\s*:\s+|\s*:(?=\d)(?<![\d:]:)|[\s;]+)(\d[\d.,]*)")
_AROUND = " \t,;|"


def fits(text: str) -> bool:
    """Whether most lines are names with arrows between them."""
    lines = first_lines(text)
    arrows = sum(bool(parts) and _is_name(parts[0]) for parts in map(_parts, lines))
    return bool(arrows) and 2 * arrows >= len(lines)


def read(text: str, draft: Draft) -> Network:
    """The network in `text`. A line may be a chain, and may end in a cost."""
    census.check_arrows(text, draft.both_ways)
    titles = _titles(text, draft)
    sample = list(_rows(iter(first_lines(text)[titles:])))
    has_costs = _has_costs(sample)
    costs = (cost[2] for row in sample if (cost := _COST.fullmatch(row.cells[-1])))
    decimals = Decimals(costs, SPACES)
    for row in _rows(islice(content_lines(text), titles, None)):
        with located(row.place):
            attributes = {}
            if has_costs and (cost := _COST.fullmatch(row.cells[-1])):
                row.cells[-1], attributes["cost"] = cost[1], decimals.read(cost[2])
            names = [draft.mention_node(_name(cell)) for cell in row.cells[::2]]
            for left, arrow, right in zip(names, row.cells[1::2], names[1:], strict=False):
                leftward, rightward = arrow[0] in "<←", arrow[-1] in ">→⇒⟶"
                ends = (right, left) if leftward and not rightward else (left, right)
                draft.add_edge(*ends, attributes, directed=leftward != rightward, place=row.place)
    if has_costs:
        draft.notes.append("Took the number at the end of a line for its links' cost.")
    draft.note_rows(may_be_undirected=False)
    return draft.finish()


def _parts(line: Line) -> list[str]:
    """The names of a line with the arrows between them, or nothing if it has no arrow."""
    content = re.split(r"\s(?:#|//)", line[1], maxsplit=1)[0].strip(_AROUND)
    if tight := _TIGHT.fullmatch(content):
        return list(tight.groups())
    if content.count('"') == 2 and content[0] == content[-1] == '"':
        content = content[1:-1]
    parts = [part.strip(_AROUND) for part in _ARROW.split(content)]
    return parts if parts[1:] else []


def _titles(text: str, draft: Draft) -> int:
    """How many lines stand above the links."""
    lines = first_lines(text)[:MOST_TITLE_ROWS]
    for count, line in enumerate(lines):
        parts = _parts(line)
        if parts and [name.lower() for name in parts[::2]] != ["from", "to"]:
            is_header = [column_name(name) for name in parts[::2]] == ["from", "to"]
            if not is_header or any(text.count(name) > 1 for name in parts[::2]):
                return count
        draft.notes.append(f"Skipped line {line[0]} as a heading: {quote(line[1].strip())}.")
    return len(lines)


def _rows(lines: Iterator[Line]) -> Iterator[Row]:
    for line in lines:
        if parts := _parts(line):
            yield Row(line[0], parts)
        elif line[1].strip(_AROUND):
            raise InputError(
                f"line {line[0]}: expected a link such as a -> b, not {quote(line[1])}"
            )


def _has_costs(rows: list[Row]) -> bool:
    """Whether a number that ends a line is a cost, or part of a name such as `Site 2`."""
    costs = [(row, cost) for row in rows if (cost := _COST.fullmatch(row.cells[-1]))]
    others = chain.from_iterable(row.cells[:-1:2] for row in rows)
    if not costs or any(map(_COST.fullmatch, others)):
        return False
    heads = {cost[1] for _, cost in costs}
    if len(costs) > 1 == len(heads) and all(":" not in cost[0] for _, cost in costs):
        row, cost = costs[0]
        raise row.error(
            f"{quote(cost[0])} may be a name, or a name and a cost; "
            "put quotes round a name, or a colon before a cost"
        )
    return True


def _is_name(cell: str) -> bool:
    return _NAME.fullmatch(cell) is not None


def _name(cell: str) -> str:
    if not _is_name(cell):
        raise InputError(f"expected one node on each side of an arrow, not {quote(cell)}")
    return cell.strip('"')
