"""A networkx graph, read through its own methods so that networkx need not be imported."""

import re
from typing import Any, Protocol, runtime_checkable

from launcher.network.draft import Draft, lower_keys
from launcher.network.impairments import IMPAIRMENT_KEYS, read_impairment
from launcher.network.limits import check_size
from launcher.network.model import Network
from launcher.network.values import is_number, located, object_name, quote
from ncnode.model.errors import InputError
from ncnode.model.impairment import Impairment


@runtime_checkable
class Graph(Protocol):
    """What is used of a networkx `Graph`, `DiGraph`, `MultiGraph` or `MultiDiGraph`."""

    @property
    def name(self) -> str: ...
    @property
    def nodes(self) -> Any: ...
    @property
    def edges(self) -> Any: ...
    def is_directed(self) -> bool: ...


def read(graph: Graph, draft: Draft) -> Network:
    """The network that `graph` is. Its nodes are named as they print."""
    check_size(len(graph.nodes), len(graph.edges) * (1 if graph.is_directed() else 2))
    for node, attributes in graph.nodes(data=True):
        draft.declare_node(object_name(node), lower_keys(attributes.items()))
    faults = _Faults(graph)
    for tail, head, given in graph.edges(data=True):
        attributes, place = lower_keys(given.items()), f"edge {quote((tail, head))}"
        with located(place):
            impairment = faults.take(attributes)
        ends, directed = (object_name(tail), object_name(head)), graph.is_directed()
        draft.add_edge(*ends, attributes, directed=directed, place=place, impairment=impairment)
    draft.notes += faults.notes.values()
    return draft.finish()


class _Faults:
    """Reads the network file's link keys from edges, where they may also be bare numbers."""

    def __init__(self, graph: Graph) -> None:
        self.notes: dict[tuple[str, str], str] = {}
        losses = (loss for *_, loss in graph.edges(data="loss") if is_number(loss))
        self._in_percent = any(loss > 1 for loss in losses)

    def take(self, attributes: dict[str, Any]) -> Impairment:
        """Remove those keys from `attributes`. A value that cannot be read is noted."""
        entry = {}
        for key in [key for key in IMPAIRMENT_KEYS if key in attributes]:
            if key == "bandwidth" and is_number(attributes[key]) and attributes[key]:
                continue  # With no unit it is a map's speed, which only `with_speeds` guesses at.
            value = self._with_unit(key, attributes.pop(key))
            try:
                read_impairment({key: value})
                entry[key] = value
            except InputError as error:
                self.notes.setdefault((key, "bad"), f"Ignored on edges, {error}.")
        return read_impairment(entry)

    def _with_unit(self, key: str, value: object) -> object:
        if not is_number(value) or not value:
            return value
        if key in ("delay", "jitter"):
            text = f"{float(value):.9f}ms"
        elif key in ("loss", "duplicate", "corrupt"):
            text = f"{float(value) * (1 if self._in_percent else 100):.9f}%"
        else:
            return value
        shown = re.sub(r"\.?0+(?=[m%])", "", text)
        self.notes.setdefault(
            (key, "bare"), f"Took a {key} of {value:g} for {shown!r}, and likewise the others."
        )
        return text
