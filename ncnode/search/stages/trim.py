"""The trim: which links the best candidate needs, and cheaper ways to bring each symbol.

Beside each pilot vector travels its distance from the source. A node takes each symbol from the
nearest input that carries it, and a sink decodes the nearest inputs that suffice. So no copying
path comes back to a node that it has passed. Going back, each link learns its *load*: how many of
the sinks' paths depend on it. A link with none is idle, and is left out of the code.

The candidates of a wave differ in the lengths that they give the links. A link that many paths
share is short, so that others join it. An idle link has its full cost, and offers a new way.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ncnode.field import Elements, gf
from ncnode.model.errors import ProtocolError
from ncnode.search.messages import REAL, WHOLE, Fitness, Kind, Pilot, make_pilot
from ncnode.search.stages.census import Census
from ncnode.search.waves.blocks import Genes, Reals
from ncnode.search.waves.handlers import Evaluation, Handler, pack, pack_wholes, unpack_wholes
from ncnode.search.waves.programme import Programme, SourceState, Wave, is_gain, total
from ncnode.search.waves.state import Junction, Needed, NodeState, Stream

_FIELD = gf(16)
_FIRST_CANDIDATES, _CANDIDATES = 16, 64
_MOST_WAVES = 6
_LEAST_IDLE = 0.25
"""Where less than this share of the links is idle, other ways are too few to be worth a wave."""
_LOAD, _COST, _LINKS = range(_PARTS := 3)
_MOST_LOAD = 256
_BOLDNESS = 0.08
"""The mean chance that a link with one path may copy another symbol. That can starve a sink."""
_SHORTEST = 1e-3
"""The least share of its cost that a link has as its length."""
_FARTHER = 1 + 2.0**-30
"""Distances grow by this factor, so that they grow even along a link that costs nothing."""
_NEAREST = 1e-100


class Start(IntEnum):
    """What the candidates of a wave are."""

    BEST = 0
    """The best, whose loads are not known."""
    TRIMMED = 1
    """The best, as the last trim left it. Idle links may copy anything."""
    ROUTES = 2
    """The nodes' `routes`."""


class Use(NamedTuple):
    """What the source knows of a trimmed candidate."""

    coding: float
    cost: float
    links: int
    loads: Reals
    """Those of the source's links."""


Reroute = Callable[[SourceState, Census, Use], Programme[Reals | None]]
"""Leaves `routes` at every node, and returns the source's part of their `idle`, if there is any."""


def trim(source: SourceState) -> Programme[Use]:
    """Find which links the best candidate needs."""
    shares = _shares(None, (len(source.links), _FIRST_CANDIDATES), source.generator(Stream.TRIM))
    for _ in range(_MOST_WAVES):
        if use := (yield from _try(source, Start.BEST, shares, None)):
            return use
    raise ProtocolError("the candidate that was kept does not reach every sink")


def economise(source: SourceState, census: Census, reroute: Reroute | None) -> Programme[Use]:
    """Trim the best candidate, and move it to cheaper links with no more coding."""
    use, rng = (yield from trim(source)), source.generator(Stream.TRIM)
    if not use.cost or use.links > (1 - _LEAST_IDLE) * census.links:
        return use
    if reroute and (idle := (yield from reroute(source, census, use))) is not None:
        use = (yield from _try(source, Start.ROUTES, idle, use)) or use
    for _ in range(_MOST_WAVES):
        shares = _shares(use.loads, (len(source.links), _CANDIDATES), rng)
        if not (better := (yield from _try(source, Start.TRIMMED, shares, use))):
            break
        use = better
    return use


def _try(
    source: SourceState, start: Start, shares: Reals, rival: Use | None
) -> Programme[Use | None]:
    """One wave. Keeps the candidate with least coding and then least cost, if it beats `rival`."""
    count = shares.shape[1]
    plain = source.random_pilots(Kind.TRIM, pack_wholes(start), _FIELD.bits, count)
    distances = _lengths(source.link_costs, shares) + _NEAREST
    pilots = [
        pilot._replace(coordination=pilot.coordination + pack(own))
        for pilot, own in zip(plain, distances, strict=True)
    ]
    received = yield Wave(pilots, _PARTS * count)
    whole = _add_up(received, source.link_costs, count)
    too_few = np.count_nonzero(whole.loads, axis=0) < source.rate
    coding = np.where(too_few, np.inf, total([each.costs for each in received], count))
    least = coding.min()
    best = int(np.where(is_gain(least, coding), np.inf, whole.sums[_COST]).argmin())
    _, cost, links = whole.sums[:, best].tolist()
    if least == np.inf or (
        rival
        and not is_gain(least, rival.coding)
        and (is_gain(rival.coding, least) or not is_gain(cost, rival.cost))
    ):
        return None
    source.keep = best
    if source.settings.minimize != "nodes":
        source.note(float(least))
    return Use(float(least), cost, int(links), whole.loads[:, best])


