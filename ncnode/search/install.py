"""From the best candidate to a code: draw coefficients in GF(2^8), then install one draw."""

from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from ncnode.field import Elements, gf
from ncnode.model.errors import RunError
from ncnode.model.site import LocalCode, Output
from ncnode.search.blocks import Genes
from ncnode.search.handlers import Evaluation, Handler, pack, pack_wholes, unpack, unpack_wholes
from ncnode.search.messages import Fitness, Kind, Pilot
from ncnode.search.spare import spread
from ncnode.search.state import Junction, NodeState, Stream
from ncnode.search.waves import Installed, Programme, SourceState, Wave, total

_BITS = 8
_DRAWS = 150
_MOST_ATTEMPTS = 1000
_TALLY_SIZE = 3
_USES, _LINKS, _CODING_LINKS = range(_TALLY_SIZE)
_UNUSED, _TAKEN = pack([0, 0, 0]), pack([1, 0, 0])


def install(source: SourceState, number: int, *, final: bool) -> Programme[None]:
    """Install the best candidate as code `number`."""
    vectors = yield from _find_draw(source)
    received = yield Wave(source.pilots(Kind.INSTALL, pack_wholes(number), _BITS), _TALLY_SIZE)
    tally = total([each.detail for each in received], _TALLY_SIZE)
    coding_links, exposed = int(tally[_CODING_LINKS]), 0
    if spare := source.rate - source.data_rate:
        vectors, exposed = yield from spread(source, vectors, coding_links > 0)
    outputs = {
        link: Output((), bytes(vector.tolist()))
        for link, vector, fitness in zip(source.links, vectors, received, strict=True)
        if _is_used(fitness)
    }
    if final and source.settings.minimize == "links":
        source.note(coding_links)
    code = LocalCode(number, source.data_rate, outputs, (), spare)
    links = int(tally[_LINKS]) + len(outputs)
    source.report(Installed(code, coding_links, links, final, exposed))


def _find_draw(source: SourceState) -> Programme[Elements]:
    """The source's vectors in a draw that every sink can decode.

    With many sinks, nearly every fresh draw fails at one of them. So each further attempt varies
    the draw that failed at the fewest.
    """
    rng, kept = source.generator(Stream.DRAW), None
    for attempt in range(_MOST_ATTEMPTS):
        draws = _vary(kept, (_DRAWS, len(source.links) * source.rate), rng)
        vectors = draws.reshape(_DRAWS, -1, source.rate).swapaxes(0, 1)
        received = yield Wave(source.pilots(Kind.DRAW, pack_wholes(attempt), _BITS, vectors))
        starved = total([each.costs for each in received], _DRAWS)
        source.keep = best = int(starved.argmin())
        if not starved[best]:
            return vectors[:, best]
        kept = draws[best]
    raise RunError(f"found no coefficients in GF(2^8) that reach rate {source.rate} at every sink")


def _vary(kept: Elements | None, shape: tuple[int, int], rng: np.random.Generator) -> Elements:
    """Nonzero elements: all fresh, or `kept` with a share redrawn that halves from row to row."""
    fresh = rng.integers(1, 1 << _BITS, shape, np.uint16)
    if kept is None:
        return fresh
    shares = 0.5 ** (np.arange(shape[0]) % 12)
    return np.where(rng.random(shape) < shares[:, None], fresh, kept)


def _is_used(fitness: Fitness) -> bool:
    return bool(fitness.detail and unpack(fitness.detail)[_USES])


