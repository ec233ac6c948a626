"""What a search must provide, and where each one is found."""

import pickle
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from importlib import import_module

from ncnode.model.errors import InputError, RunError
from ncnode.search.guests import (
    ADMITTED,
    describe_failure,
    installed,
    label_of,
    load_named,
    wire_name,
)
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
    if search in ADMITTED:
        return require_guest(ADMITTED[search], search)
    return None if search in SEARCHES or search not in installed() else _load_installed(search)


def _load_installed(search: str) -> Strategy:
    entry = installed()[search]
    try:
        strategy = entry.load()
    except Exception as error:
        why = describe_failure(error)
        raise InputError(f"the search {search!r} does not load from {entry.value}: {why}") from None
    return require_guest(strategy, entry.value)


def require_guest(strategy: object, label: str) -> Strategy:
    """`strategy`, if it is one that a user may bring."""
    if isinstance(strategy, Strategy) and strategy.kind == Kind.GUEST:
        return strategy
    hint = "; a plain function runs only in ncnet solve" if callable(strategy) else ""
    raise InputError(f"{label} is no Strategy of Kind.GUEST{hint}")


def admit_named(text: str) -> str:
    """Load the strategy `FILE.py:NAME` or `MODULE:NAME`. Returns the name that nodes know it by."""
    named = load_named(text)
    name = wire_name(named.label, named.digest)
    ADMITTED[name] = require_guest(named.value, named.label)
    return name


def admit_packed(name: str, packed: bytes, folders: Iterable[str]) -> None:
    """Load a strategy that this node's own launcher has pickled. It may import from `folders`."""
    if name not in ADMITTED:
        sys.path += [each for each in folders if each not in sys.path]
        try:
            ADMITTED[name] = pickle.loads(packed)
        except Exception as error:
            raise failure_of(name, error) from error


def failure_of(search: str, error: BaseException) -> RunError:
    """What ends the run when a user's search has raised `error`."""
    return RunError(f"the search {label_of(search)} failed: {describe_failure(error)}")


def idle_options(search: str, given: Iterable[str]) -> list[str]:
    """Those of the `given` settings, by name, that have no effect under `search`."""
    chosen = find_strategy(search)
    scopes = ("code", "effort", search) if chosen else ("code",)
    idle = {name for name, option in OPTIONS.items() if option.scope not in scopes}
    return [name for name in given if name in idle and not (chosen and name in chosen.options)]