class _Tally(NamedTuple):
    loads: Reals
    """[output, candidate]."""
    sums: Reals
    """[part, candidate]: the links in use from these outputs on, and their cost."""


def _add_up(received: Sequence[Fitness], costs: Reals, count: int) -> _Tally:
    details = np.zeros((len(received) + 1, _PARTS, count))
    for row, fitness in zip(details, received, strict=False):
        if fitness.detail:
            row[:] = np.frombuffer(fitness.detail, REAL).reshape(row.shape)
    loads = details[:-1, _LOAD].copy()
    details[:-1, _COST] += (loads > 0) * costs[:, None]
    details[:-1, _LINKS] += loads > 0
    return _Tally(loads, details.cumsum(axis=0)[-1])


def _shares(loads: Reals | None, shape: tuple[int, int], rng: np.random.Generator) -> Reals:
    """[link, candidate]: the part of its cost that each link has as its length."""
    luck = rng.random(shape)
    if loads is None:
        return luck
    split = luck * (1 + np.arange(shape[1]) % 4) * 0.7 / np.maximum(loads, 1)[:, None]
    return np.where(loads[:, None] > 0, np.minimum(split, 1), 1 - luck / 2)


def _lengths(costs: Reals, shares: Reals) -> Reals:
    return costs[:, None] * (shares + _SHORTEST)


class Trim(Evaluation):
    common = slice(WHOLE.itemsize)

    def __init__(self, node: NodeState) -> None:
        super().__init__(node)
        self._rng = node.generator(Stream.TRIM)
        links = sorted(node.site.turns)
        self._rows = [np.searchsorted(links, each.outputs) for each in node.junctions]
        """Where each junction's outputs stand among the node's."""
        self._kept_loads: Reals | None = None

    def admit(self, link: int, pilot: Pilot) -> None:
        count = len(pilot.vector_array())
        if not count or len(pilot.coordination) != WHOLE.itemsize + count * REAL.itemsize:
            raise ProtocolError("a trim with the wrong number of distances")
        if not (_distances(pilot) > 0).all():
            raise ProtocolError("a distance that is not positive")

    def begin(self, pilot: Pilot) -> None:
        node, start = self.node, Start(*unpack_wholes(pilot.coordination[self.common], 1))
        Handler.begin(self, pilot)
        count, self.field = self.candidates, _FIELD
        self.detail_size = _PARTS * count
        shape = len(node.site.turns), count
        loads = self._kept_loads if start == Start.TRIMMED else None
        if start != Start.ROUTES:
            self.genes, shares = np.tile(node.best, (count, 1)), _shares(loads, shape, self._rng)
        elif node.routes and node.routes.idle.shape == shape:
            self.genes, shares = node.routes.genes.copy(), node.routes.idle
        else:
            raise ProtocolError("a trim of routes that the search has not proposed")
        self._lengths = _lengths(node.link_costs, shares)
        self._free = np.zeros(shape, np.bool_) if loads is None else self._set_free(loads)
        self._random = self._rng.integers(1, self.field.order, self.genes.shape, np.uint16)
        self._loads = np.zeros(shape)
        self._decodes = np.zeros((count, len(node.site.inputs)), np.bool_)

    def _set_free(self, loads: Reals) -> NDArray[np.bool_]:
        """[output, candidate]: the idle links, and now and then one that copies for few paths."""
        node, chances = self.node, _BOLDNESS * (np.arange(self.candidates) % 3)
        bold = self._rng.random((len(loads), self.candidates)) * loads[:, None] < chances
        coding = set(compress(node.links, node.blocks.coded(node.best)))
        copies = np.array([link not in coding for link in sorted(node.site.turns)], np.bool_)
        free: NDArray[np.bool_] = (loads == 0)[:, None] | bold & copies[:, None]
        return free

    def keep(self, candidate: int) -> None:
        node = self.node
        node.best, self._kept_loads = self.genes[candidate].copy(), self._loads[:, candidate]
        outputs = compress(sorted(node.site.turns), self._kept_loads)
        decodes = compress(node.site.inputs, self._decodes[candidate])
        node.needed = Needed(frozenset(outputs), tuple(decodes))

    def forward(self, junction: Junction, pilots: Sequence[Pilot]) -> Sequence[Pilot]:
        vectors = np.stack([pilot.vector_array() for pilot in pilots], axis=1)
        distances = np.stack([_distances(pilot) for pilot in pilots], axis=1)
        if not junction.outputs:
            self._decodes = _nearest_basis(vectors, distances)
            starved = self._decodes.sum(axis=1) < self.rate
            self.own_costs[junction.index] = pack(np.where(starved, np.inf, 0))
            return ()
        rows = self._rows[junction.index]
        active = self._active(junction)
        if junction.merges:
            active[:] = _choose(active, self._free[rows].T, vectors, distances)
        farthest = np.where(active, distances[:, None], _NEAREST).max(axis=2)
        onward = farthest.T * _FARTHER + self._lengths[rows]
        head, start = pilots[0][:5], pilots[0].coordination[self.common]
        return [
            make_pilot((*head, start + pack(own), carried))
            for own, carried in zip(onward, self.carry(junction, pilots), strict=True)
        ]

    def _active(self, junction: Junction) -> Genes:
        """[candidate, output, input]: a view of the genes, if the junction has any."""
        shape = self.candidates, len(junction.outputs), len(junction.inputs)
        if not junction.merges:
            return np.ones(shape, np.bool_)
        return self.genes[:, junction.turns].reshape(shape)

    def coefficients(self, junction: Junction, pilots: Sequence[Pilot]) -> Elements:
        active = self._active(junction)
        random = self._random[:, junction.turns].reshape(active.shape)
        return np.ascontiguousarray(np.where(active.sum(axis=2)[..., None] > 1, random, 1) * active)

    def backward(self, junction: Junction, received: Sequence[Fitness]) -> Sequence[Fitness]:
        rows = self._rows[junction.index]
        loads, sums = _add_up(received, self.node.link_costs[rows], self.candidates)
        self._loads[rows] = loads
        if junction.outputs:
            passed = (self._active(junction) * loads.T[..., None]).sum(axis=1)
        else:
            passed = self._decodes.astype(float)
        if junction.merges:
            coding = (self._active(junction).sum(axis=2).T > 1) & (loads > 0)
            prices = self.node.prices[junction.blocks]
            self.own_costs[junction.index] = pack((coding * prices[:, None]).cumsum(axis=0)[-1])
        costs, sent = self.total_costs(junction, received), []
        for load in np.minimum(passed.T, _MOST_LOAD):
            sums[_LOAD] = load
            sent.append(self.fitness(costs, pack(sums) if sums.any() else b""))
            costs, sums[:] = b"", 0
        return sent


