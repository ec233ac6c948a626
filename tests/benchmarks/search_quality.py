"""How near the distributed searches come to the proven optimum.

Prints, for each network, the mean over the seeds of the best cost after 200 waves and at the end.
A run that reaches the optimum is cut short there, as nothing can follow.
"""

import argparse
import random
import statistics
from dataclasses import replace
from itertools import pairwise

from launcher.network import bundled_networks, choose_multicast, link_ends, load_network
from launcher.network.generate import random_network
from launcher.planning.code import code_cost
from launcher.planning.distributed import solve_distributed
from launcher.planning.exact import solve_exact
from ncnode.graph import choose_turns
from ncnode.search import SearchSettings

EARLY_WAVES = 200
SHAPES = (50, 110, 10, 5), (75, 200, 15, 7), (75, 200, 15, 7), (120, 300, 20, 6)


class Optimal(Exception):
    pass


def networks(generated):
    if generated:
        return [random_network(*SHAPES[n % len(SHAPES)], seed=1000 + n) for n in range(generated)]
    return [load_network(name) for name in bundled_networks() if name.startswith("random-")]


def priced(network):
    rng = random.Random(0)
    links = tuple(replace(link, coding_cost=rng.randint(1, 10)) for link in network.links)
    return replace(network, links=links)


def trial(multicast, turns, settings, optimum):
    """The best cost at EARLY_WAVES, that of the installed code, and the longest wait for a gain."""
    history = {}

    def progress(generation, best):
        history.setdefault(best, generation)
        if best <= optimum:
            raise Optimal

    try:
        code = solve_distributed(multicast, turns, settings, progress).code
        final = code_cost(multicast.network, code, settings.minimize)
    except Optimal:
        final = optimum
    gains = sorted(history.values())
    wait = max((later - earlier for earlier, later in pairwise(gains)), default=0)
    return min(best for best, at in history.items() if at <= EARLY_WAVES), final, wait


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--search", default="anneal")
    parser.add_argument("--minimize", default="links")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--generated", type=int, default=0, help="this many, not the bundled ten")
    parser.add_argument("--no-sweep", action="store_true")
    options = parser.parse_args()
    settings = SearchSettings(options.search, minimize=options.minimize, sweep=not options.no_sweep)
    rows = []
    for network in networks(options.generated):
        multicast = choose_multicast(priced(network) if options.minimize == "cost" else network)
        turns, _ = choose_turns(
            link_ends(network), multicast.source, multicast.sinks, multicast.rate
        )
        exact = solve_exact(multicast, turns, options.minimize, time_limit_s=30)
        if not exact.proven:
            print(f"{network.name}: left out, as its optimum was not proven")
            continue
        seeds = [replace(settings, seed=seed) for seed in range(1, options.seeds + 1)]
        early, final, wait = zip(
            *[trial(multicast, turns, each, exact.cost) for each in seeds], strict=True
        )
        rows.append((exact.cost, statistics.mean(early), statistics.mean(final)))
        print(line(network.name, *rows[-1]), f"longest wait for a gain {max(wait)}", flush=True)
    print(line("total", *map(sum, zip(*rows, strict=True))))


def line(name, optimum, early, final):
    return (
        f"{name}: optimum {optimum:g}, at {EARLY_WAVES} waves {early:.1f}, at the end {final:.1f};"
    )


if __name__ == "__main__":
    main()
