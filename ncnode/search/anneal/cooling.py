"""Where a round of annealing stands, and how hard it presses on each block.

No one setting suits all networks, so the replicas take several in turn. The lists of settings have
coprime lengths, so that every combination occurs.
"""

import math
import struct
from typing import NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from ncnode.model.errors import ProtocolError
from ncnode.search.waves.blocks import Reals

_Number = TypeVar("_Number", np.float64, np.int64)
_FORMAT = struct.Struct("<IIIIdd")
COOLING_BYTES = _FORMAT.size
MOST_CROWDING = 6.0

_COLDNESS = np.array([40.0, 60.0, 90.0])
"""A round starts with a bias to code of e^-COLDNESS, for a link of the usual price."""
_FLATNESS = np.array([0.0, 0.4])
"""The part of that coldness which even a free link has. Cheap links would code too readily."""
_TEMPERS = np.array([30, 60, 100, 140, 45, 80, 120], np.int64)
_WARMING = 0.88
"""The part of its coldness that a block loses over a round."""
_MOST_COLDNESS = 200.0
"""A link this cold is as good as forbidden already, and a colder one's bias would underflow."""
_TOLLS = np.array([4.0, 6.0, 8.0, 10.0, 12.0])
"""In a routing round, a link of the usual cost has a bias of e^TOLL to stay idle."""
_MOST_TOLL = 60.0


class Cooling(NamedTuple):
    """Heads the coordination vector of an annealing wave. docs/search.md gives the tuning."""

    replicas: int
    waves: int
    """How long this round is."""
    elapsed: int
    """How many of its waves have gone by."""
    routing: int
    """1 in a round that forbids coding and looks for cheap links, and otherwise 0."""
    unit: float
    """The usual price of a coding link, or in a routing round the usual cost of a link."""
    crowding: float = 1.0
    """Above 1 where many sinks lie behind the usual turn.

    Each of them votes for coding and keeps the beliefs stirred, so a crowd takes more coldness,
    more habit and less temper to settle.
    """

    def pack(self) -> bytes:
        return _FORMAT.pack(*self)

    @classmethod
    def unpack(cls, coordination: bytes) -> Self:
        """Raises ProtocolError unless the untrusted bytes begin with a cooling that makes sense."""
        if len(coordination) < COOLING_BYTES:
            raise ProtocolError("an annealing wave that is too short")
        self = cls(*_FORMAT.unpack_from(coordination))
        in_range = 0 < self.unit < math.inf and 1 <= self.crowding <= MOST_CROWDING
        if not (self.replicas and self.elapsed < self.waves and in_range):
            raise ProtocolError("an annealing wave that makes no sense")
        return self

    def coldness(self, prices: Reals) -> Reals:
        """[block, replica]: minus the logarithm of the bias to code, as the round starts."""
        if self.routing:
            return np.full((len(prices), self.replicas), _MOST_COLDNESS)
        flat = self._each(_FLATNESS)
        coldness: Reals = self._each(_COLDNESS) * (flat + (1 - flat) * self._in_units(prices))
        return np.minimum(coldness * ((1 + self.crowding) / 2), _MOST_COLDNESS)

    def tolls(self, costs: Reals) -> Reals:
        """[link, replica]: the logarithm of the bias to stay idle, in a routing round."""
        tolls: Reals = self._each(_TOLLS) * self._in_units(costs)
        return np.minimum(tolls, _MOST_TOLL)

    @property
    def warming(self) -> float:
        """The part of its coldness that a block loses in each wave."""
        return 0 if self.routing else _WARMING / self.waves

    @property
    def habit(self) -> float:
        """How fast a state's bias grows with the belief in it.

        It rises through the round, until every block has settled on an input.
        """
        progress = self.elapsed / self.waves
        rise = max(6 * self.crowding * self.crowding, 15 if self.routing else 0)
        return (0.6 + rise * progress * progress) / self.waves

    @property
    def temper(self) -> NDArray[np.int64]:
        """How far, of 256, a turn's wish for a path is held back by the odds that it has one.

        Around a loop of turns, plain belief propagation counts the same evidence again and again,
        and each sink's paths freeze at once. This keeps them fluid early in a round, and fades.
        Tolls do that job in a routing round.
        """
        left = 0 if self.routing else self.waves - self.elapsed
        tempers: NDArray[np.int64] = self._each(_TEMPERS) * left
        return tempers // int(self.waves * self.crowding * self.crowding)

    def _each(self, values: NDArray[_Number]) -> NDArray[_Number]:
        return values.take(np.arange(self.replicas), mode="wrap")

    def _in_units(self, prices: Reals) -> Reals:
        return np.minimum(prices[:, None], self.unit * _MOST_COLDNESS) / self.unit
