"""`ncnet up`: start the overlay and keep it."""

import sys
import threading
from typing import Any

import click

from launcher.cli.overlay_options import make_overlay, overlay_options, running
from launcher.network import Multicast
from launcher.overlay.api import Overlay
from launcher.views.console import obey, prompt_until_quit
from ncnode.errors import printable


@click.command()
@overlay_options(timeout="10min")
def command(multicast: Multicast, web: bool, as_json: bool, **options: Any) -> int:
    """Start the overlay and keep it until quit: a console on a terminal, or else ncnet ctl."""
    overlay = make_overlay(multicast, **options)
    has_console = sys.stdin.isatty() and sys.stdout.isatty() and not as_json
    quiet = {"search_improved", "command"} if has_console else {"search_improved"}
    with running(overlay, web=web, as_json=as_json, quiet=quiet):
        click.echo(
            printable(f"The overlay is up; try: ncnet ctl {overlay.folder} status"), err=True
        )
        if has_console:
            prompt_until_quit(overlay)
        elif not (as_json or sys.stdin.isatty()):
            threading.Thread(target=_obey_input, args=[overlay], daemon=True).start()
        overlay.wait_for_quit()
    return 0


def _obey_input(overlay: Overlay) -> None:
    """Take commands from a pipe or file. Its end does not end the overlay."""
    # Unbuffered, because Python aborts at exit if a thread still holds standard input's lock.
    with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as lines:
        for line in lines:
            obey(overlay, line.decode(errors="replace"))
