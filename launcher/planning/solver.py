"""`solve`: every method behind one call, and the result that it gives."""

import secrets
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from launcher.network import Multicast, choose_multicast, link_ends, load_network
from launcher.planning import greedy
from launcher.planning.centralized import Progress, solve_centralized
from launcher.planning.code import (
    RESULT_FORMAT,
    code_cost,
    count_coding_links,
    describe_code,
    has_turn_cycle,
    used_cost,
)
from launcher.planning.distributed import solve_distributed
from launcher.planning.exact import DEFAULT_TIME_LIMIT_S, require_time_limit, solve_exact
from launcher.planning.spare import make_room, widened
from launcher.planning.subgraph import min_cost_subgraph
from launcher.planning.turns import all_turns, permitted_turns
from ncnode.model.errors import InputError, RunError, note, suggest
from ncnode.model.site import Code, Turns
from ncnode.search.settings import SearchSettings
from ncnode.search.strategy import idle_options

METHODS = ("anneal", "exact", "ga", "minimal1", "minimal2")
EVALUATORS = ("algebraic", "maxflow", "distributed")

_SETTINGS = [field.name for field in fields(SearchSettings) if field.name not in ("search", "seed")]


@dataclass(frozen=True, slots=True)
class Approach:
    """How to solve, apart from the settings that the overlay's searches also take."""

    method: str = "anneal"
    evaluator: str | None = None
    """For `ga` alone, where the default is `algebraic`."""
    subgraph: str | None = None
    time_limit_s: float = DEFAULT_TIME_LIMIT_S

    def __post_init__(self) -> None:
        require_choice("the method", self.method, METHODS)
        require_time_limit(self.time_limit_s)
        if self.subgraph is not None:
            require_choice("the subgraph", self.subgraph, ["min-cost"])
        if self.evaluator is not None:
            require_choice("the evaluator", self.evaluator, EVALUATORS)
            if self.method != "ga":
                raise InputError(f"an evaluator goes with the method ga, not {self.method}")


def require_choice(what: str, value: object, known: Collection[str]) -> None:
    if not isinstance(value, str) or value not in known:
        hint = suggest(str(value), known)
        raise InputError(f"{what} must be one of {', '.join(known)}, not {value!r}{hint}")


def note_idle_options(method: str, given: Iterable[str]) -> None:
    """Tell the user of each search option that was given, and that `method` does not read."""
    for name in idle_options(method, given):
        note(f"The option {name.replace('_', '-')} has no effect with the method {method}.")


def solve(
    network: Any,
    *,
    method: str = "anneal",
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
    **settings: Any,
) -> dict[str, Any]:
    """Plan a code in this process. Returns what `ncnet solve --json` prints.

    `network` is a path, a bundled network's name, a `Network` or a networkx graph. The other
    arguments are the command's options; `settings` are minimize, generations, population,
    patience, field_bits, operators, crossover, mutation, tournament, sweep and spare.
    """
    for name in settings:
        if name not in _SETTINGS:
            hint = suggest(name, [*_SETTINGS, *(solve.__kwdefaults__ or ())])
            raise InputError(f"no search option {name!r}{hint}")
    approach = Approach(method, evaluator, subgraph, time_limit_s)
    search = SearchSettings(seed=secrets.randbelow(2**32) if seed is None else seed, **settings)
    note_idle_options(method, settings)
    multicast = choose_multicast(
        load_network(network, both_ways=both_ways, format=format),
        source=source,
        sinks=sinks,
        rate=rate,
        random_sinks=random_sinks,
        seed=search.seed,
    )
    return solve_multicast(make_room(multicast, search.spare, rate is not None), approach, search)


def solve_multicast(
    multicast: Multicast,
    approach: Approach,
    settings: SearchSettings,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """`solve`, once its arguments are checked and `multicast` has room for the spare."""
    network, rate = multicast.network, multicast.rate
    multicast = widened(multicast, settings.spare)
    links = link_ends(network)
    subgraph = min_cost_subgraph(multicast) if approach.subgraph else None
    if subgraph:
        links = {link: links[link] for link in subgraph.turns}
    if approach.evaluator == "maxflow":
        turns = all_turns(multicast, links)
    else:
        turns = subgraph.turns if subgraph else permitted_turns(multicast, links, settings.spare)
    code, details = _run(multicast, turns, approach, replace(settings, spare=0), progress)

    cost = code_cost(network, code, settings.minimize)
    caveats = [subgraph.caveat] if subgraph and subgraph.caveat else []
    if has_turn_cycle(code):
        caveats.append("The turns form a cycle, so the overlay cannot run this code.")
    return {
        "format": RESULT_FORMAT,
        "seed": settings.seed,
        "rate": rate,
        "coding_links": count_coding_links(code),
        "code": describe_code(network, code),
        "link_cost": subgraph.cost if subgraph else None,
        "optimal": not cost,
        "source": multicast.source,
        "sinks": list(multicast.sinks),
        "method": approach.method,
        "minimize": settings.minimize,
        "cost": cost,
        "notes": caveats,
        "spare": settings.spare,
        "used_cost": used_cost(network, code),
        **details,
    }


def _run(
    multicast: Multicast,
    turns: Turns,
    approach: Approach,
    settings: SearchSettings,
    progress: Progress | None,
) -> tuple[Code, dict[str, Any]]:
    """The code, and the keys that only this method's results have."""
    method, evaluator = approach.method, approach.evaluator or "algebraic"
    if method == "exact":
        found = solve_exact(
            multicast, turns, settings.minimize, approach.time_limit_s, settings.seed
        )
        scope = "all turns" if found.all_turns else "permitted turns"
        bound = {"optimal": found.optimal, "lower_bound": found.lower_bound, "bound_for": scope}
        return found.code, bound
    if method in ("minimal1", "minimal2"):
        remove = greedy.minimal1 if method == "minimal1" else greedy.minimal2
        return remove(multicast, turns, settings.minimize, settings.seed), {}
    if method == "ga" and evaluator != "distributed":
        central = solve_centralized(multicast, turns, settings, evaluator, progress)
        return central.code, {"generations": central.generations}
    spread = solve_distributed(multicast, turns, replace(settings, search=method), progress)
    if spread.rate < multicast.rate:
        raise RunError(f"the waves reached only rate {spread.rate}, not {multicast.rate}")
    return spread.code, {"generations": spread.generations}
