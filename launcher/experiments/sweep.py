"""`sweep`: a virtual run for each combination of some options' values, and for each seed."""

import contextlib
import itertools
import os
import re
import shlex
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from launcher.control import arguments as check
from launcher.control.commands import Fault, parse_faults, read_scenario
from launcher.control.delays import DEFAULT_STREAM_S, StreamOrder
from launcher.control.options import SEARCH_KEYWORDS, check_search_options, keyword_for, read_value
from launcher.experiments.progress import notebook_progress
from launcher.experiments.runner import Progress, Row, Trial, local_pool, run_trials
from launcher.experiments.sweep_runs import RUNNING, among, find_code, make_overlay, run_virtually
from launcher.experiments.sweep_summary import summarise
from launcher.experiments.tables import make_folder, write_csv
from launcher.hosts.cluster import Cluster
from launcher.network import Link, Multicast, Network, NetworkSpec, choose_multicast, load_network
from launcher.network.values import is_number, located, quote
from launcher.overlay.api import DEFAULT_BYTES, UNPACED
from launcher.planning.codes.code import load_result
from launcher.planning.methods.own_strategy import OwnStrategy
from ncnode.content.paths import size_to_send
from ncnode.graph.units import link_of
from ncnode.model.errors import InputError, note
from ncnode.search import Strategy

