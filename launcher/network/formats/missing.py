"""The words that programs write where a table has no value, such as R's `NA`."""

from collections.abc import Sequence

from launcher.network.draft import Draft
from launcher.network.formats.table import (
    FAILED_FORMULA,
    MISSING,
    Row,
    content_lines,
    looks_numeric,
)
from launcher.network.values import count_of, located, quote

_LONGEST_CODE = 5


def take_rows(rows: list[Row], places: tuple[int, int], text: str, draft: Draft) -> list[Row]:
    """Remove the rows that lack an end from `rows`, and return them."""
    for row in rows:
        for name in _ends(row, places):
            if name.startswith("#") and FAILED_FORMULA.fullmatch(name):
                raise row.error(f"a spreadsheet's error, {name}, stands in place of a node")
    marked = [row for row in rows if not MISSING.isdisjoint(_ends(row, places))]
    lines = dict(content_lines(text)) if marked else {}
    bare = {
        row.line: row
        for row in marked
        if any(f'"{name}"' not in lines[row.line] for name in MISSING & {*_ends(row, places)})
    }
    if not bare or not _mean_nothing(list(bare.values()), rows, places, lines, draft):
        return []
    rows[:] = [row for row in rows if row.line not in bare]
    draft.notes.append(f"Made no link of {count_of(len(bare), 'row')} in which a node is missing.")
    return list(bare.values())


def keep_nodes(lacking: Sequence[Row], places: tuple[int, int], draft: Draft) -> None:
    """The end that such a row does have is a node, though it may have no link."""
    for row in lacking:
        with located(row.place):
            for name in _ends(row, places):
                if name and name not in MISSING:
                    draft.mention_node(name)


def _ends(row: Row, places: tuple[int, int]) -> list[str]:
    return [row.cells[at] for at in places if at < len(row.cells)]


def _mean_nothing(
    bare: list[Row], rows: list[Row], places: tuple[int, int], lines: dict[int, str], draft: Draft
) -> bool:
    """Whether the words in `bare` stand for no node. `NA` may also be North America."""
    names = {name: row for row in rows for name in _ends(row, places) if name not in MISSING}
    if all(looks_numeric(name) or f'"{name}"' in lines[row.line] for name, row in names.items()):
        return True
    bare = [row for row in bare if not MISSING.issuperset(_ends(row, places))]
    if not bare:
        return True
    word = next(name for name in _ends(bare[0], places) if name in MISSING)
    relays = all(any(row.cells[at : at + 1] == [word] for row in bare) for at in places)
    if relays or all(name.isupper() and len(name) <= _LONGEST_CODE for name in names):
        draft.notes.append(f"Took {quote(word)} for a node's name, and not for a missing value.")
        return False
    raise bare[0].error(
        f"{quote(word)} may be a node's name or a missing value; "
        "put quotes round a name, or remove the row"
    )
