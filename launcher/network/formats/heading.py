"""What stands above the links of an edge list: titles, a header, or counts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from launcher.network.formats.table import MISSING, Row, is_count, looks_numeric

MOST_TITLE_ROWS = 10
NUMERIC_COLUMNS = ("cost", "weight", "metric", "coding_cost", "capacity", "unit_links")
BIT_RATE = re.compile(r"[\d.,]+ ?[kmgt]?(?:bps|bit|bit/s|b/s)|[\d.,]+ ?[kmgt]", re.IGNORECASE)
TIME = re.compile(r"[\d.,]+ ?[mu]?s")

_THING = r"(?:node|vertex|router|switch|site|city|host|end|endpoint|end_?nodes)"
_TAIL = re.compile(
    rf"(?:from|source|src|tail|start|origin|u)_?{_THING}?_?(?:id|name)?|{_THING}_?(?:[a1]|from)"
)
_HEAD = re.compile(
    rf"(?:to|target|dst|dest|destination|head|end|v)_?{_THING}?_?(?:id|name)?"
    rf"|{_THING}_?(?:[bz2]|to)"
)
_BOTH_WAYS = re.compile(
    r"both(?:_?ways)?|bi_?dir(?:ectional)?|undirected|(?:full_)?duplex|two_?way"
)
_ONE_WAY = re.compile(r"(?:is_)?directed|one_?way")
_USUAL_HEADERS = re.compile(r"(?:from|source|src) (?:to|target|dst|dest|destination)")
_NUMBERED = re.compile(r"([VX]|[^\W\d]{3,})[._]?\d")
_ROW_NUMBER = re.compile(r"(?:edge|link|row)?_?(?:id|index|no|nr|number)\.?|edge|link|row")
_OF_NODES = {"x", "y", "lat", "lon", "latitude", "longitude"}
_GIVE_HEADER = "put a header row with the columns 'from' and 'to' above the links"


@dataclass
class Heading:
    """The rows above the links, and what they say."""

    titles: list[Row] = field(default_factory=list)
    header: Row | None = None
    columns: list[str] | None = None
    """`from`, `to` and the rest. A column with no name is not read."""
    counts: list[Row] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.titles) + bool(self.header) + len(self.counts)

    @property
    def promised(self) -> list[int]:
        """The counts of nodes and of links, if there are any."""
        return [int(cell) for row in self.counts for cell in row.cells]


def looks_like_link(row: Row) -> bool:
    if len(row.cells) != 3:
        return len(row.cells) == 2
    third = row.cells[2]
    is_quantity = looks_numeric(third) or BIT_RATE.fullmatch(third) or TIME.fullmatch(third)
    return bool(is_quantity) or third in MISSING or third.startswith("{")


def column_name(cell: str) -> str:
    word = re.sub(r"[\s.-]+", "_", cell[:100].lower())
    known = {"from": _TAIL, "to": _HEAD, "both_ways": _BOTH_WAYS, "one_way": _ONE_WAY}
    return next((name for name, pattern in known.items() if pattern.fullmatch(word)), word)


def find_header(rows: Sequence[Row]) -> int | None:
    """The index of the row that names a from and a to column, unless those are nodes' names."""
    for index, row in enumerate(rows[:MOST_TITLE_ROWS]):
        columns = [column_name(cell) for cell in row.cells[:200]]
        if "from" in columns and "to" in columns:
            ends = [row.cells[columns.index("from")], row.cells[columns.index("to")]]
            names = {name for other in rows if other.cells != row.cells for name in other.cells[:2]}
            recurring = names.intersection(ends)
            # A node may well be called `source`, but a link has no cost called `cost`.
            is_first = not any(map(looks_like_link, rows[:index]))
            is_usual = is_first and _USUAL_HEADERS.fullmatch(" ".join(ends).lower())
            if not looks_like_link(row) or (is_usual and len(recurring) == 1):
                return index
            if not recurring and not _has_kin(ends[0], names):
                return index
    return None


