"""The options that steer a search, shared by the commands that run one."""

from collections.abc import Callable
from typing import Any

import click

from launcher.cli.options import add_options, quantity
from launcher.planning.instance import SUBGRAPHS
from launcher.planning.methods.exact import DEFAULT_TIME_LIMIT_S
from ncnode.model.units import parse_wait
from ncnode.search.guests import searches_for
from ncnode.search.settings import OBJECTIVES, OPERATORS, SearchSettings

_DEFAULTS = SearchSettings()


class SearchName(click.Choice):  # type: ignore[type-arg, unused-ignore]
    """One of the choices, or a search that another package has installed."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return click.Choice(searches_for(value, tuple(self.choices))).convert(value, param, ctx)


def _setting(flag: str, kind: Any, metavar: str | None, text: str) -> Callable[[Any], Any]:
    """An option for the field of `SearchSettings` that has its name, which checks the range."""
    default = getattr(_DEFAULTS, flag.removeprefix("--").replace("-", "_"))
    return click.option(
        flag, type=kind, metavar=metavar, default=default, show_default=True, help=text
    )


time_limit_option = click.option(
    "--time-limit",
    "time_limit_s",
    metavar="TIME",
    default=f"{DEFAULT_TIME_LIMIT_S:g}s",
    show_default=True,
    callback=quantity(parse_wait),
    help="How long a solver may take to prove its answer, such as 30s or 5min.",
)
_OPTIONS = (
    _setting(
        "--minimize",
        click.Choice(OBJECTIVES),
        None,
        "Coding links, coding nodes, or the coding links' total coding_cost.",
    ),
    _setting("--spare", int, "K", "Every sink keeps the rate with any K unit links gone."),
    _setting("--generations", int, "N", "At most N waves of the search itself."),
    _setting("--population", int, "N", "Candidates in a wave."),
    _setting(
        "--patience",
        int,
        "N",
        "Stop after N generations without gain; 0 for never. Default: anneal stops by itself.",
    ),
    _setting("--field-bits", int, "M", "Pilots are in GF(2^M), for M from 1 to 16."),
    _setting("--operators", click.Choice(OPERATORS), None, "The GA's representation."),
    _setting("--crossover", float, "P", "The chance that the GA crosses a pair over."),
    _setting("--mutation", float, "P", "The GA's mutation rate. Default: 0.012 block, 0.006 bit."),
    _setting("--tournament", int, "N", "The GA's tournament size. Default: 100 block, 10 bit."),
    click.option(
        "--sweep/--no-sweep",
        default=_DEFAULTS.sweep,
        show_default=True,
        help="End the search with the greedy sweep.",
    ),
    time_limit_option,
    click.option(
        "--subgraph",
        type=click.Choice(list(SUBGRAPHS)),
        help="Search only cheap links, as in the paper's two-stage method: the cheapest, by a "
        "solver, or those that the nodes find by prices.",
    ),
)


def search_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add options named as the fields of `SearchSettings`, and `time_limit_s` and `subgraph`."""
    return add_options(_OPTIONS, command)
