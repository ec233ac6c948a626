"""What each experiment runs, and how it sums its trials up."""

import statistics
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from launcher.experiments.runner import Row, Trial
from launcher.experiments.trials import (
    METHODS,
    TIMED_METHODS,
    count_trial,
    priced_trial,
    timing_trial,
)
from launcher.network import Network, choose_multicast, load_network
from launcher.network.generate import complete_network
from launcher.network.values import located, whole_number
from launcher.planning.instance import require_choice
from launcher.planning.methods.own_method import Method, find_method, name_of
from ncnode.model.errors import InputError
from ncnode.search.settings import SearchSettings

_MAX_TRIALS = 100_000
_TABLE1_NETWORKS = ("random-50-a", "random-75-a")
_TABLE2_NODES = range(15, 41, 5)
_TWO_STAGE_RATES = (2, 3, 4)
_TWO_STAGE_SINKS = 10


@dataclass(frozen=True)
class Plan:
    """What a user may vary. Whatever is left empty is as in the paper."""

    networks: Sequence[Any] = ()
    methods: Sequence[str] = ()
    trials: int | None = None
    generations: int | None = None
    sweep: bool = True
    seed: int = 1
    """The first trial's; the others count up from it."""
    both_ways: bool = False
    format: str | None = None

    def searches(self, trials: int, generations: int) -> list[SearchSettings]:
        """Each trial's settings, given the experiment's defaults."""
        count = trials if self.trials is None else whole_number(self.trials, "trials", _MAX_TRIALS)
        generations = generations if self.generations is None else self.generations
        return [
            SearchSettings(
                seed=self.seed + trial, generations=generations, patience=0, sweep=self.sweep
            )
            for trial in range(count)
        ]

    def methods_among(self, known: Collection[str], default: Iterable[str]) -> list[str]:
        for method in self.methods:
            require_choice("the method", method, known)
        return list(dict.fromkeys(self.methods or default))

    def solvers(self, known: Collection[str], default: Iterable[str]) -> dict[str, Method]:
        """The methods of `solve` by their labels, among them any search of the user's."""
        solvers: dict[str, Method] = {}
        for method in dict.fromkeys(self.methods or default):
            if ":" in method:
                own = find_method(method)
                solvers[method if name_of(own) in {*solvers, *known} else name_of(own)] = own
            else:
                require_choice("the method", method, known)
                solvers[method] = method
        return solvers

    def load(self, default: Iterable[Any] = ()) -> list[tuple[str, Network]]:
        """The networks, each with a label of its own even where their files share a name."""
        seen: Counter[str] = Counter()
        labelled = []
        read = partial(load_network, both_ways=self.both_ways, format=self.format)
        for network in map(read, self.networks) if self.networks else map(load_network, default):
            seen[network.name] += 1
            suffix = f" ({seen[network.name]})" if seen[network.name] > 1 else ""
            labelled.append((network.name + suffix, network))
        return labelled


@dataclass(frozen=True)
class Experiment:
    name: str
    trials: Callable[[Plan], list[Trial]]
    """The trials of one group come together."""
    grouped_by: tuple[str, ...]
    summarise: Callable[[Sequence[Row]], Row]
    timed: bool = False


def _for(method: object, settings: SearchSettings) -> SearchSettings:
    """The paper's methods run all their generations. Annealing stops by itself."""
    return replace(settings, patience=None) if method in ("anneal", "priced") else settings


def _table1(plan: Plan) -> list[Trial]:
    searches, methods = plan.searches(30, 1000), plan.solvers(METHODS, METHODS)
    trials = []
    for name, network in plan.load(_TABLE1_NETWORKS):
        multicast = choose_multicast(network)
        for label, method in methods.items():
            # Every seed gives `exact` the same optimum.
            for settings in searches[:1] if method == "exact" else searches:
                labels = {"network": name, "method": label, "seed": settings.seed}
                trials.append(
                    Trial(labels, count_trial, (multicast, method, _for(method, settings)))
                )
    return trials


def _table2(plan: Plan) -> list[Trial]:
    searches, methods = plan.searches(3, 20), plan.methods_among(TIMED_METHODS, TIMED_METHODS)
    if plan.generations == 0:
        raise InputError("timing needs 1 or more generations")
    trials = []
    for name, network in plan.load(map(complete_network, _TABLE2_NODES)):
        multicast = choose_multicast(network)
        for method in methods:
            for settings in searches:
                labels = {"network": name, "nodes": len(network.nodes), "method": method}
                arguments = multicast, method, replace(settings, search="ga", sweep=False)
                trials.append(Trial(labels | {"seed": settings.seed}, timing_trial, arguments))
    return trials


def _two_stage(plan: Plan) -> list[Trial]:
    if not plan.networks:
        raise InputError(
            "two-stage needs Rocketfuel files, which ncnode does not ship: "
            "ncnet experiment two-stage 1755.weights.intra 3967.weights.intra"
        )
    searches = plan.searches(30, 1000)
    # `exact` shows whether coding that the GA leaves is needed.
    methods = plan.solvers([*METHODS, "priced"], ["block-wise", "exact", "priced"])
    trials = []
    for name, network in plan.load():
        for rate in _TWO_STAGE_RATES:
            with located(name):
                draws = [
                    choose_multicast(
                        network, rate=rate, random_sinks=_TWO_STAGE_SINKS, seed=each.seed
                    )
                    for each in searches
                ]
            for label, method in methods.items():
                for multicast, settings in zip(draws, searches, strict=True):
                    labels = {"network": name, "rate": rate, "method": label}
                    labels |= {"seed": settings.seed, "source": multicast.source}
                    settings = _for(method, settings)
                    trials.append(
                        Trial(labels, priced_trial, (multicast, settings))
                        if method == "priced"
                        else Trial(labels, count_trial, (multicast, method, settings, "min-cost"))
                    )
    return trials


def _coding_links(rows: Sequence[Row]) -> Row:
    counts = [row["coding_links"] for row in rows]
    return {
        "best": min(counts),
        "mean": round(statistics.fmean(counts), 2),
        "deviation": round(statistics.stdev(counts), 2) if counts[1:] else 0.0,
        "proven": sum(row["optimal"] for row in rows),
    }


def _times(rows: Sequence[Row]) -> Row:
    times = [row["generation_ms"] for row in rows]
    return {
        "median_ms": round(statistics.median(times), 2),
        "least_ms": round(min(times), 2),
        "most_ms": round(max(times), 2),
    }


def _subgraphs(rows: Sequence[Row]) -> Row:
    cost = sum(row["link_cost"] for row in rows)
    least = sum(row["least_cost" if "least_cost" in row else "link_cost"] for row in rows)
    counts = [row["coding_links"] for row in rows]
    return {
        "uncoded": counts.count(0),
        "mean": round(statistics.fmean(counts), 2),
        "worst": max(counts),
        "proven": sum(row["optimal"] for row in rows),
        "link_cost": round(statistics.fmean(row["link_cost"] for row in rows), 2),
        "over_least": round(cost / least, 3) if least else 1.0,
    }


EXPERIMENTS: Mapping[str, Experiment] = {
    experiment.name: experiment
    for experiment in (
        Experiment("table1", _table1, ("network", "method"), _coding_links),
        Experiment("table2", _table2, ("network", "nodes", "method"), _times, timed=True),
        Experiment("two-stage", _two_stage, ("network", "rate", "method"), _subgraphs),
    )
}
