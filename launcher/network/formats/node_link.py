"""Node-link JSON, as networkx, TopoHub, d3 and vis.js write it."""

import json
import re
from typing import Any

from launcher.network.draft import Draft, lower_keys
from launcher.network.formats import census
from launcher.network.model import Network
from launcher.network.text import check_brackets
from launcher.network.values import as_number, is_number, located, node_name, quote
from ncnode.model.errors import InputError

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')
_ENDS = ("source", "target")
_OTHER_ENDS = (("from", "to"), ("src", "dst"))


def read(text: str, draft: Draft) -> Network:
    """The network in `text`."""
    census.check_json(text, draft.both_ways)
    graph = _parse(text)
    keys = [key for key in ("edges", "links") if key in graph]
    if "nodes" not in graph or len(keys) != 1:
        raise InputError("expected node-link JSON, with 'nodes' and either 'edges' or 'links'")
    directed = graph.get("directed", False)
    if directed not in (True, False):
        raise InputError(f"'directed' must be true or false, not {quote(directed)}")
    edges = [_edge(edge) for edge in _list(graph, keys[0])]
    # With no ids, d3 names an edge's ends by their places in the list, or by the nodes' names.
    by_name = any(isinstance(edge.get("source"), str) for edge in edges)
    ids = []
    for index, entry in enumerate(_list(graph, "nodes")):
        node = _entry(entry, "id")
        ids.append(_id(node.get("id", node.get("name") if by_name else index)))
        with located(f"node {index + 1}"):
            draft.declare_node(ids[-1], node)
    # Only networkx 1 wrote the graph's attributes as a list.
    if _uses_positions(edges, ids, draft, is_old=isinstance(graph.get("graph"), list)):
        draft.notes.append("Took the edges' ends for positions in the list of nodes, from 0.")
        edges = [edge | {end: ids[int(float(edge[end]))] for end in _ENDS} for edge in edges]
    for number, edge in enumerate(edges, 1):
        place = f"edge {number}"
        with located(place):
            ends = _id(edge.get("source")), _id(edge.get("target"))
            draft.add_edge(*ends, edge, directed=directed, place=place)
    return draft.finish(named_by_label=True)


def _uses_positions(
    edges: list[dict[str, Any]], ids: list[object], draft: Draft, *, is_old: bool
) -> bool:
    """Whether edges name their ends by position although nodes have ids, as networkx 1 did."""
    ends = [as_number(edge.get(end)) for edge in edges for end in _ENDS]
    if not all(is_number(end) and 0 <= end < len(ids) and end % 1 == 0 for end in ends):
        return False
    are_ids = all(node_name(edge[end]) in draft for edge in edges for end in _ENDS)
    return not are_ids or (is_old and ids != list(range(len(ids))))


def _parse(text: str) -> dict[str, Any]:
    check_brackets(_STRING.sub("", text))
    try:
        graph = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number has too many digits") from None
    return lower_keys(graph.items()) if isinstance(graph, dict) else {}


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"an object has the key {quote(key)} twice")
        table[key] = value
    return table


def _list(graph: dict[str, Any], key: str) -> list[Any]:
    if not isinstance(entries := graph[key], list):
        raise InputError(f"{key!r} must be a list, not {quote(entries)}")
    return entries


def _entry(entry: object, *keys: str) -> dict[str, Any]:
    """A node or edge as a table. A bare name, or a pair of names, stands for one with `keys`."""
    if isinstance(entry, dict):
        return lower_keys(entry.items())
    values = entry if isinstance(entry, list) and len(entry) == len(keys) > 1 else [entry]
    return dict(zip(keys, values, strict=False))


def _edge(entry: object) -> dict[str, Any]:
    """An edge as a table, with its ends under `source` and `target`."""
    edge = _entry(entry, "source", "target")
    for tail, head in _OTHER_ENDS:
        if "source" not in edge and tail in edge and head in edge:
            edge["source"], edge["target"] = edge.pop(tail), edge.pop(head)
    return edge


def _id(value: object) -> object:
    """networkx writes a tuple, such as a grid's node, as a list."""
    return str(tuple(value)) if isinstance(value, list) else value
