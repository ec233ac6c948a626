"""A cable is a link together with its reverse, which a real cut takes at the same time.

Between two nodes, the k-th link in one direction shares a cable with the k-th in the other. Both
nodes can work that out from their own links, and so both give a cable the same name.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import combinations, permutations

import numpy as np
from numpy.typing import NDArray

from ncnode.graph.links import Topology
from ncnode.graph.units import link_of, unit_id, unit_of
from ncnode.model.config import NodeConfig

Cables = Mapping[int, int]
"""For each link that has a reverse, the lower of the two ids. Other links are cables alone."""
_MOST_CUTS = 16384
"""Where there are more cuts of one size than this, a sample stands for them."""


def pair_cables(links: Topology) -> Cables:
    """The cables of `links`."""
    between: dict[tuple[str, str], set[int]] = defaultdict(set)
    for link, ends in links.items():
        between[ends].add(link_of(link))
    return {
        link: min(link, reverse)
        for (tail, head), ids in between.items()
        for link, reverse in zip(sorted(ids), sorted(between.get((head, tail), ())), strict=False)
    }


def own_cables(config: NodeConfig) -> Cables:
    """The cables of one node's links."""
    name = config.name
    return pair_cables(
        {at.id: (name, at.peer) if at.outgoing else (at.peer, name) for at in config.links}
    )


def strand(link: int, cables: Cables) -> int:
    """The name that a unit link shares with the same unit of its reverse.

    The loss of a strand costs a sink at most one path, and `link_of` a strand is its cable.
    """
    return unit_id(cables.get(link_of(link), link_of(link)), unit_of(link))


def list_cuts(strands: Collection[int], spare: int, rng: np.random.Generator) -> NDArray[np.uint64]:
    """[cuts, spare]: the sets of cables that `spare` paths should cover, in a code on `strands`.

    Each cable takes as many of those paths as the widest has units. A set that is smaller than
    `spare` repeats its first cable.
    """
    cables, width = sorted({*map(link_of, strands)}), 1 + max(map(unit_of, strands))
    cuts: list[tuple[int, ...]] = []
    for size in range(1, max(spare // width, 1) + 1):
        if size == 1 or math.comb(len(cables), size) <= _MOST_CUTS:
            sets = list(combinations(cables, size))
        else:
            sets = list(map(tuple, rng.choice(cables, (_MOST_CUTS // spare, size)).tolist()))
        cuts += [each + each[:1] * (spare - size) for each in sets]
    return np.array(cuts, np.uint64)


def uncross(links: Topology, paths: Sequence[Sequence[int]]) -> list[list[int]]:
    """As many disjoint paths, of which no two run between the same nodes in opposite directions.

    Two paths that do would be lost to one cut. They can swap their ends, and avoid both links.
    """
    found = [list(path) for path in paths]
    for one, other in permutations(found, 2):
        backward = {links[link][::-1]: at for at, link in enumerate(other)}
        for at, link in enumerate(one):
            if (back := backward.get(links[link])) is not None:
                one[at:], other[back:] = other[back + 1 :], one[at + 1 :]
                return uncross(links, found)
    return found
