"""A code that the source works out by itself, to carry data while the search runs.

Each sink gets short disjoint paths, and a link codes where the paths of different sinks enter it
from different inputs. The coefficients are chosen link by link, so that what lies on each sink's
paths stays independent. No wave has to try them, and data can follow the code at once.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter

import numpy as np

from ncnode.field import Elements, gf
from ncnode.graph import Links, disjoint_paths
from ncnode.model.site import Output, Turns
from ncnode.wire.messages import Part

_DRAWS, _MOST_ATTEMPTS = 32, 200

_Paths = Mapping[str, Sequence[Sequence[int]]]


@dataclass(frozen=True)
class WholeCode:
    """Every node's part of a code."""

    rate: int
    sinks: frozenset[str]
    outputs: Mapping[int, Output]
    parts: Mapping[str, Part]


def build_stopgap(
    links: Links, turns: Turns, source: str, sinks: Sequence[str], rate: int
) -> WholeCode | None:
    """A code within `turns`, at up to `rate`. None if no sink is reached, or no draw fits."""
    found = {
        sink: at for sink, at in disjoint_paths(links, turns, source, sinks, rate).items() if at
    }
    if not found:
        return None
    rate = min(map(len, found.values()))
    paths = {sink: each[:rate] for sink, each in found.items()}
    if (outputs := _choose_coefficients(paths, rate)) is None:
        return None
    leaving = defaultdict(list)
    for link, output in sorted(outputs.items()):
        leaving[links[link][0]].append((link, output.inputs, output.coefficients))
    parts = {
        node: Part(tuple(path[-1] for path in paths.get(node, ())), tuple(leaving[node]))
        for node in sorted(leaving.keys() | paths.keys())
    }
    return WholeCode(rate, frozenset(paths), outputs, parts)


def _choose_coefficients(paths: _Paths, rate: int) -> dict[int, Output] | None:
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
    field = gf(8)

    def repeated(vectors: list[Elements]) -> list[Elements]:
        return [vector[None].repeat(_DRAWS, axis=0) for vector in vectors]

    for _ in range(_MOST_ATTEMPTS):
        draws = rng.integers(1, field.order, (_DRAWS, len(terms)), np.uint16)
        # Plain symbols and plain sums cost least to decode, so they are tried before random draws.
        plain = [*np.eye(len(terms), dtype=np.uint16)[: _DRAWS // 2 * at_source], 1]
        for row, each in zip(draws, plain, strict=False):
            row[:] = each
        sums, fits = field.combine(draws, repeated(terms)), np.ones(_DRAWS, np.bool_)
        for rest in others:
            fits &= field.rank([sums, *repeated(rest)]) > len(rest)
        if fits.any():
            return bytes(draws[fits.argmax()].tolist()), sums[fits.argmax()]
    return None
