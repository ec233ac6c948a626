"""What a node holds of the search: its junctions, its blocks, and its part of the best."""

from collections import defaultdict
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ncnode.field import Elements, Field
from ncnode.model.site import LocalCode, Site
from ncnode.search.settings import SearchSettings
from ncnode.search.waves.blocks import Blocks, Genes, Reals
from ncnode.search.waves.kernel import kernel

_POOL_OFFSETS = 1021


class Stream(IntEnum):
    """Each use of randomness has its own generator, so that no wave disturbs another kind."""

    PILOTS = 0
    SEARCH = 1
    SWEEP = 2
    DRAW = 3
    SPREAD = 4
    TRIM = 5


def generator(seed: int, name: str, stream: Stream) -> np.random.Generator:
    return np.random.default_rng([stream, *name.encode(errors="surrogatepass"), seed])


@dataclass(frozen=True, slots=True, eq=False)
class Junction:
    """Outgoing links with the same feeders. They fire together, once those feeders have.

    A relay of an acyclic network has one. A sink's decoder is a junction with no outputs.
    """

    index: int
    inputs: tuple[int, ...]
    outputs: tuple[int, ...]
    turns: slice
    """Its columns among the node's genes, output by output; empty unless it merges."""
    blocks: slice
    """Likewise, its place among the node's blocks."""
    merges: bool


def junctions(site: Site) -> list[Junction]:
    """In the order of their first outputs, with a sink's decoder last."""
    fed: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for link in sorted(site.turns):
        fed[site.turns[link]].append(link)
    found: list[Junction] = []
    turns = blocks = slice(0, 0)
    for inputs, outputs in [*fed.items(), *[(site.inputs, [])] * site.is_sink]:
        count = len(outputs) if len(inputs) > 1 else 0
        turns = slice(turns.stop, turns.stop + count * len(inputs))
        blocks = slice(blocks.stop, blocks.stop + count)
        found.append(Junction(len(found), inputs, tuple(outputs), turns, blocks, count > 0))
    return found


def link_costs(site: Site) -> Reals:
    """What each outgoing link costs, in ascending order of the links."""
    return np.array([site.cost.get(link, 1) for link in sorted(site.turns)], float)


class CopyingCandidates(NamedTuple):
    """Candidates that only copy."""

    genes: Genes
    idle: Reals
    """[outgoing link, candidate]: the chance that the candidate can do without the link."""


class Needed(NamedTuple):
    """The links of a node that some sink depends on."""

    outputs: frozenset[int]
    decodes: tuple[int, ...]


class NodeState:
    """What the waves of one epoch have in common at one node."""

    def __init__(
        self, site: Site, parts: list[Junction], settings: SearchSettings, data_rate: int
    ) -> None:
        self.site = site
        self.junctions = parts
        self.settings = settings
        self.data_rate = data_rate
        """The most that was asked for. Whatever the pilots have beyond it is spare."""
        self.code: LocalCode | None = None
        """The code installed last."""
        self.links = [link for junction in parts if junction.merges for link in junction.outputs]
        """The outgoing link of each block."""
        self.blocks = Blocks([len(site.turns[link]) for link in self.links])
        by_cost = settings.minimize == "cost"
        self.prices = np.array(
            [site.coding_cost[link] if by_cost else 1 for link in self.links], float
        )
        self._most = 1 if settings.minimize == "nodes" else np.inf
        self.best: Genes = np.ones(self.blocks.turns, np.bool_)
        self.reach: dict[int, list[int]] = {}
        """The sinks behind each of the node's links, in ascending order."""
        self.link_costs = link_costs(site)
        self.routes: CopyingCandidates | None = None
        """What the search proposes for the trim to judge."""
        self.needed: Needed | None = None
        """Known once the best has been trimmed."""
        self.rng = self.generator(Stream.SEARCH)
        """The search's own. To keep timing out of the result, draw from it as a wave begins."""
        self._rng = self.generator(Stream.PILOTS)
        self._pool: Elements = np.empty(0, np.uint16)
        self._pool_order = 0
        self._offset = 0
        self._stride = int(self._rng.integers(1, _POOL_OFFSETS))

    def generator(self, stream: Stream) -> np.random.Generator:
        return generator(self.settings.seed, self.site.name, stream)

    def weigh(self, genes: Genes, field: Field, coefficients: Elements) -> bytes:
        """Fill in coefficients for `genes`, random where a block codes, and return the costs."""
        random = self._nonzero_elements(genes.size, field.order)
        return kernel.weigh(genes, self.blocks.sizes, self.prices, self._most, random, coefficients)

    def _nonzero_elements(self, count: int, order: int) -> Elements:
        """A window that moves over one long draw: a call of the generator would cost more."""
        if order != self._pool_order or len(self._pool) < count + _POOL_OFFSETS:
            self._pool = self._rng.integers(1, order, count + _POOL_OFFSETS, np.uint16)
            self._pool_order = order
        self._offset = (self._offset + self._stride) % _POOL_OFFSETS
        return self._pool[self._offset : self._offset + count]
