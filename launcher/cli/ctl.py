"""`ncnet ctl`: one console command to a running overlay."""

import json
import shlex
from pathlib import Path

import click

from launcher.overlay.remote import send_command
from launcher.views.terminal import reply_lines


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.argument("words", metavar="COMMAND", nargs=-1, required=True)
@click.option("--wait", is_flag=True, help="Then wait until no search or transfer runs.")
@click.option("--json", "as_json", is_flag=True, help="Print the answer as one JSON object.")
def command(folder: Path, words: tuple[str, ...], wait: bool, as_json: bool) -> int:
    """Give one console command to the overlay in DIR.

    For example: ncnet ctl runs/kept down z w
    """
    text = words[0] if len(words) == 1 else shlex.join(words)
    reply = send_command(folder, text, wait)
    click.echo(json.dumps(reply) if as_json else "\n".join(reply_lines(reply)))
    return 0
