"""From the options of a search to the order that the source is given."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, Literal, TypedDict

from launcher.control.tuning import Tuning
from launcher.network import Multicast, link_ends
from launcher.network.members import without_weak_newcomers
from launcher.network.values import is_number, quote
from launcher.planning.codes.code import SavedCode, read_result
from launcher.planning.instance import SUBGRAPHS, require_choice
from launcher.planning.methods.own_strategy import OwnStrategy
from launcher.planning.optional import require_or_tools
from launcher.planning.paths.fill import fill_links
from launcher.planning.paths.spare import make_room, widened
from launcher.planning.paths.turns import best_turns
from launcher.planning.subgraph.least_cost import min_cost_subgraph
from ncnode.graph import max_flows, prune_turns
from ncnode.graph.units import unit_of
from ncnode.model.errors import InputError, note, suggest
from ncnode.protocol.order import Order
from ncnode.search.guests import label_of, searches_for
from ncnode.search.settings import SEARCHES, SearchSettings, flag
from ncnode.search.strategy import Strategy, idle_options

OVERLAY_SEARCHES = (*SEARCHES, "exact")
_SOLVED_HERE = ("time_limit_s", "subgraph", "code")
"""The options that are no part of a search's settings."""


class SearchOptions(TypedDict, total=False):
    """How to find a code. Each key is the `ncnet run` option of the same name.

    Type checkers need the keys spelt out. `SearchSettings` has the defaults, limits and help.
    """

    search: str | Strategy
    """One of `OVERLAY_SEARCHES`, an installed search, a `Strategy`, or one as `FILE.py:NAME`."""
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
    subgraph: Literal["min-cost", "priced"] | None
    code: str | PathLike[str] | Mapping[str, Any] | None
    """A result, or the file or run's folder that holds one."""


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
    own: OwnStrategy | None = None
    """A user's own search, which the nodes must be given before the order."""


