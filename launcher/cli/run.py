"""`ncnet run`: start the overlay, optimize, transmit, verify and stop."""

import contextlib
import stat
import sys
import threading
from pathlib import Path
from typing import IO, Any

import click

from launcher.cli.options import bytes_option, quantity, stream_options, was_given
from launcher.cli.overlay_options import make_overlay, overlay_options, owns_terminal, running
from launcher.control.delays import DEFAULT_STREAM_S, StreamOrder
from launcher.control.folder import check_outside
from launcher.control.wiring import DEFAULT_TIMEOUT_S
from launcher.hosts.capacity import check_disk
from launcher.network import Multicast
from launcher.overlay.api import DEFAULT_BYTES, Overlay
from launcher.views.progress import progress_bars
from ncnode.content.paths import size_to_send
from ncnode.model.errors import InputError, describe_os_error, note
from ncnode.model.units import parse_wait

_STANDARD_INPUT = ("-", "/dev/stdin")
_PIPE_WAIT_S = 2.0
_HEAD_START_S = 10.0
"""Data waits this long for the first search, so that most runs show the searched code at work."""


def _read_ports(_context: click.Context, _option: click.Parameter, pairs: list[str]) -> Any:
    ports = {}
    for pair in pairs:
        sink, _, port = pair.rpartition("=")
        if not sink or not (port.isascii() and port.isdigit()):
            raise click.BadParameter(f"{pair!r} is not SINK=PORT")
        if sink in ports:
            note(f"--gateway-out names {sink} more than once; only the last counts.")
        ports[sink] = int(port)
    return ports


@click.command()
@click.option(
    "--send",
    metavar="FILE",
    multiple=True,
    help="A file or folder to multicast, or - for standard input. Repeat it to send "
    "several in turn.",
)
@bytes_option
@stream_options
@click.option(
    "--stdout",
    metavar="SINK",
    help="Write that sink's bytes to standard output, as it decodes them.",
)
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
    help="Hand that sink's datagrams to this loopback port. Repeat it for each sink.",
)
@click.option(
    "--gateway-lag",
    "lag_s",
    metavar="TIME",
    callback=quantity(parse_wait),
    help="Drop a datagram that has waited this long at the gateway. By default datagrams "
    "are dropped only when the gateway is full.",
)
@click.option(
    "--virtual",
    is_flag=True,
    help="Run all nodes in one process, on a simulated clock. A seed then repeats the run exactly.",
)
@overlay_options(timeout=f"{DEFAULT_TIMEOUT_S:g}s")
def command(
    multicast: Multicast,
    send: tuple[str, ...],
    size: int | None,
    stream: float | None,
    for_s: float | None,
    stdout: str | None,
    gateway_in: int | None,
    lag_s: float | None,
    web: bool,
    as_json: bool,
    **options: Any,
) -> int:
    """Start an overlay, find a code, send data, check it and stop."""
    if sum(choice is not None for choice in (send or None, size, stream, gateway_in)) > 1:
        raise InputError("give only one of --send, --bytes, --stream and --gateway-in")
    if for_s is not None and stream is None:
        raise InputError("--for needs --stream")
    for_s = DEFAULT_STREAM_S if for_s is None else for_s
    if stream is not None:
        StreamOrder.of(stream, for_s)
        if stdout or options["cluster"]:
            raise InputError("--stream cannot be combined with --stdout or --cluster")
    if options["gateway_out"] and gateway_in is None:
        raise InputError("--gateway-out needs --gateway-in")
    if stdout and (as_json or gateway_in is not None):
        raise InputError("--stdout cannot be combined with --json or a gateway")
    if options["cluster"] and gateway_in is not None:
        raise InputError("the gateway works on one machine, not on a cluster")
    if options["virtual"] and (web or stdout or gateway_in is not None or any(map(_is_pipe, send))):
        raise InputError("--web, pipes and the gateway need real time; drop --virtual")
    if lag_s is not None and gateway_in is None:
        note("--gateway-lag has no effect without --gateway-in.")
    for name in ("link_rate", "symbol_bytes", "stdout") if size == 0 else ():
        if was_given(name):
            note(f"--{name.replace('_', '-')} has no effect under --bytes 0.")
    size = DEFAULT_BYTES if size is None else size
    pipes = [name for name in send if _is_pipe(name)]
    if pipes[1:]:
        raise InputError("only one of the files to send can be a pipe or standard input")
    sizes = [_size(Path(name), options["out"], stdout) for name in send if name not in pipes]
    check_disk(options["out"] or Path(), sum(sizes) if send else size, len(multicast.sinks))
    pipe = _open_pipe(pipes[0]) if pipes else None
    pipe_out = {stdout: sys.stdout.buffer} if stdout else None
    overlay = make_overlay(multicast, stream=pipe, pipe_out=pipe_out, **options)
    on_terminal = sys.stderr.isatty()
    quiet = {"search_improved"} if on_terminal else set()
    bars = progress_bars(overlay, options["generations"])
    with running(overlay, web=web, as_json=as_json, quiet=quiet, stdout_taken=bool(stdout)):
        with bars if on_terminal else contextlib.nullcontext():
            overlay.optimize(wait=False)
            has_data = gateway_in is not None or send or size
            overlay.wait(search_s=_HEAD_START_S if has_data else None)
            if gateway_in is not None:
                _serve_gateway(overlay, gateway_in, lag_s)
            elif stream:
                overlay.send_stream(stream, for_s)
            elif send:
                for name in send:
                    overlay.send("-" if name in pipes else Path(name), wait=False)
                    overlay.wait(search_s=0)
                overlay.wait()
            elif size:
                overlay.send(size)
            else:
                overlay.wait_for_sinks()
                overlay.wait()
        if web and on_terminal and owns_terminal():
            click.echo("Done. The page stays live until you press Enter.", err=True)
            sys.stdin.readline()
    return 0


def _size(path: Path, out: Path | None, stdout: str | None) -> int:
    size = size_to_send(path)
    check_outside(out, path)
    if stdout and path.is_dir():
        raise InputError(f"--stdout cannot write the folder {path}; pipe a tar of it to --send -")
    return size


def _is_pipe(name: str) -> bool:
    with contextlib.suppress(OSError):
        return name in _STANDARD_INPUT or stat.S_ISFIFO(Path(name).stat().st_mode)
    return False


def _open_pipe(name: str) -> IO[bytes]:
    if name in _STANDARD_INPUT:
        if sys.stdin is None:
            raise InputError("standard input is closed")
        return sys.stdin.buffer
    telling = threading.Timer(_PIPE_WAIT_S, note, [f"Waiting for a program to write to {name}."])
    telling.start()
    try:
        return Path(name).open("rb")
    except OSError as error:
        raise InputError(f"cannot send {describe_os_error(error)}") from None
    finally:
        telling.cancel()


def _serve_gateway(overlay: Overlay, port: int, lag_s: float | None) -> None:
    overlay.open_gateway(port, lag_s=lag_s)
    try:
        overlay.wait()
    except KeyboardInterrupt:
        overlay.close_gateway()
        raise
