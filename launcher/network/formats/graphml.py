"""GraphML, as the Topology Zoo, yEd, Gephi and networkx write it.

networkx's own reader expands entities, refuses mixed graphs and names no line in its errors.
"""

from launcher.network.draft import Attributes, Draft, lower_keys, screen_position
from launcher.network.formats import census, xml
from launcher.network.model import Network
from launcher.network.values import located
from ncnode.model.errors import InputError


def read(text: str, draft: Draft) -> Network:
    """The network in `text`. The nodes of nested graphs join the outer one."""
    census.check_xml(text, "edge", draft.both_ways)
    root = xml.parse(text)
    if root.tag != "graphml":
        raise InputError(f"the root element is <{root.tag[:40]}>, not <graphml>")
    if len(root.each("graph")) != 1:
        raise InputError(f"expected one <graph>, but found {len(root.each('graph'))}")
    for hyperedge in root.below("hyperedge"):
        raise InputError(f"{hyperedge.place}: a hyperedge is not a link; use edges")
    node_keys, edge_keys = _Keys(root, "node"), _Keys(root, "edge")
    for node in root.below("node"):
        with located(node.place):
            if "id" not in node.attributes:
                raise InputError("a node has no id")
            draft.declare_node(node.attributes["id"], {**_drawing(node), **node_keys.of(node)})
    for graph in root.below("graph"):
        default = "true" if graph.attributes.get("edgedefault") == "directed" else "false"
        for edge in graph.each("edge"):
            ends = edge.attributes.get("source"), edge.attributes.get("target")
            directed = edge.attributes.get("directed", default).lower() in ("true", "1")
            with located(edge.place):
                draft.add_edge(*ends, edge_keys.of(edge), directed=directed, place=edge.place)
    return draft.finish(named_by_label=True)


class _Keys:
    """The attributes that a file declares for nodes, or for edges."""

    _MOST_DEFAULTS = 64
    """Every element gets a copy of the defaults, so many defaults would blow a small file up."""

    def __init__(self, root: xml.Element, kind: str) -> None:
        self._names: dict[str, str] = {}
        self._defaults: list[tuple[str, str]] = []
        for key in root.each("key"):
            if key.attributes.get("for", "all") in (kind, "all"):
                short = key.attributes.get("id", "")
                self._names[short] = key.attributes.get("attr.name", short)
                self._defaults += [(self._names[short], each.text) for each in key.each("default")]
        if len(self._defaults) > self._MOST_DEFAULTS:
            raise InputError(f"more than the limit of {self._MOST_DEFAULTS} {kind} defaults")

    def of(self, element: xml.Element) -> Attributes:
        given = ((data.attributes.get("key", ""), data.text) for data in element.each("data"))
        named = ((self._names.get(key, key), text) for key, text in given)
        return lower_keys([*self._defaults, *named])


def _drawing(node: xml.Element) -> Attributes:
    """The label and position that yEd keeps inside a node's graphics."""
    found: dict[str, object] = {}
    for data in node.each("data"):
        for shape in data.below("Geometry"):
            found |= screen_position(shape.attributes.get("x"), shape.attributes.get("y"))
        found |= lower_keys(("label", label.text) for label in data.below("NodeLabel"))
    return found
