"""The paper's three experiments: trials that resume, a summary, a CSV and a plot."""

import itertools
import os
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path

from launcher.experiments.designs import EXPERIMENTS, Experiment, Plan
from launcher.experiments.runner import Progress, Row, local_pool, run_trials
from launcher.experiments.tables import make_folder, write_csv

__all__ = ["EXPERIMENTS", "Experiment", "Plan", "Report", "local_pool", "run_experiment"]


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
    folder = make_folder(Path(out))
    name = experiment.name
    executor = None if experiment.timed else executor
    rows = run_trials(trials, folder / f"{name}-journal.jsonl", executor, progress)
    summary = _summarise(experiment, rows)
    files = [folder / f"{name}{ending}" for ending in (".csv", "-trials.csv", ".png")]
    write_csv(files[0], summary)
    write_csv(files[1], rows)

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
