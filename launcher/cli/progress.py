"""A count of work done, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LOG_STEPS = 50


@contextmanager
def progress_bar(title: str, unit: str | None) -> Iterator[Callable[[int, int], None]]:
    """Give a function that shows progress, when it is called with the work done and the total.

    On a terminal it draws a bar, and elsewhere it prints lines. Work that cannot be counted has no
    `unit`.
    """
    if not sys.stderr.isatty():
        yield _logger(title, unit)
        return

    from rich import progress
    from rich.console import Console

    columns: list[str | progress.ProgressColumn] = [title, progress.BarColumn()]
    if unit:
        columns += progress.MofNCompleteColumn(), unit
    columns.append(progress.TimeElapsedColumn())
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _logger(title: str, unit: str | None) -> Callable[[int, int], None]:
    """Give a function that prints a line at the start, and after each further share of the work."""
    last_step = -1

    def log(done: int, total: int) -> None:
        nonlocal last_step
        if (step := _LOG_STEPS * done // total) > last_step:
            last_step = step
            print(f"{title}: {done}/{total} {unit}", file=sys.stderr, flush=True)

    return log
