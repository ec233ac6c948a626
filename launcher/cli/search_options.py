"""The options that steer a search, shared by the commands that run one."""

from collections.abc import Callable
from typing import Any

import click

from launcher.cli.options import add_options, quantity
from launcher.planning.instance import SUBGRAPHS
from launcher.planning.methods.exact import DEFAULT_TIME_LIMIT_S
from ncnode.model.units import parse_wait
from ncnode.search.guests import searches_for
from ncnode.search.settings import OPTIONS, Option, flag


class SearchName(click.Choice):  # type: ignore[type-arg, unused-ignore]
    """One of the choices, an installed search, or a user's own as FILE.py:NAME."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(value, str) and ":" in value:
            return value
        return click.Choice(searches_for(value, tuple(self.choices))).convert(value, param, ctx)


def _setting(name: str, option: Option) -> Callable[[Any], Any]:
    """The command-line option for one field of `SearchSettings`, which checks its range."""
    return click.option(
        f"{flag(name)}/{flag('no_' + name)}" if option.type is bool else flag(name),
        type=click.Choice(option.values) if isinstance(option.values, tuple) else option.type,
        metavar=option.metavar,
        default=option.default,
        show_default=True,
        help=option.help,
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
    *(_setting(name, option) for name, option in OPTIONS.items()),
    time_limit_option,
    click.option(
        "--subgraph",
        type=click.Choice(list(SUBGRAPHS)),
        help="Search only among cheap links, as in the paper's two-stage method. A solver "
        "picks them for min-cost, and the nodes do for priced.",
    ),
)


def search_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add options named as the fields of `SearchSettings`, and `time_limit_s` and `subgraph`."""
    return add_options(_OPTIONS, command)
