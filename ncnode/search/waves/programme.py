"""The source's side of a wave: what the programmes of the searches are written in.

A programme is a generator. It yields one pilot for each of the source's links, and is resumed
with one fitness for each when the wave has come back.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ncnode.field import Elements
from ncnode.model.site import LocalCode, Site
from ncnode.search.messages import ELEMENT, KEEP_NONE, REAL, Fitness, Kind, Pilot
from ncnode.search.settings import SearchSettings
from ncnode.search.waves.blocks import Reals
from ncnode.search.waves.kernel import kernel
from ncnode.search.waves.state import Stream, generator, link_costs


def is_gain(cost: float, over: float | Reals) -> Any:
    """Equal costs, summed in another order, may differ by rounding. That is no gain."""
    return cost < over * (1 - 1e-9)


@dataclass(frozen=True, slots=True)
class Improved:
    """The least cost known has fallen. The first is that of coding everywhere."""

    generation: int
    best: float


@dataclass(frozen=True, slots=True)
class Installed:
    """Every node has its part of a code; `code` is the source's."""

    code: LocalCode
    coding_links: int
    links: int
    exposed: int = 0
    """How many patterns of silence within the spare still leave a sink short."""


DetailSize = int | Callable[[int, int], bool]
"""How many reals a `detail` holds unless it is empty, or a test of its link and its length."""


class Wave(NamedTuple):
    pilots: Sequence[Pilot]
    detail_size: DetailSize = 0


_Result = TypeVar("_Result")
Programme = Generator[Wave, Sequence[Fitness], _Result]


def total(vectors: list[bytes], size: int) -> Reals:
    packed = kernel.add(vectors)
    return np.frombuffer(packed, REAL) if packed else np.zeros(size)


class SourceState:
    """The source's state between waves, and the means to make their pilots."""

    def __init__(
        self,
        site: Site,
        settings: SearchSettings,
        rate: int,
        report: Callable[[Improved | Installed], None],
    ) -> None:
        self.links = sorted(site.turns)
        self.link_costs = link_costs(site)
        self.settings = settings
        self.rate = rate + settings.spare
        """The paths that every sink must have, and so the length of a pilot vector."""
        self._asked = rate
        self.report = report
        self.generation = 0
        self.best = np.inf
        self.keep = KEEP_NONE
        """What the next wave will tell the nodes to keep."""
        self._name = site.name
        self._gained_at = 0
        self._rng = self.generator(Stream.PILOTS)

    @property
    def data_rate(self) -> int:
        """Where the network has too few paths, the spare gives way before the rate does."""
        return min(self._asked, self.rate)

    def generator(self, stream: Stream) -> np.random.Generator:
        return generator(self.settings.seed, self._name, stream)

    def pilots(
        self, kind: Kind, coordination: bytes, bits: int = 16, vectors: Elements | None = None
    ) -> list[Pilot]:
        """One pilot a link, with `vectors[link, candidate, rate]` or with none."""
        head = (int(kind), self.generation, bits, self.rate, self.keep, coordination)
        self.keep = KEEP_NONE
        if vectors is None:
            return [Pilot(*head, b"")] * len(self.links)
        return [Pilot(*head, each.tobytes()) for each in vectors.astype(ELEMENT, copy=False)]

    def random_pilots(
        self, kind: Kind, coordination: bytes, bits: int, candidates: int
    ) -> list[Pilot]:
        shape = (len(self.links), candidates, self.rate)
        count = shape[0] * candidates * self.rate
        words = self._rng.bit_generator.random_raw(count // 4 + 1).astype("<u8", copy=False)
        vectors = words.view(ELEMENT)[:count].reshape(shape)
        vectors >>= 16 - bits
        return self.pilots(kind, coordination, bits, vectors)

    def evaluate(
        self, kind: Kind, coordination: bytes, candidates: int, detail_size: int = 0
    ) -> Programme[Reals]:
        """Test candidates in the search's field, and return their fitness (D5)."""
        pilots = self.random_pilots(kind, coordination, self.settings.field_bits, candidates)
        received = yield Wave(pilots, detail_size)
        return total([each.costs for each in received], candidates)

    def searching(self) -> bool:
        """Whether to run another generation (D6)."""
        idle = self.generation - self._gained_at
        out_of_patience = 0 < (self.settings.patience or 0) <= idle
        return self.best > 0 and self.generation < self.settings.generations and not out_of_patience

    def keep_if_better(self, fitness: Reals) -> bool:
        candidate = int(fitness.argmin())
        better = self.note(float(fitness[candidate]))
        if better:
            self.keep = candidate
        return better

    def note(self, cost: float) -> bool:
        """Report `cost` if it is the least so far."""
        if not is_gain(cost, self.best):
            return False
        rounded = float(f"{cost:.12g}")
        self.best, self._gained_at = rounded, self.generation
        self.report(Improved(self.generation, int(rounded) if rounded.is_integer() else rounded))
        return True
