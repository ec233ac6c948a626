"""REPETITA's topologies: a table of nodes, then one of directed edges between their positions."""

import itertools
from collections.abc import Iterator

from launcher.network.draft import Draft
from launcher.network.formats.table import Counted, Row, is_count, words
from launcher.network.limits import check_size
from launcher.network.model import Network
from launcher.network.values import located
from ncnode.model.errors import InputError


def read(text: str, draft: Draft) -> Network:
    """The network in `text`. The format gives delays in microseconds."""
    index = itertools.count()
    for kind, row in _entries(words(text), 1 + draft.both_ways):
        if kind == "edges" and len(row.cells) != 6:
            raise row.error(f"expected 'label src dest weight bw delay', not {row.shown}")
        with located(row.place):
            if kind == "nodes":
                # Nothing says whether x and y are places on Earth, and every edge has a delay.
                *label, x, y = row.cells if row.cells[2:] else [*row.cells[:1], "", ""]
                draft.declare_node(next(index), {"label": " ".join(label), "x": x, "y": y})
            else:
                _, tail, head, weight, bandwidth, delay = row.cells
                attributes = {"weight": weight, "bw": bandwidth, "delay_us": delay}
                draft.add_edge(tail, head, attributes, directed=True, place=row.place)
    return draft.finish(named_by_label=True)


def _entries(rows: Iterator[Row], links_each: int) -> Iterator[tuple[str, Row]]:
    """The rows of both tables. Each has a title, which DEFO writes with no count, and a header."""
    coming, kind, counted = ["nodes", "edges"], "", None
    for row in rows:
        word, *count = row.cells
        if coming[:1] == [word.lower()] and len(count) < 2 and all(map(is_count, count)):
            if counted:
                counted.check()
            kind = coming.pop(0)
            counted = Counted(kind, int(count[0]), row) if count else None
            size = counted.promised if counted else 0
            check_size(*((size, 0) if coming else (0, size * links_each)))
            next(rows, None)
        elif not kind:
            raise row.error(f"expected REPETITA's 'NODES N', not {row.shown}")
        else:
            if counted:
                counted.add(row)
            yield kind, row
    if coming:
        raise InputError("expected REPETITA's 'EDGES N', but the file ends; is it cut short?")
    if counted:
        counted.check()
