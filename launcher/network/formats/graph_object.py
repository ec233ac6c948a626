"""A networkx graph, read through its own methods so that networkx need not be imported."""

from collections.abc import Hashable
from typing import Any, Protocol, runtime_checkable

from launcher.network.draft import Draft, lower_keys
from launcher.network.model import Network
from launcher.network.values import is_number, quote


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


def read(graph: Graph) -> Network:
    """The network that `graph` is. Its nodes are named as they print."""
    draft = Draft(named_by_label=False)
    for node, attributes in graph.nodes(data=True):
        draft.declare_node(_id(node), lower_keys(attributes.items()))
    for tail, head, attributes in graph.edges(data=True):
        draft.add_edge(
            _id(tail),
            _id(head),
            lower_keys(attributes.items()),
            directed=graph.is_directed(),
            place=f"edge {quote((tail, head))}",
        )
    return draft.finish(str(graph.name) or "graph")


def _id(node: Hashable) -> object:
    return node if is_number(node) else str(node)
