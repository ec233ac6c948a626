"""One trial of each experiment. These run in the workers."""

import tempfile
import time
from dataclasses import replace
from itertools import islice

from launcher.experiments.runner import Row
from launcher.network import Multicast
from launcher.overlay.api import Overlay
from launcher.planning.instance import prepare
from launcher.planning.methods.centralized import evolve
from launcher.planning.methods.own_method import Search
from launcher.planning.methods.problem import Problem
from launcher.planning.solver import Approach, solve_multicast
from launcher.planning.subgraph.least_cost import min_cost_subgraph
from ncnode.model.errors import RunError
from ncnode.search.settings import SearchSettings

METHODS = {
    "block-wise": Approach("ga", "algebraic"),
    "bit-wise": Approach("ga", "algebraic"),
    "minimal1": Approach("minimal1"),
    "minimal2": Approach("minimal2"),
    "distributed-ga": Approach("ga", "distributed"),
    "anneal": Approach("anneal"),
    "exact": Approach("exact"),
}
TIMED_METHODS = ("algebraic", "maxflow", "overlay")


def count_trial(
    multicast: Multicast,
    method: str | Search,
    settings: SearchSettings,
    subgraph: str | None = None,
) -> Row:
    """The coding links that one run of `method` ends with."""
    settings = replace(settings, operators="bit" if method == "bit-wise" else "block")
    approach = METHODS[method] if isinstance(method, str) else Approach(method)
    started = time.process_time()
    result = solve_multicast(multicast, replace(approach, subgraph=subgraph), settings)
    columns = ("coding_links", "optimal", "generations", "link_cost")
    row = {column: result[column] for column in columns if result.get(column) is not None}
    return row | {"cpu_s": round(time.process_time() - started, 3)}


def priced_trial(multicast: Multicast, settings: SearchSettings) -> Row:
    """Both stages as the overlay runs them, beside the least cost that a solver finds."""
    started = time.process_time()
    result = solve_multicast(multicast, Approach(subgraph="priced"), settings)
    cpu_s = round(time.process_time() - started, 3)
    fell_back, least = result["link_cost"] is None, min_cost_subgraph(multicast)
    return {column: result[column] for column in ("coding_links", "optimal", "generations")} | {
        "link_cost": result["used_cost" if fell_back else "link_cost"],
        "cpu_s": cpu_s,
        "least_cost": least.cost,
        "least_is_proven": not least.caveat,
        "fell_back": fell_back,
    }


def timing_trial(multicast: Multicast, method: str, settings: SearchSettings) -> Row:
    """The elapsed time of a generation of the GA, over the first few."""
    if method == "overlay":
        seconds, generations = _time_overlay(multicast, settings)
    else:
        problem = Problem.of(prepare(multicast, settings, None), method)
        started = time.perf_counter()
        steps = islice(evolve(problem), settings.generations)
        generations = sum(1 for _ in steps)
        seconds = time.perf_counter() - started
    return {"generations": generations, "generation_ms": round(1000 * seconds / generations, 3)}


def _time_overlay(multicast: Multicast, settings: SearchSettings) -> tuple[float, int]:
    with (
        tempfile.TemporaryDirectory() as folder,
        Overlay(multicast.network, seed=settings.seed, trace="off", out=folder) as overlay,
    ):
        overlay.optimize(search="ga", generations=settings.generations, patience=0, sweep=False)
        search = overlay.result()["optimize"]
    if not search["generations"]:
        raise RunError(f"{multicast.network.name} leaves nothing to search, and so nothing to time")
    return search["seconds"], search["generations"]
