"""Where to draw each node: the file's coordinates, or else layers below the source."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from statistics import fmean

from launcher.network.model import Network
from ncnode.graph import reachable

Point = tuple[float, float]
_Pair = tuple[str, str]

_SWEEPS = 6
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def layout(network: Network, source: str | None = None) -> dict[str, Point]:
    """A distinct place for each node in the unit square, with y downward.

    The same network always gets the same places. The file's coordinates are used if at least a
    third of the nodes have distinct ones.
    """
    pairs = list(dict.fromkeys((link.tail, link.head) for link in network.links))
    neighbours: dict[str, dict[str, None]] = {node: {} for node in network.nodes}
    for tail, head in pairs:
        neighbours[tail][head] = neighbours[head][tail] = None
    if has_map(network):
        places = _fit({node: (x, -y) for node, (x, y) in network.positions.items()})
        places = _pull_apart(_fill_in(places, neighbours))
    else:
        places = _layered(pairs, neighbours, source or network.source)
    places = _fit(places)
    return {node: places[node] for node in network.nodes}


def has_map(network: Network) -> bool:
    """Whether `layout` goes by the file's coordinates."""
    return len(set(network.positions.values())) >= max(2, len(network.nodes) / 3)


def _fit(places: Mapping[str, Point]) -> dict[str, Point]:
    axes = []
    for values in zip(*places.values(), strict=True):
        low, span = min(values), max(values) - min(values)
        axes.append([(value - low) / span if span > 0 else 0.5 for value in values])
    return dict(zip(places, zip(*axes, strict=True), strict=True))


def _fill_in(
    known: Mapping[str, Point], neighbours: Mapping[str, Iterable[str]]
) -> dict[str, Point]:
    """Put each node that has no place amid its placed neighbours, or else in a row below."""
    places = dict(known)
    arcs = ((node, other) for node, others in neighbours.items() for other in others)
    for node in reachable(arcs, known):
        if node not in places:
            xs, ys = zip(*(places[n] for n in neighbours[node] if n in places), strict=True)
            places[node] = (fmean(xs), fmean(ys))
    strays = [node for node in neighbours if node not in places]
    return places | {node: ((i + 0.5) / len(strays), 1.1) for i, node in enumerate(strays)}


