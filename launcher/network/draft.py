"""What the nodes and edges of other people's formats mean here, said once for all of them."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple
from unicodedata import normalize

from launcher.network.delays import (
    jitter_keys,
    latency_keys,
    length_km,
    places_on_earth,
    stated_value,
)
from launcher.network.limits import MAX_CAPACITY, check_size
from launcher.network.model import Link, Network
from launcher.network.slips import describe_slips
from launcher.network.speeds import speed_keys, stated_speed
from launcher.network.values import (
    as_number,
    cost_value,
    count_of,
    located,
    node_name,
    quote,
    whole_number,
)
from ncnode.model.errors import InputError
from ncnode.model.impairment import Impairment

Attributes = Mapping[str, Any]
"""A node's or an edge's attributes, by keys in lower case."""

_COORDINATES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("x", "y"))
_COSTS = ("cost", "weight", "metric")
_UNDERSTOOD = {"id", "key", "source", "target", "capacity", "unit_links", "coding_cost"}
_LEAST_BIT_RATE = 10
"""A bare capacity of 10 or 100 may well be in Gbit/s or Mbit/s. One of 2 or 3 is a count."""
_PERFECT = Impairment()


class _Edge(NamedTuple):
    tail: str
    head: str
    directed: bool
    attributes: Attributes
    place: str
    impairment: Impairment


class Draft:
    """Collects nodes by id, and edges between ids, until the whole file is known.

    Its `notes` outlive a reader that fails, since they may explain why it did.
    """

    def __init__(self, name: str, *, both_ways: bool = False) -> None:
        self.name = name
        self.both_ways = both_ways
        """Every edge is to be a link each way, whatever the file says."""
        self.notes: list[str] = []
        self._nodes: dict[str, dict[str, Any]] = {}
        self._edges: list[_Edge] = []

    def __contains__(self, node: str) -> bool:
        return node in self._nodes

    def declare_node(self, node: object, attributes: Attributes) -> None:
        """Add a node that may appear only once."""
        if node_name(node) in self._nodes:
            raise InputError(f"two nodes have the id {quote(node)}")
        self.mention_node(node, attributes)

    def mention_node(self, node: object, attributes: Attributes | None = None) -> str:
        """Add a node or more of its attributes, and return its id as text."""
        name = node_name(node)
        self._nodes.setdefault(name, {}).update(attributes or {})
        check_size(len(self._nodes), 0)
        return name

    def add_edge(
        self,
        tail: object,
        head: object,
        attributes: Attributes,
        *,
        directed: bool,
        place: str,
        impairment: Impairment = _PERFECT,
    ) -> None:
        """Add an edge. `place` says where the file has it, for messages."""
        if tail is None or head is None:
            raise InputError("an edge needs both a source and a target")
        ends = node_name(tail), node_name(head)
        self._edges.append(_Edge(*ends, directed, attributes, place, impairment))
        check_size(0, len(self._edges))

    def note_rows(self, *, may_be_undirected: bool) -> None:
        """Note the slips that a list of links invites, since it declares nothing."""
        spellings: dict[str, str] = {}
        twins: tuple[str, ...] = ()
        for node in self._nodes:
            if (other := spellings.setdefault(normalize("NFKC", node).casefold(), node)) != node:
                way = "case" if other.casefold() == node.casefold() else "the form of their letters"
                self.notes.append(
                    f"{other!r} and {node!r} differ only in {way}, but are two nodes."
                )
                twins = other, node
                break
        self.note_slips(meant=twins)
        if may_be_undirected and not self.both_ways and not self._count_returning():
            self.notes.append(
                "Read each row one way, from its first node to its second. "
                "--both-ways reads the rows both ways."
            )

    def note_slips(self, meant: Collection[str] = ()) -> None:
        """Note the dead ends whose names look mistyped, except those that are `meant`."""
        self.notes += describe_slips(((edge.tail, edge.head) for edge in self._edges), meant)

    def finish(self, *, named_by_label: bool = False) -> Network:
        """The network, with a note for each thing dropped or assumed."""
        if not self._nodes:
            raise InputError("it holds no nodes")
        labels = {node: _label(attributes) for node, attributes in self._nodes.items()}
        names = self._names(labels) if named_by_label else {node: node for node in labels}
        taken = set(names.values())
        uses = Counter(labels.values())
        aliases = {label: names[node] for node, label in labels.items() if uses[label] == 1} | names
        places = ((names[node], _position(attributes)) for node, attributes in self._nodes.items())
        links, facts = self._links(names)
        return Network(
            self.name,
            tuple(names.values()),
            links,
            positions={node: place for node, place in places if place},
            aliases={
                alias: node for alias, node in aliases.items() if alias and alias not in taken
            },
            notes=tuple(self.notes),
            **facts,
        )

    def _names(self, labels: Mapping[str, str]) -> dict[str, str]:
        """Each id's name: its label, with the id added where labels clash."""
        uses = Counter(label or node for node, label in labels.items())
        names = {
            node: f"{label}#{node}" if uses[label] > 1 else label or node
            for node, label in labels.items()
        }
        if len(set(names.values())) < len(names):
            self.notes.append("Nodes are named by id, since their labels clash.")
            return {node: node for node in labels}
        if shared := [names[node] for node, label in labels.items() if uses[label] > 1]:
            self.notes.append(
                f"Added the id to {count_of(len(shared), 'label')} that nodes share, "
                f"as in {shared[0]!r}."
            )
        if 0 < (unlabelled := sum(not label for label in labels.values())) < len(labels):
            self.notes.append(f"Named {count_of(unlabelled, 'node')} with no label by id.")
        if any(node in uses and node != name for node, name in names.items()):
            self.notes.append("Some labels are also other nodes' ids. A name means the label.")
        return names

    def _links(self, names: Mapping[str, str]) -> tuple[tuple[Link, ...], dict[str, Any]]:
        """The unit links, and the fields of `Network` that say more of them by their ids."""
        keys = Counter(key for edge in self._edges for key in edge.attributes)
        cost_key = next((key for key in _COSTS if key in keys), "cost")
        count_key = self._count_key(keys)
        delays, jitters = latency_keys(keys), jitter_keys(keys)
        speeds = speed_keys(key for key in keys if key != count_key)
        on_earth = places_on_earth(self._nodes)
        links: list[Link] = []
        facts: dict[str, Any] = defaultdict(dict)
        for edge in self._edges:
            first, values = len(links), edge.attributes
            self._add_links(edge, names, cost_key, count_key, links)
            for name, fact in (
                ("latencies", stated_value(values, delays)),
                ("jitters", stated_value(values, jitters)),
                ("speeds", stated_speed(values, speeds)),
                ("lengths_km", length_km(on_earth.get(edge.tail), on_earth.get(edge.head), values)),
            ):
                if fact is not None:
                    facts[name] |= dict.fromkeys(range(first, len(links)), fact)
        self._note_directions()
        speeds = speeds if "speeds" in facts else {}
        self._note_attributes(keys, cost_key, {"--delays": delays | jitters, "--speeds": speeds})
        return tuple(links), facts

    def _add_links(
        self,
        edge: _Edge,
        names: Mapping[str, str],
        cost_key: str,
        count_key: str,
        links: list[Link],
    ) -> None:
        with located(edge.place):
            for end in (edge.tail, edge.head):
                if end not in names:
                    raise InputError(f"an edge ends at {end!r}, which is no node's id")
            if edge.tail != edge.head:
                taken = edge._replace(directed=False) if self.both_ways else edge
                _spell_out(taken, names, cost_key, count_key, links)

    def _count_key(self, keys: Mapping[str, int]) -> str:
        """The attribute that counts an edge's unit links."""
        if "unit_links" in keys or "capacity" not in keys:
            return "unit_links"
        for edge in self._edges:
            capacity = edge.attributes.get("capacity", 1)
            if as_number(capacity) not in range(_LEAST_BIT_RATE):
                self.notes.append(
                    f"A capacity such as {quote(capacity)} may be a bit rate, so each edge is one "
                    "unit link. To count unit links, give edges 'unit_links'."
                )
                return "unit_links"
        self.notes.append("Took each capacity for a count of unit links, since all are under 10.")
        return "capacity"

    def _count_returning(self) -> int:
        """How many pairs of nodes have a directed edge each way."""
        pairs = {(edge.tail, edge.head) for edge in self._edges if edge.directed}
        return sum(tail < head and (head, tail) in pairs for tail, head in pairs)

    def _note_directions(self) -> None:
        loops = sum(edge.tail == edge.head for edge in self._edges)
        undirected = sum(not edge.directed and edge.tail != edge.head for edge in self._edges)
        if undirected:
            self.notes.append(f"Read {count_of(undirected, 'undirected edge')} as a link each way.")
        if loops:
            self.notes.append(f"Dropped {count_of(loops, 'self-loop')}.")
        if self.both_ways and loops + undirected == len(self._edges):
            self.notes.append("--both-ways has no effect, since every edge runs both ways.")
        elif self.both_ways and (returning := self._count_returning()):
            self.notes.append(
                f"--both-ways doubled the links of {count_of(returning, 'pair')} of nodes "
                "that the file already joins both ways."
            )

    def _note_attributes(
        self, keys: Mapping[str, int], cost_key: str, optional: Mapping[str, Mapping[str, str]]
    ) -> None:
        """`optional` has, for each option, the keys that only that option puts in force."""
        if cost_key != "cost":
            self.notes.append(f"Took each edge's {cost_key} for its cost.")
        if cost_key in keys and (costless := len(self._edges) - keys[cost_key]):
            self.notes.append(f"Gave a cost of 1 to {count_of(costless, 'edge')} with none.")
        for option, its_keys in optional.items():
            if its_keys:
                verb = "apply" if len(its_keys) > 1 else "applies"
                self.notes.append(
                    f"Each edge's {' and '.join(its_keys)} {verb} only with {option}."
                )
        understood = _UNDERSTOOD.union([cost_key], *optional.values())
        if ignored := [key for key in keys if key not in understood]:
            listed = ", ".join(map(quote, ignored[:8])) + (", ..." if ignored[8:] else "")
            self.notes.append(f"Ignored on edges: {listed}.")


