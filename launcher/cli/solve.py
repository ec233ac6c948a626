"""`ncnet solve`: plan a code in one process."""

import json
import sys
from typing import Any

import click

from launcher.cli.network_options import multicast_options
from launcher.cli.progress import progress_bar
from launcher.cli.search_options import search_options
from launcher.network import Multicast
from launcher.planning.solver import (
    EVALUATORS,
    METHODS,
    Approach,
    find_method,
    note_idle_options,
    solve_multicast,
)
from launcher.planning.spare import make_room
from launcher.views.summary import solution_lines
from ncnode.search.settings import SearchSettings


@click.command("solve")
@click.option(
    "--method",
    "--search",
    metavar="NAME",
    default="anneal",
    show_default=True,
    shell_complete=lambda _context, _option, typed: [m for m in METHODS if m.startswith(typed)],
    help="anneal, the overlay's search; exact, the proven optimum; ga, the paper's GA; minimal1 "
    "or minimal2, its baselines; or a function of your own, as FILE.py:NAME or MODULE:NAME.",
)
@click.option(
    "--evaluator",
    type=click.Choice(EVALUATORS),
    help="How ga tests a candidate: by rank (the default), by max-flow, or as the overlay does.",
)
@multicast_options
@search_options
@click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object.")
def command(
    multicast: Multicast,
    method: str,
    evaluator: str | None,
    subgraph: str | None,
    time_limit_s: float,
    as_json: bool,
    **search: Any,
) -> int:
    """Find a code with few coding links, in one process.

    Save the --json result for ncnet check, or for ncnet run --code.
    """
    approach = Approach(find_method(method), evaluator, subgraph, time_limit_s)
    settings = SearchSettings(**search)
    context = click.get_current_context()
    default = click.core.ParameterSource.DEFAULT
    note_idle_options(
        approach, [key for key in search if context.get_parameter_source(key) != default]
    )
    multicast = make_room(multicast, settings.spare, context.params["rate"] is not None)
    if sys.stderr.isatty():
        unit = "generations" if method in ("anneal", "ga") else None
        with progress_bar(approach.name, unit) as show:
            result = solve_multicast(
                multicast, approach, settings, lambda done, _: show(done, settings.generations)
            )
    else:
        result = solve_multicast(multicast, approach, settings)
    for note in result["notes"]:
        click.echo(f"note: {note}", err=True)
    click.echo(json.dumps(result) if as_json else "\n".join(solution_lines(result)))
    return 0
