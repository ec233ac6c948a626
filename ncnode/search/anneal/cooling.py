"""Where a round of annealing stands, and how hard it presses on each block."""

import math
import struct
from typing import NamedTuple, Self

from ncnode.model.errors import ProtocolError

_FORMAT = struct.Struct("<IIIId")
COOLING_BYTES = _FORMAT.size

COLDNESS = 30.0
"""A round starts with a bias to code of e^-COLDNESS, for a link of the usual price."""
_WARMING = 0.75
"""The part of its coldness that a block loses over a round."""
_MOST_COLDNESS = 200.0
"""A link this cold is as good as forbidden already, and a colder one's bias would underflow."""
_TOLL, _MOST_TOLL = 8.0, 60.0
"""In a routing round, a link of the usual cost has a bias of e^TOLL to stay idle."""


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

    def pack(self) -> bytes:
        return _FORMAT.pack(*self)

    @classmethod
    def unpack(cls, coordination: bytes) -> Self:
        """Raises ProtocolError unless the untrusted bytes begin with a cooling that makes sense."""
        if len(coordination) < COOLING_BYTES:
            raise ProtocolError("an annealing wave that is too short")
        self = cls(*_FORMAT.unpack_from(coordination))
        if not (self.replicas and self.elapsed < self.waves and 0 < self.unit < math.inf):
            raise ProtocolError("an annealing wave that makes no sense")
        return self

    def coldness(self, price: float) -> float:
        """Minus the logarithm of a block's bias to code, as the round starts."""
        if self.routing:
            return _MOST_COLDNESS
        return min(COLDNESS * price / self.unit, _MOST_COLDNESS)

    def toll(self, cost: float) -> float:
        """The logarithm of a link's bias to stay idle, in a routing round."""
        return min(_TOLL * cost / self.unit, _MOST_TOLL)

    @property
    def warming(self) -> float:
        """The part of its coldness that a block loses in each wave."""
        return 0 if self.routing else _WARMING / self.waves

    @property
    def habit(self) -> float:
        """How fast a copy's bias grows with the belief in it.

        It rises through the round, until every block has settled on an input.
        """
        progress = self.elapsed / self.waves
        return (0.02 + 0.5 * progress * progress) * COLDNESS / self.waves

    @property
    def temper(self) -> int:
        """How far, of 256, a turn's wish for a path is held back by the odds that it has one.

        Around a loop of turns, plain belief propagation counts the same evidence again and again,
        and each sink's paths freeze at once. This keeps them fluid early in a round, and fades.
        """
        return 0 if self.routing else 100 * (self.waves - self.elapsed) // self.waves
