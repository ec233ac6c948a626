"""Coefficients in GF(2^8) for the trimmed best candidate: as plain as every sink's rank allows.

A coding link is *plain* if it just adds its inputs, and a link of the source if it carries one
symbol as it is. Whatever cannot be plain is random.
"""

from collections.abc import Sequence
from enum import IntEnum
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from ncnode.field import Elements, gf
from ncnode.model.errors import ProtocolError, RunError
from ncnode.model.site import Output
from ncnode.search.messages import ELEMENT, Kind, Pilot
from ncnode.search.waves.handlers import Evaluation, Handler, pack, pack_wholes, unpack_wholes
from ncnode.search.waves.programme import Programme, SourceState, Wave, total
from ncnode.search.waves.state import Junction, NodeState, Stream

FIELD = gf(8)
_DRAWS = 150
_MOST_MENDING, _MOST_SIMPLIFYING = 1000, 3
_WORTH_ANOTHER = 7 / 8
"""Simplifying goes on while each wave leaves at most this share of what was not plain."""
_REFUSAL = 2.0**24
"""A sink that cannot decode outweighs all links that are not plain."""
_FRESH_SHARES = np.array([0, 1, 0, 1 / 2, 0, 1, 1 / 4, 1 / 8, 1 / 16, 1 / 32])


class Aim(IntEnum):
    """How a wave's draws come about."""

    FRESH = 0
    """Some are all plain, some all random, and the rest in between."""
    MEND = 1
    """Each redraws a share of the kept draw's links at random."""
    SIMPLIFY = 2
    """Each makes a share of the kept draw's links plain."""


def find_draw(source: SourceState, used: NDArray[np.bool_]) -> Programme[Elements]:
    """The vectors of the source's `used` links, in a draw that every sink can decode.

    With many sinks, nearly every fresh draw fails at one of them. So each further wave varies the
    draw that failed at the fewest.
    """
    drawer = _SourceDraws(source, used)
    score = yield from drawer.wave(Aim.FRESH)
    for _ in range(_MOST_MENDING):
        if score < _REFUSAL:
            break
        score = yield from drawer.wave(Aim.MEND)
    else:
        raise RunError(
            f"found no coefficients in GF(2^8) that reach rate {source.rate} at every sink"
        )
    for _ in range(_MOST_SIMPLIFYING if score else 0):
        before, score = score, (yield from drawer.wave(Aim.SIMPLIFY))
        if not 0 < score <= _WORTH_ANOTHER * before:
            break
    # Renaming the symbols changes no rank. They are named in the order of their first links.
    plain = drawer.kept * (np.count_nonzero(drawer.kept, axis=1) == 1)[:, None]
    return drawer.kept[:, plain.argmax(axis=0).argsort(kind="stable")]


def _changes(aim: Aim, shape: tuple[int, int], rng: np.random.Generator) -> NDArray[np.bool_]:
    """[draw, link]: those to make random, or plain if simplifying, where draw 0 has none."""
    draws = np.arange(shape[0])
    if aim == Aim.FRESH:
        shares = _FRESH_SHARES.take(draws, mode="wrap")
    elif aim == Aim.MEND:
        shares = np.ldexp(1.0, -(draws % 12))
    else:
        shares = np.ldexp(1.0, -(draws % 5)) * (draws > 0)
    return rng.random(shape) < shares[:, None]


