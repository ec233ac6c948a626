"""What every method is given, and how its code becomes a result."""

import secrets
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from launcher.network import Multicast, choose_multicast, link_ends, load_network, with_speeds
from launcher.planning.codes.code import (
    RESULT_FORMAT,
    code_cost,
    count_coding_links,
    describe_code,
    used_cost,
)
from launcher.planning.codes.result import Result
from launcher.planning.codes.thrift import economize
from launcher.planning.paths.fill import fill_links
from launcher.planning.paths.spare import make_room, widened
from launcher.planning.paths.turns import all_turns, permitted_turns
from launcher.planning.subgraph.least_cost import Subgraph, min_cost_subgraph
from launcher.planning.subgraph.priced import NoSubgraphError, priced_subgraph
from ncnode.graph import has_turn_cycle
from ncnode.model.errors import InputError, note, suggest
from ncnode.model.site import Code, Turns
from ncnode.search.settings import OPTIONS, SearchSettings

SUBGRAPHS = {"min-cost": min_cost_subgraph, "priced": priced_subgraph}

_READING = ("both_ways", "format")
_FILLING = ("fill", "speeds", "speeds_scale")
_CHOOSING = ("source", "sinks", "rate", "random_sinks")


@dataclass(frozen=True, slots=True)
class Instance:
    """A multicast, the turns to choose from, and the settings of the search."""

    multicast: Multicast
    """Its rate includes the spare paths."""
    settings: SearchSettings
    turns: Turns
    subgraph: Subgraph | None
    caveat: str | None
    """What the user should know about the subgraph, or the lack of one."""

    @property
    def within(self) -> Collection[int] | None:
        """The links that a code must keep to, if not all will do."""
        return self.subgraph.turns.keys() if self.subgraph else None

    def economize(self, code: Code) -> Code:
        """A code with as much coding as `code`, on links that cost no more."""
        settings = self.settings
        return economize(self.multicast, code, settings.minimize, settings.seed, self.within)

    def result(self, code: Code, method: str, **details: Any) -> Result:
        """What `solve` returns. `details` are the keys that only some methods have."""
        multicast, settings, subgraph = self.multicast, self.settings, self.subgraph
        network = multicast.network
        cost = code_cost(network, code, settings.minimize)
        caveats = [self.caveat] if self.caveat else []
        if has_turn_cycle(code):
            caveats.append("The turns form a cycle, so the overlay cannot run this code.")
        content = {
            "format": RESULT_FORMAT,
            "seed": settings.seed,
            "rate": multicast.rate - settings.spare,
            "coding_links": count_coding_links(code),
            "code": describe_code(network, code),
            "link_cost": subgraph.cost if subgraph else None,
            "optimal": not cost,
            "source": multicast.source,
            "sinks": list(multicast.sinks),
            "method": method,
            "minimize": settings.minimize,
            "cost": cost,
            "notes": caveats,
            "spare": settings.spare,
            "unit_bps": network.unit_bps,
            "used_cost": used_cost(network, code),
            "history": [],
            **details,
        }
        return Result(content, network)


def prepare(
    multicast: Multicast, settings: SearchSettings, subgraph: str | None, cyclic: bool = False
) -> Instance:
    """Choose the turns for a `multicast` that has room for the spare: all of them if `cyclic`."""
    if subgraph is not None:
        require_choice("the subgraph", subgraph, SUBGRAPHS)
    multicast = widened(multicast, settings.spare)
    links = link_ends(multicast.network)
    try:
        chosen = SUBGRAPHS[subgraph](multicast) if subgraph else None
        caveat = chosen.caveat if chosen else None
    except NoSubgraphError as error:
        chosen, caveat = None, str(error)
    if chosen:
        links = {link: links[link] for link in chosen.turns}
    if cyclic:
        turns = all_turns(multicast, links)
    else:
        turns = chosen.turns if chosen else permitted_turns(multicast, links, settings.spare)
    return Instance(multicast, settings, turns, chosen, caveat)


def read_arguments(
    network: Any,
    seed: int | None,
    keywords: Mapping[str, Any],
    others: Collection[str],
    search_options: Collection[str] = OPTIONS,
) -> tuple[Multicast, SearchSettings]:
    """The multicast and the settings that a caller's `keywords` name.

    `others` are the keywords that the caller took for itself, which a misspelt one may have meant.
    """
    known = [*search_options, *_READING, *_CHOOSING, *_FILLING]
    for name in keywords:
        if name not in known:
            raise InputError(f"no search option {name!r}{suggest(name, [*known, *others])}")

    def among(names: Collection[str]) -> dict[str, Any]:
        return {name: keywords[name] for name in names if name in keywords}

    seed = secrets.randbelow(2**32) if seed is None else seed
    settings = SearchSettings(seed=seed, **among(OPTIONS))
    loaded = load_network(network, **among(_READING))
    multicast = choose_multicast(loaded, seed=seed, **among(_CHOOSING))
    return fit_rate(multicast, settings, keywords.get("rate") is not None, **among(_FILLING))


def fit_rate(
    multicast: Multicast,
    settings: SearchSettings,
    rate_is_given: bool,
    fill: bool = False,
    speeds: bool = False,
    speeds_scale: float | None = None,
) -> tuple[Multicast, SearchSettings]:
    """A rate that leaves room for the spare. With `fill`, the rate and the spare count units."""
    if not isinstance(fill, bool):
        raise InputError(f"fill must be True or False, not {fill!r}")
    if speeds or speeds_scale is not None:
        if not fill:
            note("--speeds has no effect on a plan without --fill.")
        scale = 1 if speeds_scale is None else speeds_scale
        multicast = replace(multicast, network=with_speeds(multicast.network, scale))
    if not fill:
        return make_room(multicast, settings.spare, rate_is_given), settings
    multicast, spare = fill_links(multicast, settings.spare, rate_is_given)
    return multicast, replace(settings, spare=spare)


def require_choice(what: str, value: object, known: Collection[str]) -> None:
    if not isinstance(value, str) or value not in known:
        hint = suggest(str(value), known)
        raise InputError(f"{what} must be one of {', '.join(known)}, not {value!r}{hint}")
