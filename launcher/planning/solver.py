"""`solve`: every method behind one call."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from launcher.network import Multicast
from launcher.planning.instance import Instance, prepare, read_arguments, require_choice
from launcher.planning.methods import greedy
from launcher.planning.methods.centralized import Progress, solve_centralized
from launcher.planning.methods.distributed import solve_distributed
from launcher.planning.methods.exact import DEFAULT_TIME_LIMIT_S, require_time_limit, solve_exact
from launcher.planning.methods.own_method import Method, find_method, name_of, run_own
from launcher.planning.methods.own_strategy import OwnStrategy
from launcher.planning.methods.problem import Problem
from ncnode.model.errors import InputError, RunError, note
from ncnode.model.site import Code
from ncnode.search.guests import searches_for
from ncnode.search.settings import SearchSettings
from ncnode.search.strategy import Strategy, idle_options

METHODS = ("anneal", "exact", "ga", "minimal1", "minimal2")
EVALUATORS = ("algebraic", "maxflow", "distributed")


@dataclass(frozen=True, slots=True)
class Approach:
    """How to solve, apart from the settings that the overlay's searches also take."""

    method: Method = "anneal"
    evaluator: str | None = None
    """For `ga` alone, where the default is `algebraic`."""
    subgraph: str | None = None
    time_limit_s: float = DEFAULT_TIME_LIMIT_S

    def __post_init__(self) -> None:
        if not (callable(self.method) or isinstance(self.method, OwnStrategy)):
            require_choice("the method", self.method, searches_for(self.method, METHODS))
        require_time_limit(self.time_limit_s)
        if self.evaluator is not None:
            require_choice("the evaluator", self.evaluator, EVALUATORS)
            if self.method != "ga":
                raise InputError(f"an evaluator goes with the method ga, not {self.name}")

    @property
    def name(self) -> str:
        return name_of(self.method)


def note_idle_options(approach: Approach, given: Iterable[str]) -> None:
    """Tell the user of each search option that was given, and that the method does not read."""
    # A user's function is offered what every search takes, which is all that anneal reads.
    method = approach.method
    like = method.admit() if isinstance(method, OwnStrategy) else method
    like = like if isinstance(like, str) else "anneal"
    for name in idle_options(like, given):
        note(f"The option {name.replace('_', '-')} has no effect with the method {approach.name}.")


def solve(
    network: Any,
    *,
    method: Method | Strategy = "anneal",
    source: str | None = None,
    sinks: Sequence[str] = (),
    rate: int | None = None,
    random_sinks: int | None = None,
    seed: int | None = None,
    evaluator: str | None = None,
    subgraph: str | None = None,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    both_ways: bool = False,
    format: str | None = None,
    fill: bool = False,
    **settings: Any,
) -> dict[str, Any]:
    """Plan a code in this process. Returns what `ncnet solve --json` prints.

    `network` is a path, a bundled network's name, a `Network` or a networkx graph. `method` is a
    method's name, a `Strategy`, or a function that takes a `Problem` and returns a candidate. The
    other arguments are the command's options, and `settings` holds the rest of them.
    """
    approach = Approach(find_method(method), evaluator, subgraph, time_limit_s)
    keywords = dict(settings, source=source, sinks=sinks, rate=rate, random_sinks=random_sinks)
    keywords |= {"both_ways": both_ways, "format": format, "fill": fill}
    multicast, search = read_arguments(network, seed, keywords, solve.__kwdefaults__ or ())
    note_idle_options(approach, settings)
    return solve_multicast(multicast, approach, search)


def solve_multicast(
    multicast: Multicast,
    approach: Approach,
    settings: SearchSettings,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """`solve`, once its arguments are checked and `multicast` has room for the spare."""
    instance = prepare(multicast, settings, approach.subgraph, approach.evaluator == "maxflow")
    code, details = _run(instance, approach, progress)
    return instance.result(code, approach.name, **details)


def _run(
    instance: Instance, approach: Approach, progress: Progress | None
) -> tuple[Code, dict[str, Any]]:
    """The code, and the keys that only this method's results have."""
    multicast, turns, settings = instance.multicast, instance.turns, instance.settings
    method, evaluator = approach.method, approach.evaluator or "algebraic"
    if isinstance(method, OwnStrategy):
        method = method.admit()
    if not isinstance(method, str):
        problem = Problem.of(instance)
        code = run_own(method, problem)
        if settings.sweep:
            code = greedy.sweep(multicast, code, settings.minimize, settings.seed)
        return instance.economize(code), problem.effort()
    if method == "exact":
        found = solve_exact(
            multicast,
            turns,
            settings.minimize,
            approach.time_limit_s,
            settings.seed,
            instance.within,
        )
        scope = "all turns" if found.all_turns else "permitted turns"
        bound = {"optimal": found.optimal, "lower_bound": found.lower_bound, "bound_for": scope}
        return found.code, bound
    if method in ("minimal1", "minimal2"):
        remove = greedy.minimal1 if method == "minimal1" else greedy.minimal2
        return instance.economize(remove(multicast, turns, settings.minimize, settings.seed)), {}
    if method == "ga" and evaluator != "distributed":
        problem = Problem.of(instance, evaluator)
        return instance.economize(solve_centralized(problem, progress)), problem.effort()
    spread = solve_distributed(
        multicast, turns, replace(settings, search=method, spare=0), progress
    )
    if spread.rate < multicast.rate:
        raise RunError(f"the waves reached only rate {spread.rate}, not {multicast.rate}")
    history = [list(gain) for gain in spread.history]
    return spread.code, {"generations": spread.generations, "history": history}
