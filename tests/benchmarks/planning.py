"""The figures of docs/planning.md. Name some of `evaluate`, `cost`, `front` and `compare`, or none.

Run from the project's root: python -m tests.benchmarks.planning
"""

import statistics
import sys
import time
import warnings

from launcher import Problem, compare, front, solve
from launcher.planning.methods.centralized import evolve
from tests.ncnode.graph.cases import returning_copies, rocketfuel_keywords, rocketfuel_rows


def _timed(function, *arguments, **keywords):
    started = time.process_time()
    return function(*arguments, **keywords), time.process_time() - started


def _on_rows(function, **options):
    """What `function` gives for each multicast on the ISP maps, with that row's least cost."""
    timed = [_timed(function, **rocketfuel_keywords(row), **options) for row in rocketfuel_rows()]
    print(f"  {statistics.fmean(seconds for _, seconds in timed):.2f} CPU-seconds a row")
    least = [float(row["min_link_cost"]) for row in rocketfuel_rows()]
    return [(found, cost) for (found, _), cost in zip(timed, least, strict=True)]


def evaluate():
    for name in ("random-50-a", "random-75-a", "complete-40"):
        problem = Problem(name, seed=1)
        sizes, generations = [len(block.inputs) for block in problem.blocks], evolve(problem)
        candidates = problem.rng.integers(-1, sizes, size=(150, len(sizes)))
        pairs = [
            (_timed(problem.evaluate, candidates)[1], _timed(next, generations)[1])
            for _ in range(40)
        ]
        batch, generation = map(statistics.median, zip(*pairs, strict=True))
        print(f"{name}: 150 candidates {1000 * batch:.2f} ms, {batch / generation:.2f} generations")


def cost():
    for options in ({"subgraph": "priced"}, {"method": "exact"}, {"method": "ga"}):
        print(options)
        results = _on_rows(solve, **options)
        ratios = [result["used_cost"] / least for result, least in results]
        print(
            f"  over the least: mean {statistics.fmean(ratios):.3f}, worst {max(ratios):.3f};",
            f"{sum(result['coding_links'] for result, _ in results)} coding links,",
            f"{sum(bool(returning_copies(result)) for result, _ in results)} codes with a loop,",
            f"{sum(bool(result['notes']) for result, _ in results)} with a note",
        )


def fronts():
    results = _on_rows(front)
    lengths = [len(found["front"]) for found, _ in results]
    gaps = [found["front"][0]["used_cost"] / least - 1 for found, least in results]
    print(
        f"  {sum(found['complete'] for found, _ in results)} fronts proven,",
        f"{sum(found['front'][-1]['used_cost'] == least for found, least in results)} end at the",
        f"least cost, {lengths.count(1)} have one point; the widest spans {max(gaps):.1%}",
    )


def gains():
    results = [found for found, _ in _on_rows(compare)]
    equal = sum(found["tree_rate"] == found["coding_rate"] for found in results)
    print(f"  whole trees reach the rate of coding on {equal} of {len(results)} rows")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {"evaluate": evaluate, "cost": cost, "front": fronts, "compare": gains}
    for part in sys.argv[1:] or parts:
        parts[part]()
