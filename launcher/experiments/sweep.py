"""`sweep`: a virtual run for each combination of some options' values, and for each seed."""

import contextlib
import itertools
import os
import re
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from launcher.control import arguments as check
from launcher.control.commands import Fault, parse_fault, read_scenario
from launcher.control.options import SEARCH_KEYWORDS, check_search_options, keyword_for, read_value
from launcher.control.tuning import TUNING_OPTIONS
from launcher.experiments.runner import Progress, Row, Trial, local_pool, run_trials
from launcher.experiments.tables import make_folder, write_csv
from launcher.hosts.cluster import Cluster
from launcher.network import Multicast, Network, NetworkSpec, choose_multicast, load_network
from launcher.network.values import is_number, quote
from launcher.overlay.api import DEFAULT_BYTES, UNPACED, Overlay
from launcher.planning.codes.code import load_result
from ncnode.content.files import sendable_file
from ncnode.model.errors import InputError, Note, RunError, note

_CHOOSING = ("source", "sinks", "rate", "random_sinks")
_RUNNING = ("delays", "speeds", "speeds_scale", "faults", *TUNING_OPTIONS)
_KEYWORDS = ("both_ways", "bytes", "send", "scenario", *_CHOOSING, *_RUNNING, *SEARCH_KEYWORDS)
_PLACEHOLDER = re.compile(r"\{([\w-]+)\}")
_MOST_RUNS = 100_000


def sweep(
    network: NetworkSpec,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | Iterable[int] = 3,
    *,
    seed: int = 1,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    cluster: Cluster | None = None,
    progress: Progress = lambda done, total: None,
    format: str | None = None,
    **options: Any,
) -> list[Row]:
    """A flat row for each run. `seeds=N` means N seeds, counted from `seed`.

    A name in `vary` is an option of `ncnet run`, or stands as `{NAME}` in one of `faults`. The
    `options` hold for every run: those of `Overlay` and `optimize`, and the `bytes` to send. With
    `out`, the rows are written and plotted there, and the runs that it holds are not repeated.
    """
    if cluster is not None:
        check.of_kind(cluster, Cluster, "cluster", "a Cluster")
        if jobs is not None:
            raise InputError("jobs is for this machine; a cluster uses all its workers' threads")
    if jobs is not None and not check.count(jobs, "jobs"):
        raise InputError("jobs must be 1 or more")
    axes = _read_axes({} if vary is None else vary)
    fixed = dict(_read_option(name, value) for name, value in options.items() if value is not None)
    trials = list(
        _trials(network, format, axes, _read_seeds(seeds, check.count(seed, "seed")), fixed)
    )
    with contextlib.ExitStack() as stack:
        place = stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out
        folder = make_folder(check.path(place, "out"))
        workers = cluster.executor() if cluster else local_pool(jobs)
        pool = None if jobs == 1 else stack.enter_context(workers)
        rows = run_trials(trials, folder / "sweep-journal.jsonl", pool, progress)
    if out is not None:
        from launcher.experiments.sweep_plot import plot_sweep

        write_csv(folder / "sweep.csv", rows)
        plot_sweep(rows, list(axes), folder / "sweep.png")
    return rows


def run_virtually(multicast: Multicast, seed: int, options: dict[str, Any]) -> Row:
    """One run's row. A run that falls short is an outcome like any other."""
    size, failure = options.get("bytes", DEFAULT_BYTES), ""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", Note)
        overlay = _make_overlay(multicast, seed, options, folder)
        overlay.plan(**_among(options, SEARCH_KEYWORDS))
        with overlay:
            try:
                overlay.optimize()
                if size:
                    overlay.send(size)
                else:
                    overlay.wait_for_sinks()
                    overlay.wait()
            except RunError as error:
                failure = str(error)
        return _row(overlay.result(), failure)


def _row(result: Mapping[str, Any], failure: str) -> Row:
    search, transfer = result["optimize"] or {}, result["transmit"] or {}
    seconds = 0.0 if failure else transfer.get("seconds") or 0.0
    stalls = (repair["stall_seconds"] for repair in result["repairs"])
    return {
        **{key: result[key] for key in ("rate", "coding_links", "used_cost")},
        "goodput_bps": round(8 * transfer["bytes"] / seconds, 1) if seconds else 0.0,
        "stall_seconds": max(stalls, default=0.0),
        "complete": not failure,
        "spare": result["spare"],
        "repairs": result["repair_count"],
        "search_seconds": search.get("seconds") or 0.0,
        "round_trips": search.get("round_trips") or 0,
        "failure": failure,
    }


def _make_overlay(
    multicast: Multicast, seed: int, options: Mapping[str, Any], out: str | None
) -> Overlay:
    given = _among(options, ("rate", *_RUNNING))
    return Overlay(multicast, seed=seed, out=out, trace="off", virtual=True, **given)


