"""From the options of a search to the order that the source is given."""

from dataclasses import dataclass, replace
from os import PathLike
from typing import Literal, TypedDict

from launcher.network import Multicast, link_ends
from launcher.planning.code import read_result
from ncnode.graph import choose_turns, max_flows, prune_turns
from ncnode.model.errors import InputError, suggest
from ncnode.protocol.order import Order
from ncnode.search.settings import SEARCHES, SearchSettings

OVERLAY_SEARCHES = (*SEARCHES, "exact")


class SearchOptions(TypedDict, total=False):
    """How to find a code. Each key is the `ncnet run` option of the same name."""

    search: str
    """One of `OVERLAY_SEARCHES`."""
    spare: int
    minimize: Literal["links", "nodes", "cost"]
    generations: int
    population: int
    patience: int | None
    field_bits: int
    operators: Literal["block", "bit"]
    crossover: float
    mutation: float | None
    tournament: int | None
    sweep: bool
    time_limit_s: float
    subgraph: Literal["min-cost"] | None
    code: str | PathLike[str] | None


@dataclass(frozen=True)
class SearchPlan:
    """An order, and what the launcher knows about the turns that come with it."""

    order: Order
    search: str
    """As a result names it."""
    link_cost: float | None = None
    optimal: bool = False
    notes: tuple[str, ...] = ()
    """What a solver could not prove."""


def make_plan(multicast: Multicast, seed: int, options: SearchOptions) -> SearchPlan:
    """Check `options`, and run whichever solvers they call for."""
    for key in options.keys() - SearchOptions.__optional_keys__:
        raise InputError(f"no search option {key!r}{suggest(key, SearchOptions.__optional_keys__)}")
    rest = dict(options)
    search = str(rest.pop("search", SearchSettings().search))
    if search not in OVERLAY_SEARCHES:
        raise InputError(f"no search {search!r}{suggest(search, OVERLAY_SEARCHES)}")
    for key in ("time_limit_s", "subgraph", "code"):
        rest.pop(key, None)
    # An exact code does not survive the loss of its links; the default search then takes over.
    settings = SearchSettings(seed=seed, **rest)  # type: ignore[arg-type]
    order = Order(settings if search == "exact" else replace(settings, search=search))
    if (saved := options.get("code")) is not None:
        if search == "exact" or options.get("subgraph"):
            raise InputError("a saved code cannot be combined with exact or a subgraph")
        return SearchPlan(_saved_order(multicast, order, saved), "code")
    plan = SearchPlan(order, search)
    if options.get("subgraph") is not None:
        plan = _on_subgraph(multicast, plan, options["subgraph"])
    return _solved(multicast, plan, options.get("time_limit_s")) if search == "exact" else plan


def turns_shortfall(wanted: int, found: int) -> str:
    return f"found no cycle-free turns that carry rate {wanted}; running at rate {found}"


def _saved_order(multicast: Multicast, order: Order, path: str | PathLike[str]) -> Order:
    saved, links = read_result(path, multicast.network), link_ends(multicast.network)
    code = prune_turns(links, saved.code, multicast.source, multicast.sinks)
    rate = min(saved.rate, multicast.rate)
    for sink, flow in max_flows(links, multicast.source, multicast.sinks, turns=code).items():
        if flow < rate:
            raise InputError(f"{path}: that code brings sink {sink!r} rate {flow}, not {rate}")
    return replace(order, rate=rate, turns=code, turns_are_code=True)


def _on_subgraph(multicast: Multicast, plan: SearchPlan, kind: str | None) -> SearchPlan:
    from launcher.planning.subgraph import min_cost_subgraph

    if kind != "min-cost":
        raise InputError(f"the only subgraph is 'min-cost', not {kind!r}")
    subgraph = min_cost_subgraph(multicast)
    order = replace(plan.order, turns=subgraph.turns)
    notes = (subgraph.caveat,) if subgraph.caveat else ()
    return replace(plan, order=order, link_cost=subgraph.cost, notes=notes)


def _solved(multicast: Multicast, plan: SearchPlan, time_limit_s: float | None) -> SearchPlan:
    from launcher.planning.exact import DEFAULT_TIME_LIMIT_S, solve_exact

    order, rate = plan.order, multicast.rate
    if (turns := order.turns) is None:
        links = link_ends(multicast.network)
        turns, rate = choose_turns(links, multicast.source, multicast.sinks, rate)
        if rate < multicast.rate:
            plan = replace(plan, notes=(turns_shortfall(multicast.rate, rate),))
    limit_s = DEFAULT_TIME_LIMIT_S if time_limit_s is None else time_limit_s
    settings = order.settings
    best = solve_exact(
        replace(multicast, rate=rate), turns, settings.minimize, limit_s, settings.seed
    )
    order = replace(order, rate=rate, turns=best.code, turns_are_code=True)
    if not best.optimal:
        turns_meant = "all turns" if best.all_turns else "the permitted turns"
        note = (
            f"Exact found cost {best.cost:g}; for {turns_meant} the bound is {best.lower_bound:g}."
        )
        plan = replace(plan, notes=(*plan.notes, note))
    return replace(plan, order=order, optimal=best.optimal)
