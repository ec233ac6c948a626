"""`ncnet run`: start the overlay, optimize, transmit, verify and stop."""

import contextlib
import os
import stat
import sys
from pathlib import Path
from typing import IO, Any

import click

from launcher.cli.options import quantity
from launcher.cli.overlay_options import make_overlay, overlay_options, running
from launcher.control.wiring import DEFAULT_TIMEOUT_S
from launcher.hosts.capacity import check_disk
from launcher.network import Multicast
from launcher.overlay.api import Overlay
from launcher.views.progress import progress_bars
from ncnode.content.files import sendable_file
from ncnode.model.errors import InputError
from ncnode.model.units import parse_bytes

_DEFAULT_BYTES = 1 << 20


def _read_ports(_context: click.Context, _option: click.Parameter, pairs: list[str]) -> Any:
    ports = {}
    for pair in pairs:
        sink, _, port = pair.rpartition("=")
        if not sink or not (port.isascii() and port.isdigit()):
            raise click.BadParameter(f"{pair!r} is not SINK=PORT")
        ports[sink] = int(port)
    return ports


@click.command()
@click.option("--send", metavar="FILE", help="The file to multicast; - is standard input.")
@click.option(
    "--bytes",
    "size",
    metavar="SIZE",
    callback=quantity(parse_bytes),
    help="Multicast so many seeded random bytes; 0 only optimizes.  [default: 1M]",
)
@click.option("--stdout", metavar="SINK", help="Write that sink's bytes as they decode.")
@click.option(
    "--gateway-in",
    type=click.IntRange(0, 65535),
    metavar="PORT",
    help="Multicast the UDP datagrams that reach this loopback port, until quit or Ctrl-C.",
)
@click.option(
    "--gateway-out",
    metavar="SINK=PORT",
    multiple=True,
    callback=_read_ports,
    help="Hand that sink's datagrams to this loopback port. Repeat.",
)
@overlay_options(timeout=f"{DEFAULT_TIMEOUT_S:g}s")
def command(
    multicast: Multicast,
    send: str | None,
    size: int | None,
    stdout: str | None,
    gateway_in: int | None,
    web: bool,
    as_json: bool,
    **options: Any,
) -> int:
    """Start the overlay, optimize, transmit, verify and stop."""
    if sum(choice is not None for choice in (send, size, gateway_in)) > 1:
        raise InputError("give only one of --send, --bytes and --gateway-in")
    if options["gateway_out"] and gateway_in is None:
        raise InputError("--gateway-out needs --gateway-in")
    if stdout and (as_json or gateway_in is not None):
        raise InputError("--stdout cannot be combined with --json or a gateway")
    if options["cluster"] and gateway_in is not None:
        raise InputError("the gateway works on one machine, not on a cluster")
    content: str | Path | int = _DEFAULT_BYTES if size is None else size
    stream = None if send is None else _as_stream(send)
    if send is not None:
        content = "-" if stream else Path(send)
    if not isinstance(content, str):
        needed = content if isinstance(content, int) else sendable_file(content).stat().st_size
        check_disk(options["out"] or Path(), needed, len(multicast.sinks))
    pipe_out = {stdout: sys.stdout.buffer} if stdout else None
    overlay = make_overlay(multicast, stream=stream, pipe_out=pipe_out, **options)
    on_terminal = sys.stderr.isatty()
    quiet = {"search_improved"} if on_terminal else set()
    bars = progress_bars(overlay, options["generations"])
    with running(overlay, web=web, as_json=as_json, quiet=quiet, stdout_taken=bool(stdout)):
        with bars if on_terminal else contextlib.nullcontext():
            overlay.optimize()
            if gateway_in is not None:
                _serve_gateway(overlay, gateway_in)
            elif content == 0:
                overlay.wait_for_sinks()
                overlay.wait()
            else:
                overlay.send(content)
        if web and on_terminal and os.isatty(0):
            click.echo("Done. The page stays live until you press Enter.", err=True)
            sys.stdin.readline()
    return 0


def _as_stream(name: str) -> IO[bytes] | None:
    """The open pipe, if `name` is one."""
    if name in ("-", "/dev/stdin"):
        if sys.stdin is None:
            raise InputError("standard input is closed")
        return sys.stdin.buffer
    with contextlib.suppress(OSError):
        if stat.S_ISFIFO(Path(name).stat().st_mode):
            return Path(name).open("rb")
    return None


def _serve_gateway(overlay: Overlay, port: int) -> None:
    overlay.open_gateway(port)
    try:
        overlay.wait()
    except KeyboardInterrupt:
        overlay.close_gateway()
        raise
