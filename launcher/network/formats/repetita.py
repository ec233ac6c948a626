"""REPETITA's topologies: a table of nodes, then one of directed edges between their positions."""

from collections.abc import Iterator
from itertools import islice

from launcher.network.draft import Draft
from launcher.network.formats.table import Counted, Row, is_count, words
from launcher.network.limits import check_size
from launcher.network.model import Network
from launcher.network.values import located
from ncnode.model.errors import InputError


def read(text: str, draft: Draft) -> Network:
    """The network in `text`. The format gives delays in microseconds."""
    rows = words(text)
    for index, row in enumerate(_table(rows, "nodes", 1)):
        # Nothing says whether x and y are places on Earth, and every edge has a delay.
        *label, x, y = row.cells if row.cells[2:] else [*row.cells[:1], "", ""]
        with located(row.place):
            draft.declare_node(index, {"label": " ".join(label), "x": x, "y": y})
    for row in _table(rows, "edges", 1 + draft.both_ways):
        if len(row.cells) != 6:
            raise row.error(f"expected 'label src dest weight bw delay', not {row.shown}")
        _, tail, head, weight, bandwidth, delay = row.cells
        attributes = {"weight": weight, "bw": bandwidth, "delay_us": delay}
        with located(row.place):
            draft.add_edge(tail, head, attributes, directed=True, place=row.place)
    for row in rows:
        raise row.error("there are more edges than the count above them promises")
    return draft.finish(named_by_label=True)


def _table(rows: Iterator[Row], kind: str, links_each: int) -> Iterator[Row]:
    """The rows of the next table, after its count and its line of column names."""
    expected = f"expected REPETITA's '{kind.upper()} N'"
    if not (first := next(rows, None)):
        raise InputError(f"{expected}, but the file ends; is it cut short?")
    if len(first.cells) != 2 or first.cells[0].lower() != kind or not is_count(first.cells[1]):
        raise first.error(f"{expected}, not {first.shown}")
    count = int(first.cells[1])
    check_size(*((count, 0) if kind == "nodes" else (0, count * links_each)))
    counted = Counted(kind, count, first)
    for row in islice(rows, 1, count + 1):
        counted.add(row)
        yield row
    counted.check()