def make_plan(
    multicast: Multicast,
    seed: int,
    options: SearchOptions,
    rate_is_given: bool = False,
    tuning: Tuning | None = None,
    first: Multicast | None = None,
) -> SearchPlan:
    """Check `options`, and run whichever solvers they call for.

    `first` is the multicast as the overlay started, if its members may have changed since. That
    one decides whether the spare fits, so that no change of members lowers the rate asked for.
    """
    first = first or multicast
    multicast = without_weak_newcomers(first, multicast)
    check_options(options)
    rest: dict[str, Any] = {key: options.get(key) for key in options if key not in _SOLVED_HERE}
    saved = None if (code := options.get("code")) is None else read_result(code, multicast.network)
    if saved:
        _check_saved(saved, bool(tuning and tuning.fill))
        # A saved spare counts units, and the option counts whole links.
        rest.setdefault("spare", saved.spare // (1 + max(map(unit_of, saved.code), default=0)))
    # An exact code does not survive the loss of its links; the default search then takes over.
    if is_exact := rest.get("search") == "exact":
        del rest["search"]
    if own := OwnStrategy.of(rest.get("search")):
        rest["search"] = own.admit()
    settings = SearchSettings(seed=seed, **rest)
    _note_idle(options, settings, is_fixed=is_exact or bool(saved))
    plan = SearchPlan(
        Order(settings), "exact" if is_exact else str(own or settings.search), own=own
    )
    if tuning and tuning.fill:
        return _filling(multicast, plan, options, saved, tuning.link_rate_bps)
    roomy = replace(multicast, rate=make_room(first, settings.spare, rate_is_given).rate)
    if roomy.rate != multicast.rate:
        plan = replace(plan, order=Order(settings, roomy.rate))
    if saved:
        return replace(plan, order=_saved_order(roomy, plan.order, saved), search="code")
    if options.get("subgraph") == "priced":
        return replace(plan, order=replace(plan.order, priced=True))
    return _with_solvers(roomy, plan, options)


def _with_solvers(multicast: Multicast, plan: SearchPlan, options: SearchOptions) -> SearchPlan:
    if options.get("subgraph") == "min-cost":
        plan = _on_subgraph(multicast, plan)
    return _solved(multicast, plan, options.get("time_limit_s")) if plan.search == "exact" else plan


def _filling(
    multicast: Multicast,
    plan: SearchPlan,
    options: SearchOptions,
    saved: SavedCode | None,
    link_rate_bps: float | None,
) -> SearchPlan:
    """Under `--fill` the source picks the rate. Solvers here must divide the links as it will."""
    order = plan.order
    if saved:
        on_units = replace(multicast, network=saved.network, rate=saved.rate)
        turns = _saved_order(on_units, Order(), saved).turns
        return replace(plan, order=replace(order, turns=turns, turns_are_code=True), search="code")
    if options.get("subgraph") == "priced":
        note("--subgraph priced has no effect under --fill, since the source must see the speeds.")
    if plan.search != "exact" and options.get("subgraph") != "min-cost":
        return plan
    on_units, spare = fill_links(multicast, order.settings.spare, False, link_rate_bps)
    in_units = replace(plan, order=Order(replace(order.settings, spare=spare)))
    solved = _with_solvers(on_units, in_units, options)
    return replace(solved, order=replace(solved.order, settings=order.settings, rate=None))


def _check_saved(saved: SavedCode, fills: bool) -> None:
    if saved.network.unit_bps and not fills:
        raise InputError("the saved code fills links of unequal speeds; give --fill with it")
    if fills and not saved.network.unit_bps:
        raise InputError("the saved code was not planned with --fill; leave that out")
    if not fills and any(map(unit_of, saved.code)):
        raise InputError("the saved code is routing; give --search routing in its place")


def turns_shortfall(wanted: int, found: int) -> str:
    return f"found no cycle-free turns that carry rate {wanted}; running at rate {found}"


def check_options(options: Mapping[str, Any]) -> None:
    """Check the options that `SearchSettings` does not."""
    for key in options.keys() - SearchOptions.__optional_keys__:
        raise InputError(f"no search option {key!r}{suggest(key, SearchOptions.__optional_keys__)}")
    search, subgraph, code = map(options.get, ("search", "subgraph", "code"))
    known = searches_for(search, OVERLAY_SEARCHES) if "search" in options else ()
    if known and search not in known and not _is_own(search):
        raise InputError(f"no search {quote(search)}{suggest(str(search), known)}")
    if subgraph is not None:
        require_choice("the subgraph", subgraph, SUBGRAPHS)
    if subgraph == "priced" and search == "exact":
        raise InputError("exact runs in the launcher, which pricing tells nothing; use ncnet solve")
    if search == "routing" and (subgraph or code is not None):
        raise InputError("routing packs its own trees, and takes no subgraph or saved code")
    if not isinstance(code, str | PathLike | Mapping | None):
        raise InputError(f"code must be a result, or the path of one, not {quote(code)}")
    if code is not None and (search == "exact" or subgraph):
        raise InputError("a saved code cannot be combined with exact or a subgraph")
    if (limit := options.get("time_limit_s")) is not None and not (is_number(limit) and limit >= 0):
        raise InputError(f"time_limit_s must be a number of seconds, not {quote(limit)}")


def _is_own(search: object) -> bool:
    return ":" in search if isinstance(search, str) else isinstance(search, Strategy | OwnStrategy)


def _note_idle(options: SearchOptions, settings: SearchSettings, is_fixed: bool) -> None:
    """Warn of the options that will not do what their giver expects."""
    given = [key for key in options if options.get(key) is not None]
    search = "exact" if options.get("search") == "exact" else label_of(settings.search)
    idle = idle_options(settings.search, given)
    if "time_limit_s" in given and search != "exact":
        idle.append("time_limit")
    for key in idle:
        note(f"{flag(key)} has no effect under --search {search}.")
    for key in idle_options("none", given) if is_fixed else ():
        if key not in idle:
            note(f"{flag(key)} has no effect until a failure breaks the code that is installed.")


def _saved_order(multicast: Multicast, order: Order, saved: SavedCode) -> Order:
    links = link_ends(multicast.network)
    code = prune_turns(links, saved.code, multicast.source, multicast.sinks)
    rate, spare = min(saved.rate, multicast.rate), order.settings.spare
    for sink, flow in max_flows(links, multicast.source, multicast.sinks, turns=code).items():
        if flow < rate + spare:
            wanted = f"{rate} with spare {spare}" if spare else rate
            raise InputError(f"the saved code brings sink {sink!r} rate {flow}, not {wanted}")
    return replace(order, rate=rate, turns=code, turns_are_code=True)


def _on_subgraph(multicast: Multicast, plan: SearchPlan) -> SearchPlan:
    require_or_tools("--subgraph min-cost")
    subgraph = min_cost_subgraph(widened(multicast, plan.order.settings.spare))
    order = replace(plan.order, turns=subgraph.turns)
    notes = (subgraph.caveat,) if subgraph.caveat else ()
    return replace(plan, order=order, link_cost=subgraph.cost, notes=notes)


def _solved(multicast: Multicast, plan: SearchPlan, time_limit_s: float | None) -> SearchPlan:
    require_or_tools("--search exact")
    from launcher.planning.methods.exact import DEFAULT_TIME_LIMIT_S, solve_exact

    order, settings = plan.order, plan.order.settings
    paths = multicast.rate + settings.spare
    if (turns := order.turns) is None:
        turns, paths = best_turns(replace(multicast, rate=paths), link_ends(multicast.network))
        if paths < multicast.rate:
            plan = replace(plan, notes=(turns_shortfall(multicast.rate, paths),))
    limit_s = DEFAULT_TIME_LIMIT_S if time_limit_s is None else time_limit_s
    best = solve_exact(
        replace(multicast, rate=paths),
        turns,
        settings.minimize,
        limit_s,
        settings.seed,
        order.turns,
    )
    order = replace(order, rate=min(multicast.rate, paths), turns=best.code, turns_are_code=True)
    if not best.optimal:
        turns_meant = "all turns" if best.all_turns else "the permitted turns"
        caveat = (
            f"Exact found cost {best.cost:g}; for {turns_meant} the bound is {best.lower_bound:g}."
        )
        plan = replace(plan, notes=(*plan.notes, caveat))
    return replace(plan, order=order, optimal=best.optimal)