class _SourceDraws:
    """Any `rate` of the source's links can be plain for nothing, by a change of basis."""

    def __init__(self, source: SourceState, used: NDArray[np.bool_]) -> None:
        self._source, self._used = source, used
        self._rng = source.generator(Stream.DRAW)
        self.kept: Elements
        self._basis: NDArray[np.bool_]
        """The links of the kept draw that stay as they are."""

    def wave(self, aim: Aim) -> Programme[float]:
        """Keep the draw with the least score, and return that."""
        source = self._source
        draws, basis = self._draw(aim)
        vectors = np.zeros((len(self._used), _DRAWS, source.rate), np.uint16)
        vectors[self._used] = draws.swapaxes(0, 1)
        received = yield Wave(source.pilots(Kind.DRAW, pack_wholes(aim), FIELD.bits, vectors))
        mixed, scaled = np.count_nonzero(draws, axis=2) > 1, draws.max(axis=2) > 1
        scores = total([each.costs for each in received], _DRAWS) + mixed.sum(1) + scaled.sum(1)
        source.keep = best = int(scores.argmin())
        self.kept, self._basis = draws[best], basis[best]
        return float(scores[best])

    def _draw(self, aim: Aim) -> tuple[Elements, NDArray[np.bool_]]:
        rng, rate, shape = self._rng, self._source.rate, (_DRAWS, int(self._used.sum()))
        random = rng.integers(1, FIELD.order, (*shape, rate), np.uint16)
        # The last row is the sum of all symbols: the next best thing to one of them.
        simple = np.vstack([np.eye(rate, dtype=np.uint16), np.ones(rate, np.uint16)])
        changed = _changes(aim, shape, rng)
        if aim == Aim.FRESH:
            places = rng.random(shape).argsort(axis=1)
            basis = places < rate
            before = simple[np.where(basis, places, rng.integers(rate, size=shape))]
            changed = rng.permutation(changed)  # So that it meets every share of the nodes'.
        else:
            before, basis = self.kept, np.tile(self._basis, (_DRAWS, 1))
        after = simple[rng.integers(rate + 1, size=shape)] if aim == Aim.SIMPLIFY else random
        if aim == Aim.SIMPLIFY:
            changed &= np.count_nonzero(self.kept, axis=1) > 1
        return np.where((changed & ~basis)[..., None], after, before), basis


class Draw(Evaluation):
    """Charges 1 for each coding link that is not plain."""

    penalty = _REFUSAL

    def __init__(self, node: NodeState) -> None:
        super().__init__(node)
        self._rng = node.generator(Stream.DRAW)
        self._draws: Elements = np.empty(0, np.uint16)
        self.kept: Elements | None = None
        """A coefficient for each turn: 0 unless it is active."""

    def begin(self, pilot: Pilot) -> None:
        node, aim = self.node, Aim(*unpack_wholes(pilot.coordination, 1))
        if pilot.field_bits != FIELD.bits or not pilot.vectors or not node.needed:
            raise ProtocolError("a draw must be in GF(2^8), and of a trimmed candidate")
        if aim != Aim.FRESH and self.kept is None:
            raise ProtocolError("a draw that varies none")
        Handler.begin(self, pilot)
        self.field, self._needed, blocks = FIELD, node.needed, node.blocks
        used = np.array([link in node.needed.outputs for link in node.links], np.bool_)
        self._coding = blocks.coded(node.best) & used
        changed = _changes(aim, (self.candidates, blocks.count), self._rng) & self._coding
        random = self._rng.integers(1, FIELD.order, (self.candidates, blocks.turns), np.uint16)
        before = 1 if self.kept is None or aim == Aim.FRESH else self.kept
        after = 1 if aim == Aim.SIMPLIFY else random
        self._draws = (np.where(changed[:, blocks.owner], after, before) * node.best).astype(
            np.uint16
        )

    def keep(self, candidate: int) -> None:
        self.kept = self._draws[candidate]

    def carry(self, junction: Junction, pilots: Sequence[Pilot]) -> list[bytes]:
        if not junction.outputs:
            decoded = [pilots[junction.inputs.index(link)] for link in self._needed.decodes]
            return super().carry(junction, decoded or pilots)
        carried = super().carry(junction, pilots)
        coding = self._coding[junction.blocks]
        weights = self._draws[:, junction.turns].reshape(self.candidates, len(coding), -1)
        vectors = np.frombuffer(b"".join(carried), ELEMENT).reshape(len(coding), -1, self.rate)
        # Plain sums can cancel, and a link that carries nothing is no part of a code.
        empty = np.count_nonzero(~vectors[coding].any(axis=2), axis=0)
        scaled = np.count_nonzero(weights.max(axis=2) > 1, axis=1)
        self.own_costs[junction.index] = pack(scaled + _REFUSAL * empty) if coding.any() else b""
        return carried

    def coefficients(self, junction: Junction, pilots: Sequence[Pilot]) -> Elements:
        return np.ascontiguousarray(self._draws[:, junction.turns])

    def outputs(self) -> dict[int, Output]:
        """The links in use, in the kept draw."""
        assert self.kept is not None
        node, outputs = self.node, {}
        rows = dict(zip(node.links, np.split(self.kept, node.blocks.starts[1:]), strict=False))
        for link in sorted(self._needed.outputs):
            row = rows[link].tolist() if link in rows else [1]
            inputs = tuple(compress(node.site.turns[link], row))
            outputs[link] = Output(inputs, bytes(filter(None, row)))
        return outputs