def _distances(pilot: Pilot) -> Reals:
    return np.frombuffer(pilot.coordination, REAL, offset=WHOLE.itemsize)


def _choose(active: Genes, free: NDArray[np.bool_], vectors: Elements, distances: Reals) -> Genes:
    """[candidate, output, input]: each active turn, moved to the nearest input with its vector.

    An output that is `free` copies whichever input seems nearest. In that, most candidates favour
    some symbols over others. They go by the random vectors, so that all nodes favour the same.
    """
    inputs, carrying = np.arange(distances.shape[1]), vectors.max(axis=2) > 0
    same = (vectors[:, :, None, :4] == vectors[:, None, :, :4]).all(axis=3)
    nearest = np.where(same, distances[:, None], np.inf).argmin(axis=2)
    moved: Genes = (active & carrying[:, None]) @ (nearest[..., None] == inputs)
    if free.any():
        favour = np.ldexp(vectors[..., 0] / _FIELD.order, np.arange(len(free))[:, None] % 5 * 3 - 3)
        seeming = np.where(carrying, distances * (1 + favour * favour), np.inf)
        moved = np.where(free[..., None], seeming.argmin(axis=1)[:, None, None] == inputs, moved)
    return moved


def _nearest_basis(vectors: Elements, distances: Reals) -> NDArray[np.bool_]:
    """[candidate, input]: those that are independent of all nearer ones."""
    count, inputs, rate = vectors.shape
    order = distances.argsort(axis=1, kind="stable")
    rows = list(np.take_along_axis(vectors, order[..., None], axis=1).swapaxes(0, 1).copy())
    ranks = np.minimum(np.arange(inputs + 1), rate)[:, None].repeat(count, axis=1)
    for known in range(min(rate, inputs), 0, -1):
        # Once the first inputs are independent in every candidate, so are any fewer.
        ranks[known] = _FIELD.rank(rows[:known])
        if (ranks[known] == known).all():
            break
    for known in range(rate + 1, inputs + 1):
        if (ranks[known - 1] < rate).any():
            ranks[known] = _FIELD.rank(rows[:known])
    chosen = np.empty((count, inputs), np.bool_)
    np.put_along_axis(chosen, order, np.diff(ranks, axis=0).T > 0, axis=1)
    return chosen
