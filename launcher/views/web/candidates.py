"""A few candidates of a run's first search, for the page to step through."""

import math
from contextlib import suppress
from pathlib import Path

import numpy as np

from launcher.trace.wave import TracedWave, first_waves
from ncnode.field import gf
from ncnode.managed.records import Record
from ncnode.model.errors import InputError

_MOST_LINKS = 400
"""A larger network's wave is more than a person would step through, and slow to read."""


def describe_candidates(folder: Path, network: Record) -> list[Record]:
    """The best and the worst that work, and one that fails, as far as the trace has any."""
    links = network["links"]
    found: dict[float, tuple[TracedWave, int]] = {}
    with suppress(InputError):  # The page says that the trace gave none.
        for wave in first_waves(folder) if len(links) <= _MOST_LINKS else ():
            if not all(0 <= link.id < len(links) for link in wave.pilots):
                return []
            fitnesses = wave.fitnesses()
            found |= {each: (wave, fitnesses.index(each)) for each in fitnesses if each >= 0}
            if wave.generation and min(fitnesses) < math.inf:
                break
    working = sorted(found.keys() - {math.inf})
    shown = dict.fromkeys([*working[:1], *working[-1:], *found.keys() & {math.inf}])
    return [_describe(*found[fitness], fitness, network) for fitness in shown]


def _describe(wave: TracedWave, number: int, fitness: float, network: Record) -> Record:
    pilots = {link.id: vector for link, vector in wave.vectors(number).items()}
    costs = {link.id: each[number] if each else 0 for link, each in wave.costs.items()}

    def rank(sink: int) -> int:
        arriving = [link for link in pilots if network["links"][link]["head"] == sink]
        rows = [np.array([pilots[link]], np.uint16) for link in arriving]
        return int(gf(wave.field_bits).rank(rows)[0])

    return {
        "number": number,
        "generation": wave.generation,
        "fitness": _spell(fitness),
        "pilots": pilots,
        "costs": {link: _spell(cost) for link, cost in costs.items()},
        "ranks": {n["id"]: rank(n["id"]) for n in network["nodes"] if n["role"] == "sink"},
        "forward": {link.id: hop for link, hop in wave.hops(backward=False).items()},
        "backward": {link.id: hop for link, hop in wave.hops(backward=True).items()},
    }


def _spell(fitness: float) -> str:
    return "∞" if fitness == math.inf else f"{fitness:g}"