def lower_keys(pairs: Iterable[tuple[object, Any]]) -> dict[str, Any]:
    """`pairs` as `Attributes`, without those that have no value."""
    return {
        str(key).lower(): value
        for key, value in pairs
        if value is not None and not (isinstance(value, str) and not value.strip())
    }


def _spell_out(
    edge: _Edge, names: Mapping[str, str], cost_key: str, count_key: str, links: list[Link]
) -> None:
    """Add the unit links of `edge` to `links`."""
    count = whole_number(as_number(edge.attributes.get(count_key, 1)), count_key, MAX_CAPACITY)
    cost = cost_value(as_number(edge.attributes.get(cost_key, 1)), cost_key)
    coding_cost = cost_value(as_number(edge.attributes.get("coding_cost", 1)), "coding_cost")
    tail, head = names[edge.tail], names[edge.head]
    for ends in [(tail, head)] * count + [(head, tail)] * (0 if edge.directed else count):
        links.append(Link(len(links), *ends, cost, coding_cost, edge.impairment))
    check_size(0, len(links))


def _label(attributes: Attributes) -> str:
    """A node's label on one line, or nothing if it has none that can serve as a name."""
    label = attributes.get("label", attributes.get("name"))
    try:
        return "" if label is None else " ".join(node_name(label).split())
    except InputError:
        return ""


def _position(attributes: Attributes) -> tuple[float, float] | None:
    pairs = [(attributes.get(x), attributes.get(y)) for x, y in _COORDINATES]
    pos = attributes.get("pos")
    candidates: list[Any] = [*pairs, pos.rstrip("!").split(",") if isinstance(pos, str) else pos]
    for pair in candidates:
        try:
            x, y = float(pair[0]), float(pair[1])
        except (TypeError, ValueError, LookupError, OverflowError):
            continue
        if math.isfinite(x * x + y * y):
            return x, y
    return None


def screen_position(x: object, y: object) -> Attributes:
    """The attributes of a place in a drawing tool, whose y runs downward."""
    number = as_number(y)
    return {"pos": (x, -number)} if isinstance(number, float) else {}
