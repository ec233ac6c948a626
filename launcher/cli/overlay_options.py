"""What `run` and `up` share: their options, and the life of the overlay that they start."""

import contextlib
import json
import math
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, TextIO

import click

from launcher.cli.cluster_options import cluster_options
from launcher.cli.help import names_or_files
from launcher.cli.network_options import multicast_options, speeds_options
from launcher.cli.options import Command, add_options, quantity, was_given
from launcher.cli.search_options import SearchName, search_options
from launcher.cli.tuning_options import given_tuning, tuning_options
from launcher.control.commands import bundled_scenarios
from launcher.control.folder import shown
from launcher.control.plan import OVERLAY_SEARCHES, SearchOptions
from launcher.network import Multicast
from launcher.overlay.api import TRACE_LEVELS, Overlay
from launcher.trace import DEFAULT_LIMIT_BYTES
from launcher.views.outcome import summary_lines
from launcher.views.progress import narrate
from launcher.views.web import serve, write_report
from ncnode.model.errors import InputError, describe_os_error, note, printable
from ncnode.model.units import parse_bytes

_INSISTING_S = 1.0


def conduct_options(timeout: str) -> Callable[[Command], Command]:
    """Add the options that decide how a run goes. `timeout` is the default one."""
    options = (
        click.option(
            "--search",
            "--method",
            type=SearchName(OVERLAY_SEARCHES),
            default=OVERLAY_SEARCHES[0],
            show_default=True,
            help="How to find a code. anneal is the fast search, ga is the paper's, and exact "
            "proves the optimum. With none, every link that can code does. With routing, no "
            "link codes. FILE.py:NAME is a search of your own.",
        ),
        click.option("--code", metavar="RESULT", help="Install a saved code, and do not search."),
        search_options,
        tuning_options(timeout_s=timeout),
        click.option(
            "--delays",
            is_flag=True,
            help="Give each link the delay that its map states, or else that of its length on "
            "the globe.",
        ),
        speeds_options,
        click.option(
            "--fault",
            "faults",
            metavar="'WHEN COMMAND'",
            multiple=True,
            help="Give a console command at a set moment, as in 'got=30% down z w'. WHEN is like "
            "start, 2.5s, gen=20, sent=30% or got=30%. Repeat it for more faults.",
        ),
        click.option(
            "--scenario",
            metavar="FILE",
            shell_complete=names_or_files(bundled_scenarios),
            help="A file with one such fault on each line, or a bundled scenario (see ncnet list).",
        ),
    )
    return partial(add_options, options)


def overlay_options(timeout: str) -> Callable[[Command], Command]:
    """Add all the options that `make_overlay` and `running` take."""
    options = (
        multicast_options,
        conduct_options(timeout),
        click.option(
            "--out",
            type=click.Path(path_type=Path),
            metavar="DIR",
            help="The run's folder, new or empty. Default: a new one under runs/.",
        ),
        click.option(
            "--trace",
            type=click.Choice(TRACE_LEVELS),
            default="headers",
            show_default=True,
            help="How much of each packet trace.pcapng holds. With headers, data payloads are "
            "cut short.",
        ),
        click.option(
            "--trace-limit",
            "trace_limit_bytes",
            metavar="SIZE",
            default=f"{DEFAULT_LIMIT_BYTES >> 20}M",
            show_default=True,
            callback=quantity(parse_bytes),
            help="Stop capturing packets when the trace reaches this size.",
        ),
        cluster_options,
        click.option("--web", is_flag=True, help="Serve a live page on loopback."),
        click.option("--json", "as_json", is_flag=True, help="Print result.json, not a summary."),
    )
    return partial(add_options, options)


def make_overlay(multicast: Multicast, **options: Any) -> Overlay:
    """An overlay that has been checked and planned, but not started."""
    search = {
        key: options.pop(key) for key in list(options) if key in SearchOptions.__annotations__
    }
    if options["trace"] == "off" and was_given("trace_limit_bytes"):
        note("--trace-limit has no effect under --trace off.")
    rate = multicast.rate if was_given("rate") else None
    overlay = Overlay(multicast, rate=rate, **given_tuning(options))
    overlay.plan(**{key: value for key, value in search.items() if was_given(key)})
    return overlay


def owns_terminal() -> bool:
    """Whether standard input is a terminal that can be read. A background job would be stopped."""
    try:
        return os.tcgetpgrp(0) == os.getpgrp()
    except OSError:
        # A terminal that controls no session, or another, knows no background.
        return os.isatty(0)


@contextlib.contextmanager
def running(
    overlay: Overlay, *, web: bool, as_json: bool, quiet: set[str], stdout_taken: bool = False
) -> Iterator[None]:
    """Start the overlay and narrate it. However it ends, stop it and print what it achieved."""
    _interrupt_on_signals()
    overlay.start()
    with contextlib.ExitStack() as at_end:
        at_end.callback(_print_result, overlay, as_json, sys.stderr if stdout_taken else sys.stdout)
        at_end.callback(_try_report, overlay.folder)
        at_end.callback(narrate(overlay, quiet))
        page = at_end.enter_context(contextlib.ExitStack())
        at_end.callback(overlay.close)
        if web:
            click.echo(f"Live page: {page.enter_context(serve(overlay))}", err=True)
        yield


def _try_report(folder: Path) -> None:
    """A report that cannot be written must not hide how the run itself ended."""
    try:
        write_report(folder)
    except (OSError, InputError) as error:
        reason = describe_os_error(error) if isinstance(error, OSError) else str(error)
        click.echo(printable(f"warning: no report was written: {reason}"), err=True)


def _print_result(overlay: Overlay, as_json: bool, file: TextIO) -> None:
    result = overlay.result()
    lines = [json.dumps(result)] if as_json else summary_lines(result, shown(overlay.folder))
    with contextlib.suppress(BrokenPipeError):  # It must not hide how the run ended.
        print("\n".join(lines), file=file)


def _interrupt_on_signals() -> None:
    first_at = math.inf

    def interrupt(number: int, _frame: object) -> None:
        nonlocal first_at
        if first_at == math.inf:
            first_at = time.monotonic()
            raise KeyboardInterrupt
        # `timeout` signals twice in a row. A person who insists ends the launcher at once, and
        # the fork server then ends the nodes.
        if time.monotonic() > first_at + _INSISTING_S:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)

    signal.signal(signal.SIGINT, interrupt)
    signal.signal(signal.SIGTERM, interrupt)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As it is under nohup.
        signal.signal(signal.SIGHUP, interrupt)
