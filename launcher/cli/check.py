"""`ncnet check`: verify a result."""

import json

import click

from launcher.cli.network_options import network_argument
from launcher.network import Network
from launcher.network.values import count_of
from launcher.planning import check
from ncnode.model.errors import printable
from ncnode.model.units import format_bit_rate


@click.command("check")
@network_argument
@click.argument("result")
@click.option("--source", metavar="NODE", help="The source, in place of the result's.")
@click.option(
    "--sink", "sinks", metavar="NODE", multiple=True, help="A sink, in place of the result's."
)
@click.option("--json", "as_json", is_flag=True, help="Print the verdict as one JSON object.")
def command(
    network: Network, result: str, source: str | None, sinks: tuple[str, ...], as_json: bool
) -> int:
    """Verify a result by max-flow and by transfer-matrix rank.

    RESULT is a result.json, a run's folder, or what ncnet solve --json printed. The exit status
    is 1 if the code is invalid.
    """
    verdict = check(network, result, source=source, sinks=sinks)
    if as_json:
        click.echo(json.dumps(verdict))
    elif verdict["valid"]:
        click.echo(
            f"valid: {count_of(verdict['coding_links'], 'coding link')}; max-flow and rank reach "
            f"rate {verdict['rate']} at {count_of(len(verdict['sinks']), 'sink')}"
        )
        if unit_bps := verdict["unit_bps"]:
            click.echo(
                f"units of {format_bit_rate(unit_bps)}: they fit each link's bandwidth, "
                f"and the rate is {format_bit_rate(verdict['rate'] * unit_bps)}"
            )
        elif verdict["routing_rate"]:
            click.echo(f"on shares of the links' time, that is rate {verdict['routing_rate']:.3g}")
        if verdict["spare"]:
            click.echo(
                f"spare {verdict['spare']}: every sink has {verdict['rate'] + verdict['spare']} "
                f"disjoint paths, and keeps rank {verdict['rate']} with each link gone in turn"
            )
        if not verdict["cycle_free"]:
            click.echo("The turns form a cycle, so the overlay cannot run this code.")
    else:
        for fault in verdict["faults"]:
            click.echo(f"invalid: {printable(fault)}")
    return 0 if verdict["valid"] else 1
