"""`ncnet solve`: plan a code in one process."""

import json
import sys
from pathlib import Path
from typing import Any

import click

from launcher.cli.network_options import fill_options, multicast_options
from launcher.cli.options import was_given
from launcher.cli.progress import progress_bar
from launcher.cli.search_options import search_options
from launcher.control import folder
from launcher.network import Multicast
from launcher.planning.gain.tradeoff import find_front
from launcher.planning.instance import fit_rate
from launcher.planning.methods.own_method import find_method
from launcher.planning.solver import (
    EVALUATORS,
    METHODS,
    Approach,
    note_idle_options,
    solve_multicast,
)
from launcher.views.front import PICTURE, code_file, front_lines, plot_front
from launcher.views.summary import solution_lines
from ncnode.model.errors import InputError, printable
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
    "or minimal2, its baselines; or a search of your own, as FILE.py:NAME or MODULE:NAME.",
)
@click.option(
    "--evaluator",
    type=click.Choice(EVALUATORS),
    help="How ga tests a candidate: by rank (the default), by max-flow, or as the overlay does.",
)
@click.option(
    "--front",
    is_flag=True,
    help="For each number of coding links, find the code whose links cost least.",
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Where --front puts its codes and its plot. Default: a new folder under runs.",
)
@multicast_options
@fill_options
@search_options
@click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object.")
def command(
    multicast: Multicast,
    method: str,
    evaluator: str | None,
    front: bool,
    out: Path | None,
    subgraph: str | None,
    time_limit_s: float,
    as_json: bool,
    **search: Any,
) -> int:
    """Find a code with few coding links, in one process.

    Save the --json result for ncnet check, or for ncnet run --code.
    """
    approach = Approach(find_method(method), evaluator, subgraph, time_limit_s)
    filling = {key: search.pop(key) for key in ("fill", "speeds", "speeds_scale")}
    multicast, settings = fit_rate(
        multicast, SearchSettings(**search), was_given("rate"), **filling
    )
    given = [key for key in search if was_given(key)]
    if front:
        if subgraph or (was_given("method") and method != "exact"):
            raise InputError("--front has its own method on all links; drop --method or --subgraph")
        note_idle_options(Approach("exact"), given)
        return _show_front(multicast, settings, time_limit_s, out, as_json)
    if out:
        raise InputError("--out goes with --front; to keep one code, use --json > FILE")
    note_idle_options(approach, given)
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


def _show_front(
    multicast: Multicast, settings: SearchSettings, limit_s: float, out: Path | None, as_json: bool
) -> int:
    if out:
        folder.check_unused(out)
    with progress_bar("front", None):
        found = find_front(multicast, settings, limit_s)
    name = multicast.network.name
    out = folder.shown(folder.claim(out, f"{name}-front", PICTURE))
    for point in found["front"]:
        folder.write_json(out / code_file(point), point)
    plot_front(found, f"{name}, rate {multicast.rate}", out / PICTURE)
    click.echo(json.dumps(found) if as_json else "\n".join(front_lines(found)))
    wrote = f"Wrote {PICTURE} and the codes to {out}. Give one to ncnet run with --code."
    click.echo(printable(wrote), err=as_json)
    return 0
