"""REPETITA's topologies: a table of nodes, then one of directed edges between their positions."""

import itertools
from collections.abc import Iterator, Sequence

from launcher.network.draft import Draft
from launcher.network.formats.table import Counted, Row, is_count, words
from launcher.network.limits import check_size
from launcher.network.model import Network
from launcher.network.values import as_number, is_number, located
from ncnode.model.errors import InputError

_MOST_MILLISECONDS = 300
"""No cable on Earth takes longer, so a file with a larger delay counts in microseconds."""


def read(text: str, draft: Draft) -> Network:
    """The network in `text`. The format gives speeds in kbit/s."""
    index, edges = itertools.count(), []
    for kind, row in _entries(words(text), 1 + draft.both_ways):
        if kind == "nodes":
            # Nothing says whether x and y are places on Earth, and every edge has a delay.
            *label, x, y = row.cells if row.cells[2:] else [*row.cells[:1], "", ""]
            with located(row.place):
                draft.declare_node(next(index), {"label": " ".join(label), "x": x, "y": y})
        elif len(row.cells) == 6:
            edges.append(row)
            check_size(0, len(edges))
        else:
            raise row.error(f"expected 'label src dest weight bw delay', not {row.shown}")
    delay_key = _delay_key(edges, draft)
    for row in edges:
        _, tail, head, weight, bandwidth, delay = row.cells
        attributes = {"weight": weight, "bw_kbps": bandwidth, delay_key: delay}
        with located(row.place):
            draft.add_edge(tail, head, attributes, directed=True, place=row.place)
    return draft.finish(named_by_label=True)


def _delay_key(edges: Sequence[Row], draft: Draft) -> str:
    """A name for the delays that states their unit, which the file itself does not.

    REPETITA's maps from the Topology Zoo label their edges `edge_0` and give microseconds. Those
    from DEFO and Rocketfuel label them `Link_0` and give milliseconds. The Zoo's converter writes
    10 on every edge of a map with no coordinates, and means milliseconds by it.
    """
    delays = {number for row in edges if is_number(number := as_number(row.cells[5]))}
    is_from_zoo = all(row.cells[0].startswith("edge_") for row in edges) and delays != {10}
    in_microseconds = is_from_zoo or max(delays, default=0) > _MOST_MILLISECONDS
    unit = "microseconds" if in_microseconds else "milliseconds"
    draft.notes.append(f"The file does not give its delays' unit, so they were taken for {unit}.")
    return "delay_us" if in_microseconds else "delay_ms"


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
