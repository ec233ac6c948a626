"""A network as read, and a multicast on it. Describing is separate from running."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from launcher.network import notebook
from launcher.network.values import count_of, some_of
from ncnode.graph.units import link_of, unit_id
from ncnode.model.errors import note
from ncnode.model.impairment import Impairment

_MOST_NAMED = 8


@dataclass(frozen=True, slots=True)
class Link:
    """A unit link: it carries one symbol a step, from `tail` to `head`."""

    id: int
    """Its index in `Network.links`."""
    tail: str
    head: str
    cost: float = 1.0
    coding_cost: float = 1.0
    impairment: Impairment = field(default_factory=Impairment)


@dataclass(frozen=True)
class Network:
    """Nodes and unit links, with whatever the file says about a multicast."""

    name: str
    nodes: tuple[str, ...]
    links: tuple[Link, ...]
    source: str | None = None
    sinks: tuple[str, ...] = ()
    rate: int | None = None
    positions: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Where to draw nodes: x to the right and y upward, as longitude and latitude go."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """Other names that a node answers to, such as its id in a file that labels it."""
    notes: tuple[str, ...] = ()
    """What the reader dropped or assumed, a sentence each."""
    latencies: Mapping[int, str] = field(default_factory=dict)
    """Links' delays as the file spells them, by link id. `with_delays` puts them in force."""
    lengths_km: Mapping[int, float] = field(default_factory=dict)
    """By link id, where the file places both ends on Earth or states the length."""
    terminals: bool = False
    """The source and the sinks are one group, and any of them may be the source."""
    jitters: Mapping[int, str] = field(default_factory=dict)
    """Links' jitter as the file spells it, by link id. `with_delays` puts it in force."""
    speeds: Mapping[int, str] = field(default_factory=dict)
    """Links' speeds as the file spells them, by link id. `with_speeds` puts them in force."""
    unit_bps: float | None = None
    """The speed of one unit, if the links have been divided into units."""
    units: Mapping[int, int] = field(default_factory=dict)
    """How many units each link then has, by its id. A link that is left out has one."""
    removed: frozenset[int] = frozenset()
    """The ids of the links that were removed while an overlay ran. They keep their places."""

    @property
    def present_links(self) -> list[Link]:
        return [link for link in self.links if link.id not in self.removed]

    def link(self, number: int) -> Link:
        """The link with this id, or the link that the unit with this id belongs to."""
        return self.links[link_of(number)]

    def unit_links(self) -> Iterator[tuple[int, Link]]:
        """The id of each unit, with its link."""
        for link in self.present_links:
            for unit in range(self.units.get(link.id, 1)):
                yield unit_id(link.id, unit), link

    def __repr__(self) -> str:
        facts = [count_of(len(self.nodes), "node"), count_of(len(self.links), "unit link")]
        facts += [f"source {self.source!r}"] * (self.source is not None)
        facts += [count_of(len(self.sinks), "sink")] * bool(self.sinks)
        facts += [f"rate {self.rate}"] * bool(self.rate)
        return f"<Network {self.name}: {', '.join(facts)}>"

    def _repr_png_(self) -> bytes | None:
        return notebook.picture(self)


@dataclass(frozen=True)
class Multicast:
    """A source, sinks and a rate that max-flow allows on `network`."""

    network: Network
    source: str
    sinks: tuple[str, ...]
    rate: int


def with_notes(network: Network, notes: Sequence[str]) -> Network:
    """`network` with more notes, each of which is also given as a warning."""
    for text in notes:
        note(text)
    return replace(network, notes=(*network.notes, *notes))


def name_pairs(links: Sequence[Link]) -> str:
    """The first few pairs of nodes that `links` join, for a note."""
    pairs = {
        frozenset((each.tail, each.head)): f"{each.tail} - {each.head}" for each in links[::-1]
    }
    return some_of(sorted(pairs.values()), _MOST_NAMED)
