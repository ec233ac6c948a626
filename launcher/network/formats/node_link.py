"""Node-link JSON, as networkx, TopoHub and d3 write it."""

import json
import re
from typing import Any

from launcher.network.draft import Draft, lower_keys
from launcher.network.model import Network
from launcher.network.text import check_brackets
from launcher.network.values import located, quote
from ncnode.model.errors import InputError

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')


def read(text: str, name: str) -> Network:
    """The network in `text`."""
    graph = _parse(text)
    keys = [key for key in ("edges", "links") if key in graph]
    if "nodes" not in graph or len(keys) != 1:
        raise InputError("expected node-link JSON, with 'nodes' and either 'edges' or 'links'")
    directed = graph.get("directed", False)
    if directed not in (True, False):
        raise InputError(f"'directed' must be true or false, not {quote(directed)}")
    edges = [_entry(edge, "source", "target") for edge in _list(graph, keys[0])]
    # With no ids, d3 names an edge's ends by their places in the list, or by the nodes' names.
    by_name = any(isinstance(edge.get("source"), str) for edge in edges)
    draft = Draft(named_by_label=True)
    for index, entry in enumerate(_list(graph, "nodes")):
        node = _entry(entry, "id")
        with located(f"node {index + 1}"):
            draft.declare_node(_id(node.get("id", node.get("name") if by_name else index)), node)
    for number, edge in enumerate(edges, 1):
        place = f"edge {number}"
        with located(place):
            ends = _id(edge.get("source")), _id(edge.get("target"))
            draft.add_edge(*ends, edge, directed=directed, place=place)
    return draft.finish(name)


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


def _id(value: object) -> object:
    """networkx writes a tuple, such as a grid's node, as a list."""
    return str(tuple(value)) if isinstance(value, list) else value
