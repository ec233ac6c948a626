"""The paper's two centralized tests of whether a candidate carries the rate."""

from functools import lru_cache
from graphlib import TopologicalSorter
from itertools import compress

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from launcher.network import Multicast
from launcher.planning.paths.flows import Flows, Turn
from ncnode.field import Elements, Field
from ncnode.model.site import Turns
from ncnode.search.waves.blocks import Blocks, Genes, Reals

_REMEMBERED_CANDIDATES = 20_000


class Genome:
    """A whole network's blocks, and what a row of genes means."""

    def __init__(self, turns: Turns) -> None:
        self.turns = turns
        self.links = [link for link, inputs in turns.items() if len(inputs) > 1]
        """The link of each block."""
        self.blocks = Blocks([len(turns[link]) for link in self.links])
        self.spans = {link: self.blocks.span(block) for block, link in enumerate(self.links)}
        self.gene_turns = [(feeder, link) for link in self.links for feeder in turns[link]]

    def active_turns(self, candidate: Genes) -> Turns:
        chosen = {
            link: tuple(compress(self.turns[link], candidate[span]))
            for link, span in self.spans.items()
        }
        return {**self.turns, **chosen}


class Objective:
    """Each candidate's cost, were it feasible."""

    def __init__(self, multicast: Multicast, genome: Genome, minimize: str) -> None:
        links = [multicast.network.link(link) for link in genome.links]
        self._blocks, self._counts_nodes = genome.blocks, minimize == "nodes"
        self._weights = np.array([each.coding_cost if minimize == "cost" else 1 for each in links])
        tails = np.array([link.tail for link in links], object)
        self._by_node = tails.argsort(kind="stable")
        self._node_starts = np.unique(tails[self._by_node], return_index=True)[1]

    def __call__(self, population: Genes) -> Reals:
        coded = self._blocks.coded(population)
        if self._counts_nodes:
            nodes = np.logical_or.reduceat(coded[:, self._by_node], self._node_starts, axis=1)
            return np.asarray(nodes.sum(axis=1), np.float64)
        return np.asarray((coded * self._weights).sum(axis=1), np.float64)


class AlgebraicEvaluator:
    """Random linear coding, and each sink's rank. It may refuse a feasible candidate by chance.

    The turns must form no cycle.
    """

    def __init__(self, multicast: Multicast, genome: Genome, field: Field, rng: Generator) -> None:
        self._genome, self._field, self._rng, self._rate = genome, field, rng, multicast.rate
        self._order = list(TopologicalSorter(genome.turns).static_order())
        network = multicast.network
        self._arriving = [
            [link for link in genome.turns if network.link(link).head == sink]
            for sink in multicast.sinks
        ]

    def feasible(self, population: Genes) -> NDArray[np.bool_]:
        field, size = self._field, len(population)
        coefficients = self._rng.integers(1, field.order, population.shape, np.uint16) * population
        vectors: dict[int, Elements] = {}
        for link in self._order:
            inputs = [vectors[feeder] for feeder in self._genome.turns[link]]
            if not inputs:
                vectors[link] = self._rng.integers(0, field.order, (size, self._rate), np.uint16)
            elif len(inputs) == 1:
                vectors[link] = inputs[0]
            else:
                vectors[link] = field.combine(coefficients[:, self._genome.spans[link]], inputs)
        feasible = np.ones(size, np.bool_)
        for links in self._arriving:
            feasible &= field.rank([vectors[link] for link in links]) == self._rate
        return feasible


class FlowEvaluator:
    """Graph decomposition and max-flow. It never errs, and the turns may form cycles."""

    def __init__(self, multicast: Multicast, genome: Genome) -> None:
        self._genome = genome
        self._flows = Flows(multicast, genome.turns)
        self._flows.carry(genome.turns)
        # The last candidate tested, in three forms. The next one differs from it in few turns.
        self._last = np.ones(genome.blocks.turns, np.bool_)
        self._active = dict(genome.turns)
        self._inactive: set[Turn] = set()
        self._remembered = lru_cache(_REMEMBERED_CANDIDATES)(self._test)

    def feasible(self, population: Genes) -> NDArray[np.bool_]:
        packed = np.packbits(population, axis=1)
        return np.array([self._remembered(candidate.tobytes()) for candidate in packed])

    def _test(self, packed: bytes) -> bool:
        candidate = np.unpackbits(np.frombuffer(packed, np.uint8), count=len(self._last))
        changed = [
            self._genome.gene_turns[gene]
            for gene in np.flatnonzero(candidate != self._last).tolist()
        ]
        self._last = candidate.view(np.bool_)
        self._inactive.symmetric_difference_update(changed)
        for link in {link for _, link in changed}:
            genes = candidate[self._genome.spans[link]].tolist()
            self._active[link] = tuple(compress(self._genome.turns[link], genes))
        return self._flows.carry(self._active, self._inactive)
