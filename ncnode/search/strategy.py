"""What a search must provide, and where each one is found."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import import_module

from ncnode.model.errors import InputError
from ncnode.search.guests import guests
from ncnode.search.messages import Kind
from ncnode.search.settings import OPTIONS, SEARCHES, STRATEGIES
from ncnode.search.stages.census import Census
from ncnode.search.stages.trim import Reroute
from ncnode.search.waves.handlers import Evaluation
from ncnode.search.waves.programme import Programme, SourceState
from ncnode.search.waves.state import NodeState


@dataclass(frozen=True, slots=True)
class Strategy:
    """A way to propose candidates. Measuring, testing, sweeping and installing are done for it."""

    kind: Kind
    """What its waves are marked with: GUEST, unless it is built in."""
    lead: Callable[[SourceState, Census], Programme[None]]
    """The source's side. It returns once the nodes have been told which candidate to keep."""
    follow: Callable[[NodeState], Evaluation]
    """Makes the handler of its waves for any other node."""
    options: frozenset[str] = frozenset()
    """Those of the GA's settings that this strategy reads too."""
    reroute: Reroute | None = None
    """The source's side of a search for cheap links, which the trim may ask for."""


def find_strategy(search: str) -> Strategy | None:
    """The strategy named `search`, or None if nothing is to be searched.

    Raises InputError if it is a guest that cannot be loaded.
    """
    if search in STRATEGIES:
        strategy: Strategy = import_module(f"ncnode.search.{search}").STRATEGY
        return strategy
    return None if search in SEARCHES or search not in guests() else _load_guest(search)


def _load_guest(search: str) -> Strategy:
    entry = guests()[search]
    try:
        strategy = entry.load()
    except Exception as error:
        why = f"{type(error).__name__}: {error}"
        raise InputError(f"the search {search!r} does not load from {entry.value}: {why}") from None
    if not isinstance(strategy, Strategy) or strategy.kind != Kind.GUEST:
        raise InputError(f"the search {search!r}: {entry.value} is no Strategy of Kind.GUEST")
    return strategy


def idle_options(search: str, given: Iterable[str]) -> list[str]:
    """Those of the `given` settings, by name, that have no effect under `search`."""
    chosen = find_strategy(search)
    scopes = ("code", "effort", search) if chosen else ("code",)
    idle = {name for name, option in OPTIONS.items() if option.scope not in scopes}
    return [name for name in given if name in idle and not (chosen and name in chosen.options)]
