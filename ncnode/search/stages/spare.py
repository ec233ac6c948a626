"""Spreading the data over more paths than it needs, so that any `spare` cables may fall silent.

The installed code carries rate + spare independent symbols to every sink, and a silent cable
usually costs a sink one at most. The source has to spread the data so that whichever are left
determine it. Only the source's coefficients are chosen here; every other node's are in place.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ncnode.field import Elements, gf, spreading
from ncnode.graph.cables import list_cuts, strand
from ncnode.graph.units import link_of, unit_of
from ncnode.model.errors import ProtocolError
from ncnode.model.site import LocalCode
from ncnode.search.messages import ELEMENT, WHOLE, Fitness, Kind, Pilot, make_pilot
from ncnode.search.stages.listing import Topic, gather
from ncnode.search.waves.handlers import Handler, pack, unpack_wholes
from ncnode.search.waves.programme import Programme, SourceState, Wave, total
from ncnode.search.waves.state import Junction, NodeState, Stream

_FIELD = gf(8)
_CUTS_A_WAVE = 2048
_SPREADS_A_WAVE = 256
_MOST_ATTEMPTS = 16


def spread(
    source: SourceState, used: NDArray[np.bool_], vectors: Elements, is_plain: bool
) -> Programme[tuple[Elements, int]]:
    """The source's coefficients for the data, from its `used` links' `vectors` in the draw.

    Also returns how many patterns of silence would still leave a sink short, which is nearly
    always 0. A code `is_plain` if no link codes, and no cable is used in both directions.
    """
    if is_plain and (rows := spreading.spread_copies(vectors, source.data_rate)) is not None:
        return rows, 0
    rng = source.generator(Stream.SPREAD)
    strands = yield from gather(source, Topic.LINKS)
    cuts = list_cuts(strands.tolist(), source.rate - source.data_rate, rng)
    for start in range(0, len(cuts), _CUTS_A_WAVE):
        batch = cuts[start : start + _CUTS_A_WAVE]
        repeated = np.zeros((len(used), len(batch), source.rate), np.uint16)
        repeated[used] = vectors[:, None]
        yield Wave(
            source.pilots(Kind.SILENCE, batch.astype(WHOLE).tobytes(), _FIELD.bits, repeated)
        )
    columns, exposed = yield from _find_spread(source, rng)
    return spreading.apply_spreads(vectors, columns[None])[:, 0], exposed


def _find_spread(source: SourceState, rng: np.random.Generator) -> Programme[tuple[Elements, int]]:
    """The matrix, column by column, that the sinks refuse least, and how often they do."""
    tried: list[tuple[Elements, int]] = []
    while len(tried) < _MOST_ATTEMPTS and (not tried or tried[-1][1]):
        spreads = spreading.draw_spreads(_SPREADS_A_WAVE, source.data_rate, source.rate, rng)
        vectors = spreads.reshape(1, -1, source.rate).repeat(len(source.links), axis=0)
        pilots = source.pilots(Kind.SPREAD, b"", _FIELD.bits, vectors)
        received = yield Wave(pilots, _SPREADS_A_WAVE)
        refusals = total([each.detail for each in received], _SPREADS_A_WAVE)
        tried.append((spreads[refusals.argmin()], int(refusals.min())))
    return min(tried, key=lambda each: each[1])


class Silence(Handler):
    """Runs the installed code with some links silent. A sink remembers what it was left with."""

    def __init__(self, node: NodeState) -> None:
        super().__init__(node)
        self.remains: set[bytes] = set()
        """The different matrices that have reached this sink."""
        self._code: LocalCode

    def links(self) -> list[int]:
        """The strands of the inputs in use.

        An input is left out if its cut would only silence the one link that copies it.
        """
        if (code := self.node.code) is None:
            raise ProtocolError("a list of links with no code installed")
        self.remains.clear()
        feeds = [output.inputs for output in code.outputs.values()]
        uses = Counter([*code.decodes, *(link for inputs in feeds for link in inputs)])
        cables = self.node.site.cables
        return [
            strand(link, cables)
            for link in sorted(uses)
            if uses[link] > 1 or (link,) not in feeds or link in cables or unit_of(link)
        ]

    def begin(self, pilot: Pilot) -> None:
        code = self.node.code
        if code is None or not code.spare or not pilot.vectors:
            raise ProtocolError("a test of silence with no spare installed")
        if (pilot.field_bits, pilot.rate) != (_FIELD.bits, code.rate + code.spare):
            raise ProtocolError("a test of silence that does not fit the installed code")
        super().begin(pilot)
        cuts = unpack_wholes(pilot.coordination, self.candidates * code.spare)
        self._code, self._cuts = code, np.reshape(cuts, (self.candidates, -1))

    def forward(self, junction: Junction, pilots: Sequence[Pilot]) -> Sequence[Pilot]:
        heard = {
            link: pilot.vector_array() * self._is_spared(link)
            for link, pilot in zip(junction.inputs, pilots, strict=True)
        }
        if not junction.outputs:
            matrices = np.stack([heard[link] for link in self._code.decodes], axis=1)
            self.remains.update(each.tobytes() for each in matrices)
        sent = []
        for output in map(self._code.outputs.get, junction.outputs):
            if output is None:
                sent.append(pilots[0])  # No sink depends on this link, so anything will do.
                continue
            weights = np.tile(list(output.coefficients), (self.candidates, 1))
            vectors = _FIELD.combine(weights, [heard[link] for link in output.inputs])
            sent.append(make_pilot((*pilots[0][:-1], vectors.astype(ELEMENT).tobytes())))
        return sent

    def _is_spared(self, link: int) -> NDArray[np.bool_]:
        """[cuts, 1]: whether each cut leaves `link` alone."""
        cable = link_of(strand(link, self.node.site.cables))
        return np.asarray(np.all(self._cuts != cable, axis=1, keepdims=True))


class Spread(Handler):
    """A sink counts, for each way to spread the data, the silences that would leave it short."""

    def __init__(self, node: NodeState, silence: Silence) -> None:
        super().__init__(node)
        self._silence = silence

    def begin(self, pilot: Pilot) -> None:
        code, vectors = self.node.code, pilot.vector_array()
        if code is None or pilot.rate != code.rate + code.spare or not len(vectors):
            raise ProtocolError("a spread that does not fit the installed code")
        spreads = vectors.reshape(-1, code.rate, pilot.rate)
        super().begin(pilot)
        self.detail_size = len(spreads)
        self._refusals = spreading.count_shortfalls(self._silence.remains, spreads)

    def backward(self, junction: Junction, received: Sequence[Fitness]) -> Sequence[Fitness]:
        if junction.outputs:
            return super().backward(junction, received)
        return self.to_first(junction, self.fitness(detail=pack(self._refusals)))
