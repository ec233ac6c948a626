"""`ncnet up`: start the overlay and keep it."""

import contextlib
import shlex
import sys
import threading
from typing import Any, TextIO

import click

from launcher.cli.overlay_options import make_overlay, overlay_options, owns_terminal, running
from launcher.control.folder import shown
from launcher.network import Multicast
from launcher.overlay.api import Overlay
from launcher.views.console import obey, prompt_until_quit
from ncnode.model.errors import printable


@click.command()
@overlay_options(timeout="10min")
def command(multicast: Multicast, web: bool, as_json: bool, **options: Any) -> int:
    """Start the overlay and keep it until quit.

    On a terminal it has a console. It also takes commands from a pipe, and from ncnet ctl.
    """
    overlay = make_overlay(multicast, **options)
    has_console = owns_terminal() and sys.stdout.isatty() and not as_json
    quiet = {"search_improved", "command"} if has_console else {"search_improved"}
    with running(overlay, web=web, as_json=as_json, quiet=quiet):
        folder = shlex.quote(str(shown(overlay.folder)))
        click.echo(printable(f"The overlay is up; try: ncnet ctl {folder} status"), err=True)
        if has_console:
            prompt_until_quit(overlay)
        elif sys.stdin and not sys.stdin.isatty():
            replies = sys.stderr if as_json else sys.stdout
            threading.Thread(target=_obey_input, args=[overlay, replies], daemon=True).start()
        overlay.wait_for_quit()
    return 0


def _obey_input(overlay: Overlay, replies: TextIO) -> None:
    """Take commands from a pipe or a file. The overlay goes on when that input ends."""
    # Unbuffered, because Python aborts at exit if a thread still holds standard input's lock.
    # Under nohup it cannot be read at all.
    with contextlib.suppress(OSError), open(0, "rb", buffering=0, closefd=False) as lines:
        for line in lines:
            with contextlib.suppress(BrokenPipeError):
                obey(overlay, line.decode(errors="replace"), replies)
