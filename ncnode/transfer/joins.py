"""Where the symbols of several links meet: a coding link's combiner, and a sink's decoder."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial

import numpy as np

from ncnode.field import Elements, gf, product
from ncnode.model.errors import ProtocolError
from ncnode.model.site import Output
from ncnode.transfer.window import MAX_BATCHES
from ncnode.wire.messages import Symbols

_LAG_MARGIN_S = 0.003
"""An input may be this much later than its record suggests, since timers are no finer."""


@dataclass(slots=True)
class _Meeting:
    """What has come of one batch."""

    first_at: float
    place: tuple[int, int]
    """The batch's offset and length."""
    symbols: dict[int, Symbols] = field(default_factory=dict)
    """The highest revision from each link."""
    is_served: bool = False
    revisions: int = 0
    """How many sums of this batch a combiner has sent."""


class _Join:
    """Sorts symbols by batch, and forgets the batches that no sink needs."""

    def __init__(self) -> None:
        self._meetings: dict[int, _Meeting] = {}
        self._settled = 0

    def _meet(self, link: int, symbols: Symbols, now: float) -> _Meeting | None:
        """The meeting that `symbols` belong to, or None if they are of no use any longer."""
        if symbols.settled > self._settled:
            self._settled = settled = symbols.settled
            self._meetings = {at: each for at, each in self._meetings.items() if at >= settled}
        if symbols.batch < self._settled:
            return None
        place = symbols.offset, symbols.length
        if not (meeting := self._meetings.get(symbols.batch)):
            if symbols.batch >= self._settled + MAX_BATCHES:
                raise ProtocolError("symbols beyond the window")
            self._meetings[symbols.batch] = meeting = _Meeting(now, place)
        elif meeting.place != place:
            raise ProtocolError("the symbols of two links are out of step")
        elif link in meeting.symbols and meeting.symbols[link].revision > symbols.revision:
            return None  # A fuller sum has overtaken this one, which was lost and sent again.
        return meeting


class _Lag:
    """How long after the first of a coding link's inputs one of them comes.

    The mean and the deviation are smoothed with the gains of RFC 6298.
    """

    def __init__(self) -> None:
        self.allowed_s = _LAG_MARGIN_S
        self._mean_s: float | None = None
        self._spread_s = 0.0

    def sample(self, lag_s: float) -> None:
        mean_s = lag_s if self._mean_s is None else self._mean_s
        self._spread_s += (abs(lag_s - mean_s) - self._spread_s) / 4
        self._mean_s = mean_s + (lag_s - mean_s) / 8
        self.allowed_s = self._mean_s + 4 * self._spread_s + _LAG_MARGIN_S


class Combiner(_Join):
    """Makes a coding link's symbols.

    Under a spare it goes on without an input that is later than usual, and its vector says so.
    Several may do that at once, which is more than the spare covers. So if the input was only
    late, the batch is sent again with it, under a higher revision.
    """

    def __init__(self, output: Output, has_spare: bool, put: Callable[[Symbols], None]) -> None:
        super().__init__()
        self._coefficients = dict(zip(output.inputs, output.coefficients, strict=True))
        self._lags = {link: _Lag() for link in output.inputs if has_spare}
        self._put = put
        self._waiting: dict[int, _Meeting] = {}

    def add(self, link: int, symbols: Symbols, now: float) -> None:
        if not (meeting := self._meet(link, symbols, now)):
            return
        if self._lags and link not in meeting.symbols:
            self._lags[link].sample(now - meeting.first_at)
        meeting.symbols[link] = symbols
        if meeting.is_served or len(meeting.symbols) == len(self._coefficients):
            self._combine(symbols.batch, meeting)
        elif self._lags:
            self._waiting[symbols.batch] = meeting

    def poll(self, now: float) -> float:
        """Go on without the inputs that are overdue. Returns when the next one will be."""
        while self._waiting:
            batch, meeting = next(iter(self._waiting.items()))
            lags = (lag for link, lag in self._lags.items() if link not in meeting.symbols)
            if now < (due_at := meeting.first_at + max(lag.allowed_s for lag in lags)):
                return due_at
            self._combine(batch, meeting)
        return math.inf

    def _combine(self, batch: int, meeting: _Meeting) -> None:
        self._waiting.pop(batch, None)
        meeting.is_served, inputs = True, list(meeting.symbols.values())
        coefficients = bytes(map(self._coefficients.__getitem__, meeting.symbols))
        if not self._lags:
            del self._meetings[batch]
        (vector,) = _multiply(coefficients, [(each.vector,) for each in inputs])
        payloads = _multiply(coefficients, [each.payloads for each in inputs])
        revision, meeting.revisions = meeting.revisions, meeting.revisions + 1
        self._put(inputs[0]._replace(vector=vector, payloads=tuple(payloads), revision=revision))


class Decoder(_Join):
    """Decodes each batch from the first `rate` independent symbols that arrive."""

    def __init__(self, rate: int, deliver: Callable[[Symbols, bytes, float], None]) -> None:
        """`deliver` takes one of a batch's messages, the batch's bytes and the time."""
        super().__init__()
        self._rate = rate
        self._deliver = deliver

    def add(self, link: int, symbols: Symbols, now: float) -> None:
        if not (meeting := self._meet(link, symbols, now)) or meeting.is_served:
            return
        if len(symbols.vector) != self._rate:
            raise ProtocolError(f"a vector of {len(symbols.vector)} elements at rate {self._rate}")
        meeting.symbols[link] = symbols
        if len(meeting.symbols) < self._rate:
            return
        by_vector = {each.vector: each.payloads for each in meeting.symbols.values()}
        if solution := _solve(frozenset(by_vector)):
            vectors, inverse = solution
            meeting.is_served, meeting.symbols = True, {}
            pieces = _multiply(inverse, [by_vector[vector] for vector in vectors])
            self._deliver(symbols, b"".join(pieces)[: symbols.length], now)


def _multiply(matrix: bytes, payloads: Sequence[tuple[bytes, ...]]) -> list[bytes]:
    """Step by step, the product of `matrix` and one symbol from each of `payloads`.

    An empty matrix stands for the identity.
    """
    times = partial(product, matrix) if matrix else _unchanged
    try:
        return [row for step in zip(*payloads, strict=True) for row in times(step)]
    except ValueError:
        raise ProtocolError("the symbols of two links differ in size") from None


def _unchanged(step: Sequence[bytes]) -> Sequence[bytes]:
    if len({*map(len, step)}) > 1:
        raise ValueError
    return step


@lru_cache(maxsize=1024)
def _solve(vectors: frozenset[bytes]) -> tuple[list[bytes], bytes] | None:
    """A basis among `vectors`, and its inverse. None if their rank is not full.

    Plain symbols come first and in order, so that a sink which gets them all does no arithmetic.
    """
    galois, rate = gf(8), len(min(vectors))
    basis: list[bytes] = []
    for vector in sorted(vectors, key=lambda each: (-each.count(0), each[::-1])):
        if galois.rank(list(_as_rows([*basis, vector])[:, None]))[0] > len(basis):
            basis.append(vector)
    if len(basis) < rate:
        return None
    if np.array_equal(_as_rows(basis), np.eye(rate)):
        return basis, b""
    return basis, galois.invert(_as_rows(basis)).astype(np.uint8).tobytes()


def _as_rows(vectors: list[bytes]) -> Elements:
    return np.array([list(vector) for vector in vectors], np.uint16)
