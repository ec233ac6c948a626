"""`ncnet compare`: the rate with coding, beside that of routing."""

import json
from typing import Any

import click

from launcher.cli.network_options import fill_options, multicast_options
from launcher.cli.options import was_given
from launcher.cli.search_options import time_limit_option
from launcher.network import Multicast
from launcher.planning.gain.comparison import compare_multicast
from launcher.planning.instance import fit_rate
from launcher.views.comparison import comparison_lines
from ncnode.model.errors import note
from ncnode.search import SearchSettings


@click.command("compare")
@multicast_options
@fill_options
@time_limit_option
@click.option("--json", "as_json", is_flag=True, help="Print the rates and trees as JSON.")
def command(
    multicast: Multicast, seed: int, time_limit_s: float, as_json: bool, **filling: Any
) -> int:
    """Find what coding gains in rate over routing.

    Routing sends each symbol down a tree that reaches every sink. Time-shared trees may each take
    a part of a link's time. Whole trees share no link.
    """
    multicast, _ = fit_rate(multicast, SearchSettings(), was_given("rate"), **filling)
    if was_given("rate") and not was_given("random_sinks"):
        note("compare finds the highest rates; --rate only steers --random-sinks.")
    found = compare_multicast(multicast, seed, time_limit_s)
    click.echo(json.dumps(found) if as_json else "\n".join(comparison_lines(found)))
    return 0
