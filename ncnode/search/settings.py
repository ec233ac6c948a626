"""What a search is asked to do. The Optimize message carries all of it to every node."""

from dataclasses import dataclass

from ncnode.model.errors import InputError, suggest
from ncnode.search.guests import searches_for

STRATEGIES = ("anneal", "ga")
"""Each is a package of `ncnode.search`. The first is the default."""
SEARCHES = (*STRATEGIES, "none")
OBJECTIVES = ("links", "nodes", "cost")
OPERATORS = ("block", "bit")
MAX_SEED = 2**63 - 1
MAX_GENERATIONS = 10**9
MAX_POPULATION = 4096
MAX_SPARE = 16

_PAPER_MUTATION = {"block": 0.012, "bit": 0.006}
_PAPER_TOURNAMENT = {"block": 100, "bit": 10}
_PAPER_POPULATION = 150


@dataclass(frozen=True, slots=True)
class SearchSettings:
    """The same sites, settings and rate always give the same code."""

    search: str = STRATEGIES[0]
    """One of STRATEGIES, a guest, or `none` to code on every permitted turn."""
    seed: int = 0
    """0 to 2^63 - 1."""
    generations: int = 1000
    """At most this many search waves: 0 to 10^9."""
    population: int = 150
    """Candidates in a wave: 2 to 4,096."""
    patience: int | None = None
    """Stop after this many generations without gain; 0 for never. None leaves it to the search."""
    field_bits: int = 16
    """The search's pilots are in GF(2^field_bits): 1 to 16."""
    minimize: str = "links"
    """Coding `links`, coding `nodes`, or the coding links' total `cost`."""
    operators: str = "block"
    """The GA's representation and operators: `block` or `bit`."""
    crossover: float = 0.8
    """The chance that the GA crosses a pair over."""
    mutation: float | None = None
    """The chance that the GA mutates a block or a bit; None for the paper's."""
    tournament: int | None = None
    """Entrants in each of the GA's tournaments: 1 to 4,096; None for the paper's."""
    sweep: bool = True
    """Whether the greedy sweep follows the search."""
    spare: int = 0
    """Every sink keeps the rate with any this many unit links gone."""

    def __post_init__(self) -> None:
        _check_choice("search", self.search, searches_for(self.search, SEARCHES))
        _check_choice("minimize", self.minimize, OBJECTIVES)
        _check_choice("operators", self.operators, OPERATORS)
        _check_whole("seed", self.seed, 0, MAX_SEED)
        _check_whole("generations", self.generations, 0, MAX_GENERATIONS)
        _check_whole("population", self.population, 2, MAX_POPULATION)
        if self.patience is not None:
            _check_whole("patience", self.patience, 0, MAX_GENERATIONS)
        _check_whole("field bits", self.field_bits, 1, 16)
        _check_whole("spare", self.spare, 0, MAX_SPARE)
        _check_chance("crossover", self.crossover)
        if self.mutation is not None:
            _check_chance("mutation", self.mutation)
        if self.tournament is not None:
            _check_whole("tournament", self.tournament, 1, MAX_POPULATION)
        if not isinstance(self.sweep, bool):
            raise InputError(f"sweep must be true or false, not {self.sweep!r}")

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


def _check_choice(name: str, value: object, known: tuple[str, ...]) -> None:
    if value not in known:
        hint = suggest(str(value), known)
        raise InputError(f"{name} must be one of {', '.join(known)}, not {value!r}{hint}")


def _check_whole(name: str, value: object, least: int, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, int) or not least <= value <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")


def _check_chance(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 1:
        raise InputError(f"{name} must be a number from 0 to 1, not {value!r}")
