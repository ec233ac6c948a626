"""The paper's three experiments: trials that resume, a summary, a CSV and a plot."""

import csv
import itertools
import os
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path

from launcher.experiments.designs import EXPERIMENTS, Experiment, Plan
from launcher.experiments.runner import Progress, Row, local_pool, run_trials
from ncnode.model.errors import InputError, printable

__all__ = ["EXPERIMENTS", "Experiment", "Plan", "Report", "local_pool", "run_experiment"]

CSV_FORMAT = 1


@dataclass(frozen=True)
class Report:
    summary: list[Row]
    files: list[Path]


def run_experiment(
    experiment: Experiment,
    plan: Plan,
    out: str | os.PathLike[str],
    executor: Executor | None = None,
    progress: Progress = lambda done, total: None,
) -> Report:
    """Run the trials that the folder `out` lacks, and write the results there.

    Trials go to `executor`. With none, or where they are timed and so must not compete, they run
    one at a time in this process.
    """
    trials = experiment.trials(plan)
    folder = Path(out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    name = experiment.name
    executor = None if experiment.timed else executor
    rows = run_trials(trials, folder / f"{name}-journal.jsonl", executor, progress)
    summary = _summarise(experiment, rows)
    files = [folder / f"{name}{ending}" for ending in (".csv", "-trials.csv", ".png")]
    _write_csv(files[0], summary)
    _write_csv(files[1], rows)

    from launcher.experiments.plots import plot

    plot(name, rows, files[2])
    return Report(summary, files)


def _summarise(experiment: Experiment, rows: Sequence[Row]) -> list[Row]:
    def group_of(row: Row) -> Row:
        return {column: row[column] for column in experiment.grouped_by}

    groups = ((labels, list(group)) for labels, group in itertools.groupby(rows, group_of))
    return [
        {**labels, "trials": len(group), **experiment.summarise(group)} for labels, group in groups
    ]


def _write_csv(path: Path, rows: Sequence[Row]) -> None:
    columns = dict.fromkeys(column for row in rows for column in row)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, [*columns, "format"])
        writer.writeheader()
        for row in rows:
            writer.writerow(
                {key: _inert(cell) for key, cell in row.items()} | {"format": CSV_FORMAT}
            )


def _inert(cell: object) -> object:
    """`cell`, quoted if a spreadsheet would run it as a formula."""
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
