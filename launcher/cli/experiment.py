"""`ncnet experiment`: rerun one of the paper's experiments."""

import json
from pathlib import Path
from typing import Any

import click

from launcher.cli.cluster_options import cluster_options
from launcher.cli.network_options import complete_network, reading_options
from launcher.cli.progress import progress_bar
from launcher.experiments import EXPERIMENTS, Plan, local_pool, run_experiment
from launcher.hosts.cluster import Cluster
from launcher.views.summary import table_lines
from ncnode.model.errors import InputError, printable


@click.command("experiment")
@click.argument("name", type=click.Choice(list(EXPERIMENTS)), metavar="NAME")
@click.argument("networks", metavar="[NETWORK]...", nargs=-1, shell_complete=complete_network)
@click.option(
    "--method",
    "methods",
    metavar="M",
    multiple=True,
    help="Run only this method. Repeat it for several.",
)
@click.option(
    "--trials",
    type=int,
    metavar="N",
    help="The number of trials for each row. Default: 30, or 3 for table2.",
)
@click.option(
    "--generations",
    type=int,
    metavar="N",
    help="The most generations of each search. Default: 1000, or 20 for table2.",
)
@click.option("--sweep/--no-sweep", default=True, help="End searches with the greedy sweep.")
@click.option("--seed", default=1, show_default=True, metavar="N", help="The first trial's seed.")
@click.option(
    "--jobs",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="How many trials to run at once. Default: one for each core.",
)
@reading_options
@cluster_options
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="runs/experiments",
    show_default=True,
    metavar="DIR",
    help="Where the results go. Trials that are already there are not run again.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the summary as one JSON object.")
def command(
    name: str, jobs: int | None, cluster: Cluster | None, out: Path, as_json: bool, **plan: Any
) -> int:
    """Rerun one of the paper's three experiments.

    \b
    table1     Coding links by method: block-wise, bit-wise, minimal1, minimal2,
               distributed-ga, anneal, exact, or your own FILE.py:NAME.
    table2     Time per generation: algebraic, maxflow, overlay.
    two-stage  The least-cost subgraph and then the GA, on Rocketfuel files.
               The method priced runs both stages among the nodes.

    Each writes a CSV and a plot. After an interruption, the same command resumes.
    """
    if cluster and jobs:
        raise InputError("--jobs is for this machine; a cluster runs a trial in each worker thread")
    if cluster and EXPERIMENTS[name].timed:
        raise InputError(f"{name} times its trials one by one on this machine; drop --cluster")
    workers = cluster.executor() if cluster else local_pool(jobs)
    with workers as pool, progress_bar(name, "trials") as show:
        report = run_experiment(EXPERIMENTS[name], Plan(**plan), out, pool, show)
    files = list(map(str, report.files))
    if as_json:
        click.echo(json.dumps({"format": 1, "summary": report.summary, "files": files}))
    else:
        click.echo("\n".join(table_lines(report.summary)))
        click.echo(printable(f"Wrote {', '.join(files)}"))
    return 0
