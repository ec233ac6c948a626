"""A user's own search as a method: a function that takes a `Problem` and returns a candidate."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from launcher.planning.methods.own_strategy import OwnStrategy
from launcher.planning.methods.problem import Problem
from ncnode.model.errors import InputError, RunError
from ncnode.model.site import Code
from ncnode.search import Strategy
from ncnode.search.guests import describe_failure, load_named

Search = Callable[[Problem], Any]


@dataclass(frozen=True)
class NamedSearch:
    """A function known as `FILE.py:NAME` or `MODULE:NAME`, which any process can load."""

    home: str
    name: str
    digest: str
    """Of the file that defines it, so that an experiment reuses no trial of an older version."""

    def __call__(self, problem: Problem) -> Any:
        function = load_named(f"{self.home}:{self.name}").value
        try:
            return function(problem)
        except (Exception, SystemExit) as error:
            raise RunError(f"{self.name} failed: {describe_failure(error)}") from error


Method = str | Search | OwnStrategy


def find_method(method: Method | Strategy) -> Method:
    """`method`, or what it names as `FILE.py:NAME` or `MODULE:NAME`: a function or a strategy."""
    if isinstance(method, Strategy):
        return OwnStrategy.pack(method)
    if not isinstance(method, str) or ":" not in method:
        return method
    named = load_named(method)
    if isinstance(named.value, Strategy):
        return OwnStrategy.pack(named.value, named.label, named.digest)
    if not callable(named.value):
        raise InputError(f"{named.label} is neither a function nor a Strategy")
    return NamedSearch(named.home, named.name, named.digest)


def name_of(method: Method) -> str:
    """What results and tables call `method`."""
    if isinstance(method, str | OwnStrategy):
        return str(method)
    if isinstance(method, NamedSearch):
        return method.name
    return str(getattr(method, "__name__", "own"))


def run_own(search: Search, problem: Problem) -> Code:
    """The code of the candidate that `search` returns, or else of the best that it evaluated."""
    code = problem.code(search(problem))
    if fault := problem.shortfall(code):
        raise RunError(f"{name_of(search)} failed: its {fault}")
    return code