class Draw(Evaluation):
    penalty = 1

    def __init__(self, node: NodeState) -> None:
        super().__init__(node)
        self._rng: np.random.Generator
        self._draws: Elements = np.empty(0, np.uint16)
        self._used: dict[Junction, Elements] = {}
        self._received: list[Elements] = []
        self.kept: int | None = None

    def begin(self, pilot: Pilot) -> None:
        (attempt,) = unpack_wholes(pilot.coordination, 1)
        if pilot.field_bits != _BITS or not pilot.vectors or (attempt and self.kept is None):
            raise ValueError("a draw must be in GF(2^8), and fresh unless one was kept")
        Handler.begin(self, pilot)
        if not attempt:
            # Starting afresh makes the final code the same with and without an interim one.
            self._rng = self.node.generator(Stream.DRAW)
        kept = self._draws[self.kept] if attempt else None
        self._draws = _vary(kept, (self.candidates, self.node.blocks.turns), self._rng)
        self.field, self.kept = gf(_BITS), None

    def keep(self, candidate: int) -> None:
        self.kept = candidate

    def carry(self, junction: Junction, pilots: Sequence[Pilot]) -> list[bytes]:
        if not junction.outputs:
            self._received = [pilot.vector_array() for pilot in pilots]
        return super().carry(junction, pilots)

    def coefficients(self, junction: Junction, pilots: Sequence[Pilot]) -> Elements:
        """An input that carries nothing is left out, and a lone input is copied."""
        vectors = np.stack([pilot.vector_array() for pilot in pilots], axis=1)
        carrying = vectors[:, None].any(axis=3)
        active: Genes = self.node.best[junction.turns].reshape(-1, len(pilots)) & carrying
        drawn = self._draws[:, junction.turns].reshape(active.shape)
        weights = np.where(active.sum(axis=2, keepdims=True) > 1, drawn, 1) * active
        self._used[junction] = np.ascontiguousarray(weights)
        return self._used[junction]

    def outputs(self, junction: Junction) -> list[Output]:
        """Each output of `junction` in the kept draw."""
        if not junction.merges:
            return [Output(junction.inputs, b"\x01")] * len(junction.outputs)
        return [
            Output(tuple(compress(junction.inputs, row)), bytes(filter(None, row)))
            for row in self._used[junction][self.kept].tolist()
        ]

    def independent_inputs(self) -> tuple[int, ...]:
        """The sink's first inputs that are independent in the kept draw."""
        prefixes = np.arange(len(self._received))[:, None]
        rows = [each[self.kept] * (prefixes >= i) for i, each in enumerate(self._received)]
        gains = np.diff(self.field.rank(rows), prepend=0)
        return tuple(self.node.site.inputs[i] for i in gains.nonzero()[0])


class Install(Handler):
    """Prunes backward: a link is used if a sink decodes it or a used link takes it in."""

    def __init__(self, node: NodeState, draw: Draw, install: Callable[[LocalCode], None]) -> None:
        super().__init__(node)
        self.detail_size = _TALLY_SIZE
        self._draw = draw
        self._install = install

    def begin(self, pilot: Pilot) -> None:
        (self._number,) = unpack_wholes(pilot.coordination, 1)
        if self._draw.kept is None or pilot.rate != self._draw.rate:
            raise ValueError("an install with no draw to install")
        self._decodes = self._draw.independent_inputs() if self.node.site.is_sink else ()
        if self.node.site.is_sink and len(self._decodes) != pilot.rate:
            raise ValueError("an install of a draw that this sink cannot decode")
        super().begin(pilot)
        self._outputs: dict[int, Output] = {}

    def backward(self, junction: Junction, received: Sequence[Fitness]) -> Sequence[Fitness]:
        offered = zip(junction.outputs, self._draw.outputs(junction), received, strict=True)
        used = {link: output for link, output, fitness in offered if _is_used(fitness)}
        self._outputs.update(used)
        needed = {link for output in used.values() for link in output.inputs}
        needed.update(() if junction.outputs else self._decodes)
        coding = [link for link, output in used.items() if len(output.inputs) > 1]
        tally = total([each.detail for each in received], _TALLY_SIZE).tolist()
        tally[_USES] = junction.inputs[0] in needed
        tally[_LINKS] += len(used)
        tally[_CODING_LINKS] += len(coding)
        first, unused, taken = (
            self.fitness(detail=each) for each in (pack(tally), _UNUSED, _TAKEN)
        )
        return [first, *[taken if link in needed else unused for link in junction.inputs[1:]]]

    def end(self) -> None:
        outputs = dict(sorted(self._outputs.items()))
        rate = min(self.rate, self.node.data_rate)
        self.node.code = LocalCode(self._number, rate, outputs, self._decodes, self.rate - rate)
        self._install(self.node.code)