def _trials(
    network: NetworkSpec,
    format: str | None,
    axes: Mapping[str, list[Any]],
    seeds: list[int],
    fixed: Mapping[str, Any],
) -> Iterator[Trial]:
    """Each is checked here, so that a slip shows before any run, and holds its files by value."""

    @cache
    def load(both_ways: bool) -> Network:
        return load_network(network, both_ways=both_ways, format=format)

    combinations = list(itertools.islice(itertools.product(*axes.values()), _MOST_RUNS + 1))
    if len(combinations) * len(seeds) > _MOST_RUNS:
        raise InputError(f"a sweep has at most {_MOST_RUNS:,} runs")
    for values in combinations:
        labels = dict(zip(axes, values, strict=True))
        options = _combine(fixed, labels)
        loaded = load(options.pop("both_ways", False))
        choice = _among(options, _CHOOSING)
        multicast = choose_multicast(loaded, seed=seeds[0], **choice)
        scenario = options.pop("scenario", None)
        scheduled = read_scenario(check.path(scenario, "scenario"), multicast) if scenario else []
        options["faults"] = _by_value(scheduled, options["faults"], multicast)
        if "send" in options:
            if "bytes" in options:
                raise InputError("give only one of send and bytes")
            # What a file holds changes no row, so its size stands in for it.
            options["bytes"] = sendable_file(check.path(options.pop("send"), "send")).stat().st_size
        if isinstance(options.get("code"), str | os.PathLike):
            options["code"] = load_result(options["code"])
        elif isinstance(options.get("code"), Mapping):
            options["code"] = dict(options["code"])
        _check(multicast, seeds[0], options)
        for seed in seeds:
            if "random_sinks" in choice:
                multicast = choose_multicast(loaded, seed=seed, **choice)
            arguments = multicast, seed, dict(sorted(options.items()))
            yield Trial(labels | {"seed": seed}, run_virtually, arguments)


def _by_value(scheduled: list[Fault], typed: list[str], multicast: Multicast) -> list[Fault | str]:
    """The faults of a run, as text. One that replays a trace stays parsed, to hold that trace."""
    faults = [(each, each.text) for each in scheduled]
    faults += [(parse_fault(text, multicast), text) for text in typed]
    return [fault if fault.command.changes.get("trace") else text for fault, text in faults]


def _check(multicast: Multicast, seed: int, options: Mapping[str, Any]) -> None:
    """Refuse, or warn of, all that a run would, short of calling a solver."""
    search = _among(options, SEARCH_KEYWORDS)
    check_search_options(search)
    overlay = _make_overlay(multicast, seed, options, None)
    if search.get("search") != "exact" and not search.get("subgraph"):
        overlay.plan(**search)
    if check.count(options.get("bytes", DEFAULT_BYTES), "bytes") and overlay.unpaced:
        note(UNPACED)


def _among(options: Mapping[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    return {key: options[key] for key in keys if key in options}


def _combine(fixed: Mapping[str, Any], labels: Mapping[str, Any]) -> dict[str, Any]:
    """The options of one combination."""
    faults = check.texts(fixed.get("faults"), "faults")
    for name in labels:
        if name.lstrip("-") in ("fault", "faults"):
            faults += check.texts(labels[name], "faults")
    named = {name for fault in faults for name in _PLACEHOLDER.findall(fault)}
    for name in named - labels.keys():
        raise InputError(f"a fault has {{{name}}}, but {name} is not varied")
    for name in labels.keys() - named:
        try:
            keyword_for(name, _KEYWORDS)
        except InputError as error:
            raise InputError(f"no fault has {{{name}}}, and there is {error}") from None
    varied = dict(_read_option(name, labels[name]) for name in labels if name not in named)
    filled = [_PLACEHOLDER.sub(lambda match: str(labels[match[1]]), fault) for fault in faults]
    options = {**fixed, **varied, "faults": filled}
    return {key: value for key, value in options.items() if value is not None}


def _read_option(name: str, value: object) -> tuple[str, Any]:
    keyword = keyword_for(name, _KEYWORDS)
    if keyword in TUNING_OPTIONS and isinstance(value, str):
        return keyword, TUNING_OPTIONS[keyword].kind.read(value)
    return keyword, read_value(keyword, value)


def _read_axes(vary: object) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping):
        raise InputError(f"vary must be a dict of names and their values, not {quote(vary)}")
    axes = {}
    for name, values in vary.items():
        if check.of_kind(name, str, "each name in vary", "text") == "seed":
            raise InputError("every sweep varies the seed; say how many seeds to take")
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"the values of {name} must be a list, not {quote(values)}")
        axes[name] = list(dict.fromkeys(_plain(name, value) for value in values))
        if not axes[name]:
            raise InputError(f"{name} has no values")
    return axes


def _plain(name: str, value: Any) -> Any:
    """`value` as a cell of a table."""
    if isinstance(value, os.PathLike):
        return str(Path(value))
    value = value.item() if getattr(value, "shape", None) == () else value
    if not isinstance(value, str | int | float | None):
        raise InputError(f"each value of {name} must be a number or text, not {quote(value)}")
    return value


def _read_seeds(seeds: object, first: int) -> list[int]:
    if is_number(seeds) or isinstance(seeds, str) or not isinstance(seeds, Iterable):
        seeds = range(first, first + check.count(seeds, "seeds"))
    taken = [check.count(seed, "a seed") for seed in itertools.islice(seeds, _MOST_RUNS + 1)]
    if not taken:
        raise InputError("a sweep needs at least one seed")
    return list(dict.fromkeys(taken))
