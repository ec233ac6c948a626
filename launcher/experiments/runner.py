"""Running trials on any executor, with a journal that lets an interrupted run resume."""

import json
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, as_completed
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from multiprocessing.connection import Connection
from pathlib import Path
from types import ModuleType
from typing import Any

from launcher.control.resources import usable_processes
from launcher.experiments.keys import trial_key
from ncnode.model.errors import InputError, RunError

JOURNAL_FORMAT = 1

Row = dict[str, Any]
Progress = Callable[[int, int], None]
"""A function that is told how many trials are done, and how many there are."""


@dataclass(frozen=True)
class Trial:
    """One call of a function. It holds its network by value, so a worker needs no file of ours."""

    labels: Mapping[str, Any]
    """The columns that say which trial a row is."""
    function: Callable[..., Row]
    arguments: tuple[Any, ...]

    @cached_property
    def key(self) -> str:
        return trial_key(self.function.__name__, self.arguments)


def run_trials(
    trials: Sequence[Trial], journal: Path, executor: Executor | None, progress: Progress
) -> list[Row]:
    """A row for each trial, running only those that `journal` lacks.

    With no executor, they run one at a time in this process.
    """
    outcomes = _read_journal(journal)
    waiting = list({trial.key: trial for trial in trials if trial.key not in outcomes}.values())
    done = len(trials) - len(waiting)
    progress(done, len(trials))
    with journal.open("a+b", buffering=0) as file, closing(_finish(waiting, executor)) as finished:
        # Start on a fresh line, in case the last run died in the middle of one.
        if file.tell() and os.pread(file.fileno(), 1, file.tell() - 1) != b"\n":
            file.write(b"\n")
        for trial, outcome in finished:
            outcomes[trial.key] = outcome
            entry = {"format": JOURNAL_FORMAT, "key": trial.key, **trial.labels, "outcome": outcome}
            file.write(json.dumps(entry).encode() + b"\n")
            done += 1
            progress(done, len(trials))
    return [_join(trial.labels, outcomes[trial.key]) for trial in trials]


def _join(labels: Mapping[str, Any], outcome: Row) -> Row:
    """Join a trial's labels and its outcome into one row.

    If both have a key such as `rate`, the outcome's is renamed to `rate_reached`.
    """
    return {**labels, **{key + "_reached" * (key in labels): outcome[key] for key in outcome}}


def _finish(
    trials: Sequence[Trial], executor: Executor | None
) -> Generator[tuple[Trial, Row], None, None]:
    if executor is None:
        yield from ((trial, trial.function(*trial.arguments)) for trial in trials)
        return
    futures: dict[Future[Row], Trial] = {}
    try:
        for trial in trials:
            futures[executor.submit(trial.function, *trial.arguments)] = trial
        for future in as_completed(futures):
            yield futures[future], future.result()
    except BrokenExecutor:
        raise RunError("a worker process died; run the same command again to resume") from None
    finally:
        for future in futures:
            future.cancel()


def _read_journal(journal: Path) -> dict[str, Row]:
    """The outcomes so far. A damaged line only means that its trial runs again."""
    outcomes = {}
    for line in journal.read_bytes().splitlines() if journal.exists() else ():
        try:
            entry = json.loads(line)
            newer = entry["format"] > JOURNAL_FORMAT
            if not newer and all(
                type(value) in ((str,) if key == "failure" else (int, float, bool))
                for key, value in entry["outcome"].items()
            ):
                outcomes[entry["key"]] = entry["outcome"]
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            continue
        if newer:
            raise InputError(f"{journal} is from a newer ncnet; upgrade, or choose another --out")
    return outcomes


class _QuietPool(ProcessPoolExecutor):
    """A pool whose workers never see Ctrl-C, even while they are starting.

    The workers also never learn of the caller's script, which they would run again if it had no
    main guard. Both things are arranged in `submit`, because that is where workers start.
    """

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        main, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
        try:
            return super().submit(fn, *args, **kwargs)
        finally:
            sys.modules["__main__"] = main
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def local_pool(jobs: int | None = None) -> Iterator[Executor]:
    """Processes on `jobs` cores, or on all. They end with the block, even in mid-trial."""
    jobs = usable_processes() if jobs is None else jobs
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    with lifeline, _QuietPool(jobs, context, _watch, (lifeline,)) as pool, held:
        yield pool


def _watch(lifeline: Connection) -> None:
    """End this worker when the launcher's end of `lifeline` closes, as it does at its death."""

    def wait() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(0)

    threading.Thread(target=wait, daemon=True).start()
