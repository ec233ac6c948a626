"""Matrix Market's coordinate format, as SuiteSparse and the Network Repository use it."""

from launcher.network.draft import Draft
from launcher.network.formats.table import Counted, is_count, words
from launcher.network.limits import check_size
from launcher.network.model import Network
from launcher.network.values import located
from ncnode.model.errors import InputError


def read(text: str, draft: Draft) -> Network:
    """The network in `text`. A symmetric matrix lists each undirected edge once."""
    banner = text.lstrip().partition("\n")[0].lower()
    if "coordinate" not in banner or "complex" in banner:
        raise InputError("only Matrix Market's coordinate format, with real entries, can be read")
    rows, directed = words(text), "symmetric" not in banner
    sizes = next(rows, None)
    if not sizes or len(sizes.cells) != 3 or not all(map(is_count, sizes.cells)):
        raise InputError("expected Matrix Market's counts of rows, columns and entries")
    nodes, columns, entries = map(int, sizes.cells)
    if nodes != columns:
        raise sizes.error("a Matrix Market file must be square to be a network")
    check_size(nodes, entries if directed and not draft.both_ways else 2 * entries - nodes)
    for node in range(1, nodes + 1):
        draft.declare_node(node, {})
    edges = Counted("entries", entries, sizes)
    for row in rows:
        edges.add(row)
        if len(row.cells) not in (2, 3):
            raise row.error(f"expected a Matrix Market entry, not {row.shown}")
        with located(row.place):
            tail, head, *value = row.cells
            attributes = {"weight": value[0]} if value else {}
            draft.add_edge(tail, head, attributes, directed=directed, place=row.place)
    edges.check()
    return draft.finish()
