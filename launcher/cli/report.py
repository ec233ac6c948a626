"""`ncnet report`: write a run's report."""

from pathlib import Path

import click

from launcher.views.web import write_report
from ncnode.model.errors import printable


@click.command("report")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
def command(folder: Path) -> int:
    """Write DIR/report.html, one offline file that replays the run.

    The run may have ended, have been killed, or still go on.
    """
    click.echo(printable(str(write_report(folder))))
    return 0
