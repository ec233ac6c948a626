"""A code that the source works out by itself, to carry data while the search runs.

Each sink has disjoint paths (`routes`), and a link codes where the paths of different sinks enter
it from different inputs. The coefficients are chosen link by link, so that what lies on each sink's
paths stays independent. No wave has to try them, and data can follow the code at once.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from graphlib import TopologicalSorter

import numpy as np

from ncnode.field import Elements, gf, spreading
from ncnode.graph import Topology
from ncnode.graph.cables import list_cuts, pair_cables, strand, uncross
from ncnode.graph.routing import Paths
from ncnode.graph.units import link_of
from ncnode.model.site import Code, Output
from ncnode.wire.messages import Part, Stopgap

_FIELD = gf(8)
_DRAWS, _MOST_ATTEMPTS = 32, 200
_SPREADS = (8, 256, 256)
"""How many spreads are tried at once, in each attempt. One of the first few usually fits."""

_Paths = Mapping[str, Paths]
_Outputs = dict[int, Output]


@dataclass(frozen=True)
class WholeCode:
    """Every node's part of a code."""

    rate: int
    spare: int
    sinks: frozenset[str]
    outputs: Mapping[int, Output]
    parts: Mapping[str, Part]
    links: Topology
    """The links from which the code was built, whether it uses them or not."""

    @property
    def code(self) -> Code:
        return {link: output.inputs for link, output in self.outputs.items()}

    @property
    def coding_links(self) -> int:
        return sum(len(output.inputs) > 1 for output in self.outputs.values())

    def as_stopgap(self, number: int) -> Stopgap:
        """The message that installs this code under `number`."""
        return Stopgap(number, self.rate, (*self.parts.values(),), self.spare)


def build_stopgap(links: Topology, paths: _Paths, rate: int) -> WholeCode | None:
    """A code on each sink's `paths`, at up to `rate`. Further paths become its spare.

    A spare that cannot be made to hold is left out. None means that no sink has a path, or that no
    coefficients fit.
    """
    for count in range(min(map(len, paths.values()), default=0), 0, -1):
        # If all sinks list their paths in one order, more of them get plain symbols.
        taken = {sink: sorted(map(list, each))[:count] for sink, each in paths.items()}
        outputs = _choose_coefficients(taken, count)
        if outputs and count > rate:
            outputs = _spread(links, taken, outputs, rate, count - rate)
        if outputs:
            parts = _parts(links, taken, outputs)
            spare = max(count - rate, 0)
            return WholeCode(count - spare, spare, frozenset(paths), outputs, parts, links)
    return None


def _parts(links: Topology, paths: _Paths, outputs: _Outputs) -> dict[str, Part]:
    leaving = defaultdict(list)
    for link, output in sorted(outputs.items()):
        leaving[links[link][0]].append((link, output.inputs, output.coefficients))
    return {
        node: Part(tuple(path[-1] for path in paths.get(node, ())), tuple(leaving[node]))
        for node in sorted(leaving.keys() | paths.keys())
    }


def _spread(
    links: Topology, paths: _Paths, outputs: _Outputs, rate: int, spare: int
) -> _Outputs | None:
    """`outputs` for data at `rate`, such that every sink can do without `spare` of its paths."""
    firsts = [link for link, output in outputs.items() if not output.inputs]
    vectors = np.array([[*outputs[link].coefficients] for link in firsts], np.uint16)
    only_copies = all(len(output.inputs) < 2 for output in outputs.values())
    rows = None
    if only_copies and all(uncross(links, each) == [*map(list, each)] for each in paths.values()):
        rows = spreading.spread_copies(vectors, rate)
    if rows is None:
        rows = _find_spread(_remains(links, paths, outputs, spare), vectors, rate)
    if rows is None:
        return None
    spread = zip(firsts, map(bytes, rows.tolist()), strict=True)
    return outputs | {link: replace(outputs[link], coefficients=row) for link, row in spread}


