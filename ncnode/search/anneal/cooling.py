"""Where a round of annealing stands, and how hard it presses on each block."""

import math
import struct
from typing import NamedTuple, Self

_FORMAT = struct.Struct("<IIId")
COOLING_BYTES = _FORMAT.size
_MAX_SINKS = 2**20


class Cooling(NamedTuple):
    """Heads the coordination vector of an annealing wave. docs/search.md gives the tuning."""

    sinks: int
    waves: int
    """In this round."""
    elapsed: int
    """Waves of this round that have gone by."""
    unit: float
    """The price to which `coldness` applies."""

    def pack(self) -> bytes:
        return _FORMAT.pack(*self)

    @classmethod
    def unpack(cls, coordination: bytes) -> Self:
        if len(coordination) < COOLING_BYTES:
            raise ValueError("an annealing wave with no cooling")
        return cls(*_FORMAT.unpack_from(coordination))

    def check_start(self) -> None:
        """Raise ValueError unless this untrusted cooling can open a round."""
        if self.elapsed or not (
            self.waves and 0 < self.sinks <= _MAX_SINKS and 0 < self.unit < math.inf
        ):
            raise ValueError("an annealing wave out of order")

    @property
    def coldness(self) -> float:
        """A round starts with a bias to code of e^-coldness.

        Coding leaves every sink more paths to choose from, so each sink is a vote for it even
        where none needs it. The bias has to outweigh them all.
        """
        return min(max(26.0, 1.4 * self.sinks), 140.0)

    @property
    def warming(self) -> float:
        """How much of the coldness each wave takes away. A quarter is left at the end."""
        return 0.75 * self.coldness / self.waves

    @property
    def habit(self) -> float:
        """How fast a copy's bias grows with the belief in it.

        It rises through the round, until every block has settled on an input.
        """
        progress = self.elapsed / self.waves
        return (0.035 + 0.7 * progress * progress) * self.coldness / self.waves