_CHOOSING = ("source", "sinks", "rate", "random_sinks")
_CONTENT = ("bytes", "send", "stream", "for_s")
_KEYWORDS = ("both_ways", "scenario", *_CONTENT, *_CHOOSING, *RUNNING, *SEARCH_KEYWORDS)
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
    progress: Progress | None = None,
    format: str | None = None,
    **options: Any,
) -> list[Row]:
    """A flat row for each run. `seeds=N` means N seeds, counted from `seed`.

    A name in `vary` is an option of `ncnet run`, or stands as `{NAME}` in one of `faults`.
    Where it stands for two nodes, its value `all` means each link of the code in turn. The
    `options` hold for every run: those of `Overlay` and `optimize`, and what is to be sent. With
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
    seed_list = _read_seeds(seeds, check.count(seed, "seed"))
    runs = list(_runs(network, format, axes, seed_list, fixed))
    with contextlib.ExitStack() as stack:
        place = stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out
        folder = make_folder(check.path(place, "out"))
        workers = cluster.executor() if cluster else local_pool(jobs)
        pool = None if jobs == 1 else stack.enter_context(workers)
        journal = folder / "sweep-journal.jsonl"
        searches = [run.trial(find_code) for run in runs if run.open_name]
        codes = run_trials(searches, journal, pool, lambda *_: None) if searches else []
        trials = [run.trial(run_virtually) for run in _for_each_link(runs, codes)]
        if not 0 < len(trials) <= _MOST_RUNS:
            raise InputError(
                f"all stands for {len(trials):,} runs; a sweep has 1 to {_MOST_RUNS:,}"
            )
        rows = run_trials(trials, journal, pool, progress or notebook_progress())
    if out is not None:
        from launcher.experiments.sweep_plot import plot_sweep

        write_csv(folder / "sweep.csv", rows)
        write_csv(folder / "sweep-summary.csv", summarise(rows, list(axes)))
        plot_sweep(rows, list(axes), folder / "sweep.png")
    return rows


@dataclass(frozen=True)
class _Run:
    labels: Mapping[str, Any]
    multicast: Multicast
    options: Mapping[str, Any]
    """In their faults, the open name still stands in braces."""
    open_name: str | None
    """The name whose value is `all`, if there is one."""

    def trial(self, function: Callable[..., Row]) -> Trial:
        """It holds its files by value. A fault that has the open name is left out."""
        faults = [each for each in self.options["faults"] if not self._is_open(each)]
        options = {**self.options, "faults": _by_value(faults, self.multicast)}
        seed = self.labels["seed"]
        labels = self.labels if function is run_virtually else {}
        return Trial(labels, function, (self.multicast, seed, dict(sorted(options.items()))))

    def on_link(self, link: Link) -> "_Run":
        """The same run, with the open name standing for `link`."""
        links = self.multicast.network.links
        twins = [each.id for each in links if (each.tail, each.head) == (link.tail, link.head)]
        ends = shlex.join([link.tail, link.head])
        which = f" link={twins.index(link.id) + 1}" * (len(twins) > 1)
        faults = [
            each.replace(f"{{{self.open_name}}}", ends) + which if self._is_open(each) else each
            for each in self.options["faults"]
        ]
        labels = {**self.labels, str(self.open_name): ends + which}
        return _Run(labels, self.multicast, {**self.options, "faults": faults}, None)

    def _is_open(self, fault: Fault | str) -> bool:
        return bool(self.open_name) and isinstance(fault, str) and f"{{{self.open_name}}}" in fault


def _for_each_link(runs: list[_Run], codes: list[Row]) -> Iterator[_Run]:
    """Replace each run that has an open name by one for each link of its code."""
    found = iter(codes)
    for run in runs:
        if run.open_name:
            links = run.multicast.network.links
            in_use = sorted({link_of(int(unit)) for unit in next(found)})
            yield from (run.on_link(links[each]) for each in in_use)
        else:
            yield run


def _runs(
    network: NetworkSpec,
    format: str | None,
    axes: Mapping[str, list[Any]],
    seeds: list[int],
    fixed: Mapping[str, Any],
) -> Iterator[_Run]:
    """Each combination is checked here, so that a slip shows before any run."""

    @cache
    def load(both_ways: bool) -> Network:
        return load_network(network, both_ways=both_ways, format=format)

    combinations = list(itertools.islice(itertools.product(*axes.values()), _MOST_RUNS + 1))
    if len(combinations) * len(seeds) > _MOST_RUNS:
        raise InputError(f"a sweep has at most {_MOST_RUNS:,} runs")
    for values in combinations:
        labels = dict(zip(axes, values, strict=True))
        options, open_name = _combine(fixed, labels)
        if own := OwnStrategy.of(options.get("search")):
            options["search"] = own
            labels = {name: str(own) if each is own else each for name, each in labels.items()}
        loaded = load(options.pop("both_ways", False))
        choice = among(options, _CHOOSING)
        multicast = choose_multicast(loaded, seed=seeds[0], **choice)
        scenario = options.pop("scenario", None)
        scheduled = read_scenario(check.path(scenario, "scenario"), multicast) if scenario else []
        options["faults"] = [*scheduled, *options["faults"]]
        if len(among(options, ("send", "bytes", "stream"))) > 1:
            raise InputError("give only one of send and bytes, or else stream")
        if "send" in options:
            # What a file holds changes no row, so its size stands in for it.
            options["bytes"] = size_to_send(check.path(options.pop("send"), "send"))
        if isinstance(options.get("code"), str | os.PathLike):
            options["code"] = load_result(options["code"])
        elif isinstance(options.get("code"), Mapping):
            options["code"] = dict(options["code"])
        _check(_Run(labels | {"seed": seeds[0]}, multicast, options, open_name))
        for seed in seeds:
            if "random_sinks" in choice:
                multicast = choose_multicast(loaded, seed=seed, **choice)
            yield _Run(labels | {"seed": seed}, multicast, options, open_name)


def _by_value(given: list[Fault | str], multicast: Multicast) -> list[Fault | str]:
    """The faults of a run, as text. One that replays a trace stays parsed, to hold that trace."""
    texts = (each if isinstance(each, str) else each.text for each in given)
    faults = zip(parse_faults(given, multicast), texts, strict=True)
    return [fault if fault.command.changes.get("trace") else text for fault, text in faults]


def _check(run: _Run) -> None:
    """Refuse, or warn of, all that a run would, short of calling a solver."""
    hint = f"{run.open_name}=all stands for the two nodes of a link"
    with located(hint) if run.open_name else contextlib.nullcontext():
        example = run.on_link(run.multicast.network.links[0]) if run.open_name else run
        multicast, seed, options = example.trial(run_virtually).arguments
    search = among(options, SEARCH_KEYWORDS)
    check_search_options(search)
    overlay = make_overlay(multicast, seed, options, None)
    if search.get("search") != "exact" and not search.get("subgraph"):
        overlay.plan(**search)
    if "stream" in options:
        StreamOrder.of(options["stream"], options.get("for_s", DEFAULT_STREAM_S))
    elif "for_s" in options:
        raise InputError("for needs stream")
    elif check.count(options.get("bytes", DEFAULT_BYTES), "bytes") and overlay.unpaced:
        note(UNPACED)


def _combine(
    fixed: Mapping[str, Any], labels: Mapping[str, Any]
) -> tuple[dict[str, Any], str | None]:
    """The options of one combination, and the name whose value is `all`."""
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
    open_name, *others = [name for name in sorted(named) if labels[name] == "all"] or [None]
    if others:
        raise InputError(f"only one name may be all, not both {open_name} and {others[0]}")
    values = {name: f"{{{name}}}" if name == open_name else str(labels[name]) for name in named}
    filled = [_PLACEHOLDER.sub(lambda match: values[match[1]], fault) for fault in faults]
    options = {**fixed, **varied, "faults": filled}
    return {key: value for key, value in options.items() if value is not None}, open_name


def _read_option(name: str, value: object) -> tuple[str, Any]:
    keyword = keyword_for(name, _KEYWORDS)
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
        axes[name] = list(dict.fromkeys(_plain(name, value) for value in _named_apart(values)))
        if not axes[name]:
            raise InputError(f"{name} has no values")
    return axes


def _named_apart(values: Iterable[Any]) -> Iterator[Any]:
    """`values`, with each `Strategy` among them packed under a label of its own."""
    seen: Counter[str] = Counter()
    for value in values:
        if isinstance(value, Strategy):
            value = OwnStrategy.pack(value)
            seen[value.label] += 1
            if seen[value.label] > 1:
                value = replace(value, label=f"{value.label} ({seen[value.label]})")
        yield value


def _plain(name: str, value: Any) -> Any:
    """`value` as a cell of a table."""
    if isinstance(value, os.PathLike):
        return str(Path(value))
    value = value.item() if getattr(value, "shape", None) == () else value
    if not isinstance(value, str | int | float | OwnStrategy | None):
        raise InputError(f"each value of {name} must be a number or text, not {quote(value)}")
    return value


def _read_seeds(seeds: object, first: int) -> list[int]:
    if is_number(seeds) or isinstance(seeds, str) or not isinstance(seeds, Iterable):
        seeds = range(first, first + check.count(seeds, "seeds"))
    taken = [check.count(seed, "a seed") for seed in itertools.islice(seeds, _MOST_RUNS + 1)]
    if not taken:
        raise InputError("a sweep needs at least one seed")
    return list(dict.fromkeys(taken))
