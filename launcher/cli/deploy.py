"""`ncnet deploy`: write one `ncnode` configuration per node."""

import shlex
from pathlib import Path
from typing import Any

import click

from launcher.cli.network_options import multicast_options
from launcher.cli.tuning_options import given_tuning, tuning_options
from launcher.control.tuning import Tuning
from launcher.control.wiring import Wiring
from launcher.deploy import UNIT_FILE, read_hosts, write_bundle
from launcher.network import Multicast
from launcher.planning.paths.spare import make_room
from ncnode.model.config import NodeConfig
from ncnode.model.errors import printable
from ncnode.standalone.config_file import DEFAULT_MTU, MAX_MTU, MIN_MTU


@click.command()
@click.option(
    "--hosts",
    type=click.Path(path_type=Path),
    required=True,
    metavar="FILE",
    help="A line for each node: its name, then HOST or HOST:PORT.",
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="deploy",
    show_default=True,
    metavar="DIR",
    help="Where the files go. None is ever replaced.",
)
@multicast_options
@click.option(
    "--spare",
    type=int,
    default=0,
    metavar="K",
    help="Every sink keeps the rate with any K unit links gone.",
)
@tuning_options("link_rate", "silence_s", silence_s=f"{NodeConfig.silence_s * 1000:g}ms")
@click.option(
    "--mtu",
    type=click.IntRange(MIN_MTU, MAX_MTU),
    default=DEFAULT_MTU,
    show_default=True,
    metavar="BYTES",
    help="The least MTU between any two neighbours.",
)
@click.option(
    "--encrypt/--no-encrypt",
    default=True,
    show_default=True,
    help="Encrypt datagrams, as well as authenticating them.",
)
def command(
    multicast: Multicast,
    seed: int,
    hosts: Path,
    out: Path,
    spare: int,
    mtu: int,
    encrypt: bool,
    **tuning: Any,
) -> int:
    """Write standalone nodes' configurations, key and systemd unit."""
    rate_is_given = click.get_current_context().params["rate"] is not None
    multicast = make_room(multicast, spare, rate_is_given)
    wiring = Wiring(multicast, Tuning.from_keywords(seed, given_tuning(tuning)))
    linked = [node for node, links in wiring.links_at.items() if links]
    addresses, notes = read_hosts(hosts, multicast.network, linked)
    if any(
        link.impairment.changes().keys() - {"bandwidth_bps"} for link in multicast.network.links
    ):
        notes.append("The network's delays and faults are left out: real links have their own.")
    files = write_bundle(wiring, addresses, mtu, encrypt, spare, out)
    for note in notes:
        click.echo(f"note: {printable(note)}", err=True)
    source = shlex.quote(str(files[multicast.source]))
    for line in (
        f"Wrote {len(files)} configurations, their key and {UNIT_FILE} in {out}",
        f"Source {multicast.source}, sinks {', '.join(multicast.sinks)}, rate {multicast.rate}"
        + (f" with {spare} spare" if spare else ""),
        "Give each host its configuration and the key, and run there: ncnode CONFIG",
        f"At the source: ncnode {source} --optimize --send FILE",
    ):
        click.echo(printable(line))
    return 0