def find_heading(
    rows: Sequence[Row], *, has_quotes: bool, by_spaces: bool, has_header: bool
) -> Heading:
    """`has_quotes` says that the second row starts with one, as R writes a row's number."""
    index = 0 if has_header and rows else find_header(rows)
    if index is None:
        index = _find_corner(rows)
    if unnamed := _row_number_header(rows[index or 0 :], has_quotes):
        return Heading(list(rows[: index or 0]), rows[index or 0], unnamed)
    if index is not None:
        return Heading(list(rows[:index]), rows[index], _columns(rows[index], rows[index].cells))
    count = 0
    while rows[count + 1 :][:1] and count < MOST_TITLE_ROWS:
        if not _is_title(rows[count], rows[count + 1 :], by_spaces):
            break
        count += 1
    heading = Heading(list(rows[:count]), counts=_counts(rows[count:]))
    body = rows[len(heading) :]
    if count and body and len(rows[count - 1].cells) == max(len(row.cells) for row in body) > 2:
        heading.columns = _columns(rows[count - 1], rows[count - 1].cells)
    if not count and body and _USUAL_HEADERS.fullmatch(" ".join(body[0].cells).lower()):
        raise body[0].error(f"{body[0].shown} may be a header, or a link; {_GIVE_HEADER}")
    return heading


def _columns(header: Row, cells: Sequence[str]) -> list[str]:
    """What the header's `cells` mean. If none means from or to, those are the first two."""
    columns = [column_name(cell) for cell in cells]
    if "from" not in columns or "to" not in columns:
        if _OF_NODES.intersection(columns[2:]) or _ROW_NUMBER.fullmatch(columns[0]):
            raise header.error(f"{header.shown} does not say which two columns are a link's ends; "
                               "call them 'from' and 'to'")  # fmt: skip
        if _are_made_up(cells) and len(cells) <= 3 and len(set(cells)) == len(cells):
            return [("from", "to", "cost")[sorted(cells).index(cell)] for cell in cells]
        is_made_up = len(cells) == 3 and (_NUMBERED.fullmatch(cells[2]) or cells[2] == "2")
        columns = ["from", "to", *(["cost"] if is_made_up else columns[2:])]
    for column in ("from", "to", *NUMERIC_COLUMNS):
        if columns.count(column) > 1:
            raise header.error(f"two columns both mean {column!r}")
    return columns


def _find_corner(rows: Sequence[Row]) -> int | None:
    """The index of a header that leaves one column unnamed, since that has the rows' names."""
    for index, row in enumerate(rows[:MOST_TITLE_ROWS]):
        if not row.cells[0] and row.cells[2:] and all(row.cells[1:]):
            return index
        if _are_made_up([cell for cell in row.cells if cell]) and _unnamed_column(rows[index:]):
            return index
        if looks_like_link(row) and any(map(looks_numeric, row.cells[:2])):
            break
    return None


def _row_number_header(rows: Sequence[Row], has_quotes: bool) -> list[str] | None:
    """The columns of a table from R or pandas, whose first column has the rows' numbers."""
    if not rows:
        return None
    cells = rows[0].cells
    if not cells[0] and cells[2:]:
        return ["", *_columns(rows[0], cells[1:])]
    if at := _unnamed_column(rows):
        columns = _columns(rows[0], [*cells[:at], *cells[at + 1 :]])
        return [*columns[:at], "", *columns[at:]]
    if not rows[1:] or not all(is_count(row.cells[0]) for row in rows[1:]):
        return None
    is_from_r = (has_quotes and not looks_numeric(cells[0])) or cells[:2] == ["V1", "V2"]
    is_printed = {"from", "to"} <= set(map(column_name, cells[:200]))
    if (
        (is_from_r or is_printed)
        and cells[1:]
        and all(len(row.cells) == len(cells) + 1 for row in rows[1:])
    ):
        return ["", *_columns(rows[0], cells)]
    return None