def _find_spread(remains: set[bytes], vectors: Elements, rate: int) -> Elements | None:
    rng = np.random.default_rng(0)
    for count in _SPREADS:
        spreads = spreading.draw_spreads(count, rate, vectors.shape[1], rng)
        if len(fitting := spreads[spreading.count_shortfalls(remains, spreads) == 0]):
            return spreading.apply_spreads(vectors, fitting[:1])[:, 0]
    return None


def _remains(links: Topology, paths: _Paths, outputs: _Outputs, spare: int) -> set[bytes]:
    """The different matrices that reach the sinks, under every cut that `spare` should hide."""
    cables = pair_cables(links)
    strands = {link: strand(link, cables) for link in outputs}
    cuts = list_cuts(strands.values(), spare, np.random.default_rng(0))
    heard: dict[int, Elements] = {}
    for link, output in outputs.items():
        vectors = np.tile(np.array([*output.coefficients], np.uint16), (len(cuts), 1))
        if output.inputs:
            vectors = _FIELD.combine(vectors, [heard[each] for each in output.inputs])
        heard[link] = vectors * (cuts != link_of(strands[link])).all(axis=1, keepdims=True)
    return {
        matrix.tobytes()
        for each in paths.values()
        for matrix in np.stack([heard[path[-1]] for path in each], axis=1)
    }


def _choose_coefficients(paths: _Paths, rate: int) -> _Outputs | None:
    """Each link's coefficients, with every link listed after its inputs."""
    inputs: dict[int, set[int]] = defaultdict(set)
    crossings: dict[int, list[tuple[str, int]]] = defaultdict(list)
    for sink, each in paths.items():
        for index, path in enumerate(each):
            for at, link in enumerate(path):
                inputs[link].update(path[max(at - 1, 0) : at])
                crossings[link].append((sink, index))
    rng, units = np.random.default_rng(0), np.eye(rate, dtype=np.uint16)
    # A sink's front holds the vector of the last link so far on each of its paths.
    fronts = {sink: list(units) for sink in paths}
    vectors: dict[int, Elements] = {}
    outputs = {}
    for link in TopologicalSorter(inputs).static_order():
        feeders = tuple(sorted(inputs[link]))
        if len(feeders) == 1:
            outputs[link], vectors[link] = Output(feeders, b"\x01"), vectors[feeders[0]]
        else:
            terms = [vectors[feeder] for feeder in feeders] or list(units)
            others = [fronts[sink][:at] + fronts[sink][at + 1 :] for sink, at in crossings[link]]
            if not (drawn := _draw(terms, not feeders, others, rng)):
                return None
            outputs[link], vectors[link] = Output(feeders, drawn[0]), drawn[1]
        for sink, index in crossings[link]:
            fronts[sink][index] = vectors[link]
    return outputs


def _draw(
    terms: list[Elements], at_source: bool, others: list[list[Elements]], rng: np.random.Generator
) -> tuple[bytes, Elements] | None:
    """Coefficients for `terms`, and their sum, which completes each of `others` to a basis."""

    def repeated(vectors: list[Elements]) -> list[Elements]:
        return [vector[None].repeat(_DRAWS, axis=0) for vector in vectors]

    for _ in range(_MOST_ATTEMPTS):
        draws = rng.integers(1, _FIELD.order, (_DRAWS, len(terms)), np.uint16)
        # Plain symbols and plain sums cost least to decode, so they are tried before random draws.
        plain = [*np.eye(len(terms), dtype=np.uint16)[: _DRAWS // 2 * at_source], 1]
        for row, each in zip(draws, plain, strict=False):
            row[:] = each
        sums, fits = _FIELD.combine(draws, repeated(terms)), np.ones(_DRAWS, np.bool_)
        for rest in others:
            fits &= _FIELD.rank([sums, *repeated(rest)]) > len(rest)
        if fits.any():
            return bytes(draws[fits.argmax()].tolist()), sums[fits.argmax()]
    return None
