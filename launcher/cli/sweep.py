"""`ncnet sweep`: many virtual runs, a row each."""

import json
from pathlib import Path
from typing import Any

import click

from launcher.cli.cluster_options import cluster_options
from launcher.cli.network_options import choosing_options, network_name, reading_options
from launcher.cli.options import bytes_option, stream_options, was_given
from launcher.cli.overlay_options import conduct_options
from launcher.cli.progress import progress_bar
from launcher.control.delays import PERCENTILES
from launcher.control.wiring import DEFAULT_TIMEOUT_S
from launcher.experiments.runner import Row
from launcher.experiments.sweep import sweep
from launcher.experiments.sweep_summary import summarise
from launcher.views.summary import table_lines
from ncnode.content.files import safe_name
from ncnode.model.errors import printable

_OF_FILES = "An arrow leads from the code before the first fault to the code at the end."
_OF_STREAMS = "Each delay is that of the latest sink."


def _read_axes(_context: click.Context, _option: click.Parameter, texts: list[str]) -> Any:
    axes: dict[str, list[str]] = {}
    for text in texts:
        name, _, listed = text.partition("=")
        values = [value.strip() for value in listed.split(",")]
        if not name.strip() or not all(values):
            raise click.BadParameter(f"{text!r} is not NAME=A,B,C")
        axes.setdefault(name.strip(), []).extend(values)
    return axes


@click.command("sweep")
@network_name
@click.option(
    "--vary",
    metavar="NAME=A,B,C",
    multiple=True,
    callback=_read_axes,
    help="What to vary, and its values. NAME is an option below, or stands as {NAME} in "
    "a --fault. If it stands for a fault's two nodes, the value all takes each link "
    "of the code in turn. Repeat it to vary several.",
)
@click.option(
    "--seeds",
    type=click.IntRange(1),
    default=3,
    show_default=True,
    metavar="N",
    help="How many seeds to run for each combination.",
)
@click.option("--seed", default=1, show_default=True, metavar="N", help="The first of those seeds.")
@click.option(
    "--jobs",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="How many runs to make at once. Default: one for each core.",
)
@reading_options
@choosing_options
@click.option("--send", metavar="FILE", help="Multicast as many bytes as this file has.")
@bytes_option
@stream_options
@conduct_options(timeout=f"{DEFAULT_TIMEOUT_S:g}s")
@cluster_options
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Where the results go. Runs that are already there are not repeated. Default: "
    "runs/sweep-NETWORK.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the rows as one JSON object.")
def command(
    network: str,
    vary: dict[str, list[str]],
    seeds: int,
    seed: int,
    out: Path | None,
    as_json: bool,
    **options: Any,
) -> int:
    """Make a virtual run for each combination of values and seed.

    Writes sweep.csv, sweep-summary.csv and sweep.png. After an interruption, the same command
    resumes. For example:

    \b
    ncnet sweep butterfly --link-rate 8Mbit --vary p=0%,5%,10% \\
        --fault 'start loss * * {p}'
    """
    given = {key: value for key, value in options.items() if key == "cluster" or was_given(key)}
    if "size" in given:
        given["bytes"] = given.pop("size")
    out = out or Path("runs", f"sweep-{safe_name(Path(network).stem)}")
    with progress_bar("sweep", "runs") as show:
        rows = sweep(network, vary, seeds, seed=seed, out=out, progress=show, **given)
    files = [str(out / name) for name in ("sweep.csv", "sweep.png", "sweep-summary.csv")]
    summary = summarise(rows, list(vary))
    if as_json:
        click.echo(json.dumps({"format": 1, "rows": rows, "summary": summary, "files": files}))
    else:
        click.echo("\n".join(table_lines([_in_words(line, list(vary)) for line in summary])))
        click.echo("Means over the seeds, ± their 95% confidence intervals.")
        click.echo(_OF_STREAMS if "delay_p50_s" in summary[0] else _OF_FILES)
        click.echo(printable(f"Wrote {', '.join(files)}"))
    return 0


def _in_words(line: Row, names: list[str]) -> Row:
    def mean(column: str, scale: float, digits: int) -> str:
        value, margin = line[column], line[f"{column}_ci95"]
        if value is None:
            return "-"
        spread = "" if margin is None else f" ± {margin * scale:.{digits}f}"
        return f"{value * scale:.{digits}f}{spread}"

    def change(column: str) -> str:
        means = line[f"{column}_before"], line[column + "_reached" * (column in names)]
        return " -> ".join(dict.fromkeys(f"{round(m, 1):.10g}" for m in means if m is not None))

    labels = {name: line[name] for name in names}
    if "delay_p50_s" in line:
        return labels | {
            **{f"{name}, ms": mean(f"delay_{name}_s", 1e3, 0) for name in PERCENTILES},
            "bytes a byte": mean("bytes_per_byte", 1, 2),
            "lost": mean("lost", 1, 0),
            "complete": f"{line['complete']} of {line['runs']}",
        }
    return labels | {
        "Mbit/s": mean("goodput_bps", 1e-6, 2),
        "available, %": mean("availability", 100, 2),
        "longest stall, ms": mean("stall_seconds", 1e3, 0),
        "code's rate": change("rate"),
        "coding links": change("coding_links"),
        "cost": change("used_cost"),
        "complete": f"{line['complete']} of {line['runs']}",
    }
