"""The three messages of the waves. docs/waves.md gives each field's meaning in each kind of wave.

Arrays travel as little-endian bytes. The decoders take untrusted input and raise ProtocolError.
"""

import json
from collections.abc import Callable
from dataclasses import asdict, fields
from enum import IntEnum
from functools import partial
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ncnode.model.errors import ProtocolError
from ncnode.model.schema import MOST_COUNT, MOST_RATE, Among, Between, Rate
from ncnode.search.guests import ADMITTED, label_of
from ncnode.search.settings import MAX_SPARE, SearchSettings

ELEMENT = np.dtype("<u2")
"""A field element, whatever the field."""
REAL = np.dtype("<f8")
WHOLE = np.dtype("<u8")
"""A count, or a link's id. The ids of a link's further units need more than 32 bits."""
ELEMENT_BYTES, REAL_BYTES = ELEMENT.itemsize, REAL.itemsize

KEEP_NONE = -1


class Kind(IntEnum):
    """What a wave is for. Version 1 of the wire used 1 and 2, so they are not given out again."""

    MEASURE = 0
    """Find the rate that coding everywhere reaches, and the sinks behind each link."""
    GA = 3
    """One generation of the genetic algorithm."""
    ANNEAL = 4
    """One generation of the annealing."""
    SWEEP = 5
    """Try to take inputs away from the best candidate's coding links."""
    DRAW = 6
    """Try coefficients in GF(2^8) for the best candidate."""
    INSTALL = 7
    """Install the coefficients that the DRAW waves have chosen."""
    LIST = 8
    """Gather the ids of the links that the source wants to name."""
    SILENCE = 9
    """Run the installed code with some links silent."""
    SPREAD = 10
    """Try ways to spread the data over the spare paths."""
    TRIM = 11
    """Find which links a candidate needs, and try cheaper ways to bring each symbol."""
    GUEST = 12
    """One generation of a user's own search."""


_Kind = Annotated[int, Among(tuple(Kind))]
_FieldBits = Annotated[int, Between(1, 16)]
_Paths = Annotated[int, Between(1, MOST_RATE + MAX_SPARE)]
_OptionText = Annotated[str, Between(1, 200)]


class Optimize(NamedTuple):
    """The paper's optimize signal (D1): forward once on each link, ahead of the first pilot."""

    rate: Rate
    """The rate of the data. The pilots are wider by the spare."""
    options: tuple[tuple[_OptionText, _OptionText], ...]
    """Each setting's name, and its value as JSON."""

    @classmethod
    def of(cls, settings: SearchSettings, rate: int) -> Self:
        """The message for `settings`, with the paper's values filled in."""
        filled = {
            "crossover": float(settings.crossover),
            "mutation": float(settings.mutation_rate),
            "tournament": settings.tournament_size,
        }
        named = asdict(settings) | filled
        return cls(rate, tuple((name, json.dumps(value)) for name, value in named.items()))

    def named(self) -> dict[str, Any]:
        """Each option's value, by its name."""
        return {name: json.loads(text) for name, text in self.options}

    def settings(self) -> SearchSettings:
        """An option that is absent has its default, and one that is unknown is refused."""
        named = self.named()
        if unknown := named.keys() - {field.name for field in fields(SearchSettings)}:
            raise ProtocolError(f"an unknown search option, {min(unknown)!r}")
        search = str(named.get("search"))
        if search != (label := label_of(search)) and search not in ADMITTED:
            raise ProtocolError(
                f"the source runs the search {label}; start this node with --search and that file"
            )
        return SearchSettings(**named)


class Pilot(NamedTuple):
    """A wave's forward message."""

    kind: _Kind
    generation: int
    """Search waves so far, this one included."""
    field_bits: _FieldBits
    rate: _Paths
    keep: Annotated[int, Between(KEEP_NONE, MOST_COUNT)]
    """The candidate of the previous wave that is the best so far, or KEEP_NONE."""
    coordination: bytes
    """What the source tells every node; its layout depends on `kind`."""
    vectors: bytes
    """One pilot vector of `rate` elements for each candidate."""

    def vector_array(self) -> NDArray[np.uint16]:
        """The pilot vectors, as [candidates, rate]."""
        return np.frombuffer(self.vectors, ELEMENT).reshape(-1, self.rate)


class Fitness(NamedTuple):
    """A wave's backward message. Its first four fields repeat the pilot's."""

    kind: _Kind
    generation: int
    field_bits: _FieldBits
    rate: _Paths
    costs: bytes
    """The fitness vector: a float64 for each candidate. Empty stands for all zeros."""
    detail: bytes
    """Further numbers, whose layout and meaning depend on `kind`."""

    def cost_array(self) -> NDArray[np.float64]:
        """The fitness vector, infinite where a sink cannot decode; empty if all are zero."""
        return np.frombuffer(self.costs, REAL)


# These take the fields as one tuple. They are several times faster than the classes' own
# constructors, which are written in Python, and a node makes a few messages in every wave.
make_pilot: Callable[[tuple[Any, ...]], Pilot] = partial(tuple.__new__, Pilot)
make_fitness: Callable[[tuple[Any, ...]], Fitness] = partial(tuple.__new__, Fitness)

WaveMessage = Optimize | Pilot | Fitness

WAVE_MESSAGES: dict[int, type] = {16: Optimize, 17: Pilot, 18: Fitness}