def _are_made_up(cells: Sequence[str]) -> bool:
    """Whether `cells` are the names that R or MATLAB gives to columns that have none."""
    return len(cells) > 1 and all(re.fullmatch(r"(?:V|X|Var)\d", cell) for cell in cells)


def _unnamed_column(rows: Sequence[Row]) -> int | None:
    """The place of the rows' numbers, if they were moved from the front and have no name."""
    header, *body = rows
    named = [cell for cell in header.cells[:200] if cell]
    if not (_are_made_up(named) or {"from", "to"} <= set(map(column_name, named))):
        return None
    at = [*header.cells, ""].index("")
    # R's write.table also has a short header, but puts the numbers first.
    if not at or not _counts_up(body, at) or (at == len(header.cells) and _counts_up(body, 0)):
        return None
    return at


def _counts_up(rows: Sequence[Row], at: int) -> bool:
    """Whether a column holds the rows' numbers, from 0 or from 1."""
    cells = ["".join(row.cells[at : at + 1]) for row in rows]
    first = int(cells[:1] != ["0"])
    return bool(cells) and all(cell == str(number) for number, cell in enumerate(cells, first))


def _has_kin(name: str, others: set[str]) -> bool:
    """Whether `name` is numbered like some of the `others`, as `node1` is like `node7`."""
    stem = name.rstrip("0123456789")
    return stem != name and any(other.rstrip("0123456789") == stem for other in others)


def _is_title(row: Row, below: Sequence[Row], by_spaces: bool) -> bool:
    """Whether `row` is words that have nothing to do with the links below it."""
    names = [name for other in below if looks_like_link(other) for name in other.cells[:2]]
    distinct = set(names)
    # Columns that have no names are numbered from 0 by pandas.
    if row.cells in (["0", "1"], ["0", "1", "2"]) and names:
        return not any(map(looks_numeric, distinct))
    if not names or all(map(looks_numeric, row.cells)) or not distinct.isdisjoint(row.cells[:2]):
        return False
    if len(row.cells) == 2 and any(column_name(cell) in NUMERIC_COLUMNS for cell in row.cells):
        raise row.error("the header must name both a 'from' and a 'to' column")
    if by_spaces and row.cells[-1] in distinct and all(cell.istitle() for cell in row.cells):
        return False  # It is a link whose names hold spaces, and will be refused as one.
    if not looks_like_link(row) or (len(row.cells) == 2 and all(map(looks_numeric, distinct))):
        return True
    if len(row.cells) == 2 and all(len(other.cells) > 2 for other in below):
        return True
    is_joined = len(distinct) < len(names)
    stem = row.cells[0].removesuffix("1")
    if _NUMBERED.fullmatch(row.cells[0]) and row.cells == [f"{stem}1", f"{stem}2"]:
        return is_joined and not _has_kin(row.cells[0], distinct)
    is_wordy = not any(char.isdigit() for char in "".join(row.cells))
    if is_wordy and is_joined and min(map(len, row.cells)) > 1:
        raise row.error(
            f"{row.shown} may be a heading, or a link that touches no other; {_GIVE_HEADER}"
        )
    return False


def _counts(rows: Sequence[Row]) -> list[Row]:
    """The rows that hold the counts of nodes and links, which some files start with."""
    shape = [len(row.cells) * all(map(is_count, row.cells)) for row in rows[:2]]
    if shape == [1, 1]:
        return list(rows[:2])
    if shape[:1] != [2] or not rows[1:]:
        return []
    if all(len(row.cells) == 3 for row in rows[1:]):
        return [rows[0]]
    nodes, links = map(int, rows[0].cells)
    names = {name for row in rows[1:] for name in row.cells[:2]}
    are_within = all(is_count(name) and int(name) <= nodes for name in names)
    # Some lists count each undirected edge once, and give it a row each way.
    fits = len(rows) - 1 == links or (len(rows) - 1 == 2 * links and links > nodes)
    if fits and (len(names) == nodes or are_within):
        raise rows[0].error(
            "this may be a link, or the counts of nodes and links; remove it if it is "
            "the counts, or else add the header row 'from to'"
        )
    return []
