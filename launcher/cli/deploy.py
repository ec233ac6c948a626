"""`ncnet deploy`: write one `ncnode` configuration per node."""

import shlex
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from launcher.cli.network_options import multicast_options
from launcher.cli.options import was_given
from launcher.cli.tuning_options import given_tuning, tuning_options
from launcher.control.tuning import Tuning
from launcher.control.wiring import Wiring
from launcher.deploy import (
    UNIT_FILE,
    Deployment,
    instance_name,
    make_configs,
    read_hosts,
    wildcard_for,
    write_bundle,
)
from launcher.network import Multicast
from launcher.planning.paths.spare import make_room
from ncnode.model.config import NodeConfig
from ncnode.model.errors import InputError, note, printable
from ncnode.standalone.config_file import DEFAULT_MTU, MAX_MTU, MIN_MTU

_FIELDS = {
    "encrypt": "encrypt",
    "silence_s": "silence_s",
    "mtu": "datagram_bytes",
    "adapt": "adapt",
    "fill": "fill",
    "rate": "fill",
}
"""The options whose old values an update keeps unless they are given, with their fields."""


@click.command()
@click.option(
    "--hosts",
    type=click.Path(path_type=Path),
    required=True,
    metavar="FILE",
    help="A file with a line for each node: its name, and then HOST or HOST:PORT.",
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="deploy",
    show_default=True,
    metavar="DIR",
    help="Where the files go. Existing files are replaced only under --update.",
)
@click.option(
    "--update",
    is_flag=True,
    help="Rewrite the deployment in DIR for a changed network. It keeps the key, ports and ids.",
)
@multicast_options
@click.option(
    "--spare",
    type=int,
    default=0,
    metavar="K",
    help="Give every sink K spare paths, so that it keeps the rate when any K cables are cut.",
)
@tuning_options("link_rate", "silence_s", "adapt", silence_s=f"{NodeConfig.silence_s * 1000:g}ms")
@click.option(
    "--fill/--no-fill",
    default=None,
    help="Use each link according to its speed, whether that is given or measured. This "
    "is the default unless you give --rate.",
)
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
@click.option(
    "--wildcard/--no-wildcard",
    default=True,
    show_default=True,
    help="Listen on every address of a host, and not only on the one in the hosts file.",
)
def command(
    multicast: Multicast,
    seed: int,
    hosts: Path,
    out: Path,
    update: bool,
    spare: int,
    fill: bool | None,
    mtu: int,
    encrypt: bool,
    wildcard: bool,
    **tuning: Any,
) -> int:
    """Write standalone nodes' configurations, key and systemd unit."""
    if fill and was_given("rate"):
        raise InputError("--fill chooses the rate itself; give --fill or --rate, not both")
    tuning["fill"] = not was_given("rate") if fill is None else fill
    old = Deployment(out) if update else None
    if old and old.source and not was_given("spare"):
        spare = old.source.spare
    multicast = make_room(multicast, spare, was_given("rate"))
    wiring = Wiring(multicast, Tuning.from_keywords(seed, given_tuning(tuning)))
    linked = [node for node, links in wiring.links_at.items() if links]
    addresses, notes = read_hosts(hosts, multicast.network, linked, old.ports if old else None)
    if any(
        link.impairment.changes().keys() - {"bandwidth_bps"} for link in multicast.network.links
    ):
        notes.append("The network's delays and faults are left out: real links have their own.")
    configs = make_configs(wiring, addresses, mtu, encrypt, spare)
    if old:
        given = [field for option, field in _FIELDS.items() if was_given(option)]
        configs = old.carry_over(configs, given, wildcard)
        files, steps = old.write(configs)
        lines = [f"{path}: {step}" for path, step in steps.items()] or ["No file has changed"]
    else:
        for node, config in configs.items() if wildcard else ():
            configs[node] = replace(config, address=wildcard_for(config.address))
        files = write_bundle(configs, out)
        lines = [f"Wrote {len(files)} configurations, their key and {UNIT_FILE} in {out}"]
    for text in notes:
        note(text)
    for line in (
        *lines,
        _describe(configs[multicast.source]),
        *_next_steps(files, multicast.source, update),
    ):
        click.echo(printable(line))
    return 0


def _describe(config: NodeConfig) -> str:
    source = config.source
    assert source
    rate = "at the links' speeds" if source.fill else f"rate {source.rate}"
    spare = f" with {source.spare} spare" * bool(source.spare)
    return f"Source {config.name}, sinks {', '.join(source.sinks)}, {rate}{spare}"


def _next_steps(files: dict[str, Path], source: str, is_update: bool) -> Iterator[str]:
    if is_update:
        yield "Copy each file to its host. To reload a node, run there: ncnode ctl CONFIG reload"
    else:
        yield "Give each host its configuration and the key, and run there: ncnode CONFIG"
        yield f"Then, at the source: ncnode ctl {shlex.quote(str(files[source]))} send FILE"
    for node, path in files.items():
        if (unit := instance_name(node, path.stem)) != f"ncnode@{node}":
            yield f"Under systemd, {node} is {shlex.quote(unit)}, with {path.name}"
