"""What a search is asked to do. The Optimize message carries all of it to every node.

Each setting is declared once, as a field of `SearchSettings`. Its check, its flag in `ncnet` and
`ncnode`, and its line of help all follow from that declaration.
"""

from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple

from ncnode.model.errors import InputError, suggest
from ncnode.search.guests import searches_for

STRATEGIES = ("anneal", "ga")
"""Each is a package of `ncnode.search`. The first is the default."""
SEARCHES = (*STRATEGIES, "none", "routing")
OBJECTIVES = ("links", "nodes", "cost")
MAX_GENERATIONS = 10**9
MAX_POPULATION = 4096
MAX_SPARE = 16

_PAPER_MUTATION = {"block": 0.012, "bit": 0.006}
_PAPER_TOURNAMENT = {"block": 100, "bit": 10}
_PAPER_POPULATION = 150

Scope = Literal["code", "effort", "ga"]
"""What an option steers: the code that any method must find, every search, or the GA alone."""
Values = range | tuple[str, ...] | type[float] | type[bool]
"""What an option may be: a whole number in a range, one of some words, a chance, or a switch."""


class Option(NamedTuple):
    """A setting that users can give."""

    default: Any
    values: Values
    scope: Scope
    help: str

    @property
    def type(self) -> type:
        """What reads the option's value from a command line."""
        if isinstance(self.values, range):
            return int
        return str if isinstance(self.values, tuple) else self.values

    @property
    def metavar(self) -> str | None:
        return {int: "N", float: "P"}.get(self.type)


def _option(default: Any, values: Values, scope: Scope, help: str) -> Any:
    return field(default=default, metadata={Option: Option(default, values, scope, help)})


@dataclass(frozen=True, slots=True)
class SearchSettings:
    """The same sites, settings and rate always give the same code."""

    search: str = STRATEGIES[0]
    """One of STRATEGIES, a user's own search, `none` to code on every permitted turn, or `routing`
    to code nowhere."""
    seed: int = 0
    generations: int = _option(
        1000, range(MAX_GENERATIONS + 1), "effort", "Let the search itself take at most N waves."
    )
    population: int = _option(
        _PAPER_POPULATION,
        range(2, MAX_POPULATION + 1),
        "effort",
        "How many candidates each wave tests.",
    )
    patience: int | None = _option(
        None,
        range(MAX_GENERATIONS + 1),
        "effort",
        "Stop after N generations with no gain. 0 means never. By default anneal stops by itself.",
    )
    field_bits: int = _option(
        16, range(1, 17), "effort", "Test candidates in the field GF(2^N), for N from 1 to 16."
    )
    minimize: str = _option(
        "links",
        OBJECTIVES,
        "code",
        "What to have least of: coding links, coding nodes, or the coding links' total "
        "coding_cost.",
    )
    operators: str = _option(
        "block",
        ("block", "bit"),
        "ga",
        "Whether the GA crosses and mutates whole blocks, or single bits.",
    )
    crossover: float = _option(0.8, float, "ga", "The chance that the GA crosses a pair over.")
    mutation: float | None = _option(
        None, float, "ga", "The GA's mutation rate. Default: 0.012 for blocks, and 0.006 for bits."
    )
    tournament: int | None = _option(
        None,
        range(1, MAX_POPULATION + 1),
        "ga",
        "The GA's tournament size. Default: 100 for blocks, and 10 for bits.",
    )
    sweep: bool = _option(
        True, bool, "effort", "End with the greedy sweep, which removes coding that is not needed."
    )
    spare: int = _option(
        0,
        range(MAX_SPARE + 1),
        "code",
        "Give every sink N spare paths, so that it keeps the rate when any N cables are cut.",
    )

    def __post_init__(self) -> None:
        _check("search", self.search, searches_for(self.search, SEARCHES))
        _check("seed", self.seed, range(2**63))
        for name, option in OPTIONS.items():
            if (value := getattr(self, name)) is not None or option.default is not None:
                _check(name.replace("_", " "), value, option.values)
        if self.search == "routing" and self.spare:
            raise InputError("a spare needs coding, so routing cannot have one")

    @property
    def mutation_rate(self) -> float:
        """`mutation`, or the paper's rate for these operators."""
        return _PAPER_MUTATION[self.operators] if self.mutation is None else self.mutation

    @property
    def tournament_size(self) -> int:
        """`tournament`, or the paper's, in proportion if the population is below the paper's."""
        if self.tournament is not None:
            return self.tournament
        share = min(1.0, self.population / _PAPER_POPULATION)
        return max(2, round(_PAPER_TOURNAMENT[self.operators] * share))


OPTIONS: dict[str, Option] = {
    each.name: each.metadata[Option] for each in fields(SearchSettings) if each.metadata
}
"""Every setting but `search` and `seed`, which each command offers in its own way."""


def flag(name: str) -> str:
    """What the setting `name` is called on a command line."""
    return "--" + name.replace("_", "-")


def _check(name: str, value: Any, values: Values) -> None:
    is_number, hint = isinstance(value, int | float) and not isinstance(value, bool), ""
    if isinstance(values, range):
        fits = is_number and isinstance(value, int) and values[0] <= value <= values[-1]
        wanted = f"a whole number from {values[0]} to {values[-1]:,}"
    elif isinstance(values, tuple):
        fits, wanted = value in values, f"one of {', '.join(values)}"
        hint = "" if fits else suggest(str(value), values)
    elif values is float:
        fits, wanted = is_number and 0 <= value <= 1, "a number from 0 to 1"
    else:
        fits, wanted = isinstance(value, bool), "true or false"
    if not fits:
        raise InputError(f"{name} must be {wanted}, not {value!r}{hint}")