def _pull_apart(places: Mapping[str, Point]) -> dict[str, Point]:
    """Move each node that would cover an earlier one along a spiral to the first free spot."""
    gap = min(0.06, 0.3 / math.sqrt(len(places)))
    cells: defaultdict[tuple[int, int], list[Point]] = defaultdict(list)
    # Nodes from one cell carry on along one spiral, or a crowd would take quadratic time.
    steps: Counter[tuple[int, int]] = Counter()

    def cell(point: Point) -> tuple[int, int]:
        return int(point[0] // gap), int(point[1] // gap)

    def is_taken(point: Point) -> bool:
        column, row = cell(point)
        near = (cells.get((column + i, row + j), ()) for i in (-1, 0, 1) for j in (-1, 0, 1))
        return any(math.dist(point, other) < gap for group in near for other in group)

    spread = {}
    for node, home in places.items():
        point = home
        while is_taken(point):
            steps[cell(home)] += 1
            step = steps[cell(home)]
            radius, angle = gap * 0.5 * math.sqrt(step), step * _GOLDEN_ANGLE
            point = (home[0] + radius * math.cos(angle), home[1] + radius * math.sin(angle))
        cells[cell(point)].append(point)
        spread[node] = point
    return spread


def _layered(
    pairs: Sequence[_Pair], neighbours: Mapping[str, Collection[str]], source: str | None
) -> dict[str, Point]:
    from launcher.network.untangle import untangle

    downhill = _longest_paths(pairs, neighbours, source)
    depth = downhill or _hops(neighbours, source)
    layers: list[list[str]] = [[] for _ in range(max(depth.values(), default=0) + 1)]
    for node, layer in depth.items():
        layers[layer].append(node)
    across = _order_layers(layers, neighbours)
    if 2 < len(layers) == len(depth) <= len(pairs):
        # Each layer has one node, as in a complete network. In a straight line the links would
        # overlap.
        turn = math.pi / (len(layers) - 1)
        return {
            node: ((-1) ** i * math.sin(i * turn), -math.cos(i * turn)) for node, i in depth.items()
        }
    widest = max(12, round(2 * math.sqrt(len(depth))))
    places: dict[str, Point] = {}
    top = 0.0
    for nodes in layers:
        # A crowded layer zigzags over several rows, which leaves room for its names.
        rows = math.ceil(len(nodes) / widest)
        places |= {node: (across[node], top + 0.5 * (i % rows)) for i, node in enumerate(nodes)}
        top += 0.5 * (rows + 1)
    # With cycles, links also run within a layer, where a straight row would hide them.
    return untangle(_fit(places), pairs, sway=0 if downhill else 0.3 / max(1, top - 1))


def _longest_paths(
    pairs: Sequence[_Pair], nodes: Collection[str], source: str | None
) -> dict[str, int] | None:
    """Layers in which every link but those into the source points down, if there is no cycle."""
    tails: dict[str, list[str]] = {node: [] for node in nodes}
    for tail, head in pairs:
        if head != source:
            tails[head].append(tail)
    depth: dict[str, int] = {}
    try:
        for node in TopologicalSorter(tails).static_order():
            depth[node] = max((depth[tail] + 1 for tail in tails[node]), default=0)
    except CycleError:
        return None
    return depth


def _hops(neighbours: Mapping[str, Collection[str]], source: str | None) -> dict[str, int]:
    """Layers by distance from the source. Each other component starts from its busiest node."""
    depth: dict[str, int] = {}
    for root in sorted(neighbours, key=lambda node: (node != source, -len(neighbours[node]))):
        if root not in depth:
            depth[root] = 0
            queue = [root]
            for node in queue:
                fresh = [other for other in neighbours[node] if other not in depth]
                depth |= dict.fromkeys(fresh, depth[node] + 1)
                queue += fresh
    return depth


def _order_layers(
    layers: list[list[str]], neighbours: Mapping[str, Iterable[str]]
) -> dict[str, float]:
    """Sort each layer by where its neighbours lie, sweeping down and up. Returns each node's x."""
    across: dict[str, float] = {}
    level = {node: index for index, nodes in enumerate(layers) for node in nodes}
    widest = max(map(len, layers))
    for sweep in range(_SWEEPS + 1):
        side = -1 if sweep % 2 else 1
        for nodes in layers[::side]:
            pull = {}
            for node in nodes:
                behind = [
                    across[n] for n in neighbours[node] if (level[node] - level[n]) * side > 0
                ]
                pull[node] = fmean(behind) if behind else across.get(node, 0.0)
            nodes.sort(key=pull.__getitem__)
            step = math.sqrt(widest / len(nodes))
            across |= {node: (i - (len(nodes) - 1) / 2) * step for i, node in enumerate(nodes)}
    for _ in range(_SWEEPS):
        for nodes in layers:
            wishes = [fmean([across[n] for n in neighbours[node]] or [0]) for node in nodes]
            across |= zip(nodes, _spaced(wishes, math.sqrt(widest / len(nodes))), strict=True)
    return across


def _spaced(wishes: Sequence[float], step: float) -> list[float]:
    """The places nearest to `wishes` that keep their order, at least `step` apart."""
    runs: list[tuple[float, int]] = []
    for index, wish in enumerate(wishes):
        total, count = wish - index * step, 1
        while runs and runs[-1][0] / runs[-1][1] > total / count:
            earlier = runs.pop()
            total, count = total + earlier[0], count + earlier[1]
        runs.append((total, count))
    shifts = (total / count for total, count in runs for _ in range(count))
    return [shift + index * step for index, shift in enumerate(shifts)]
