"""What the distributed searches find, and in how many round trips, as means over the seeds.

They run in one process, which gives the same codes and round trips as the overlay.
"""

import argparse
import random
import statistics
from dataclasses import replace

from launcher.network import bundled_networks, choose_multicast, link_ends, load_network
from launcher.network.generate import colouring_network, random_network
from launcher.planning.codes.code import code_cost, used_cost
from launcher.planning.methods.distributed import solve_distributed
from launcher.planning.methods.exact import solve_exact
from launcher.planning.paths.turns import permitted_turns
from ncnode.search import SearchSettings

FIRST_SEED = 1000
"""The searches were tuned on generated networks with lower seeds."""
RANDOM = (50, 110, 10, 5), (75, 200, 15, 7), (75, 200, 15, 7), (120, 300, 20, 6)
COLOURING = (40, 130), (60, 180), (100, 200), (150, 300), (120, 400), (300, 600)


def networks(options):
    generate, shapes = (
        (colouring_network, COLOURING) if options.colouring else (random_network, RANDOM)
    )
    if count := options.colouring or options.generated:
        return [generate(*shapes[n % len(shapes)], seed=FIRST_SEED + n) for n in range(count)]
    bundled = [name for name in bundled_networks() if name.startswith("random-")]
    return list(map(load_network, options.networks or bundled))


def priced(network):
    rng = random.Random(0)
    links = tuple(replace(link, coding_cost=rng.randint(1, 10)) for link in network.links)
    return replace(network, links=links)


def trial(multicast, turns, settings):
    found = solve_distributed(multicast, turns, settings)
    cost = code_cost(multicast.network, found.code, settings.minimize)
    return cost, found.round_trips, used_cost(multicast.network, found.code)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", help="default: the bundled random ones")
    parser.add_argument("--generated", type=int, default=0, metavar="N", help="N random networks")
    parser.add_argument("--colouring", type=int, default=0, metavar="N", help="N of that family")
    parser.add_argument("--search", default="anneal")
    parser.add_argument("--minimize", default="links")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--no-sweep", action="store_true")
    parser.add_argument("--prove", type=float, metavar="SECONDS", help="also run exact, so long")
    options = parser.parse_args()
    settings = SearchSettings(options.search, minimize=options.minimize, sweep=not options.no_sweep)
    total = 0
    for network in networks(options):
        multicast = choose_multicast(priced(network) if options.minimize == "cost" else network)
        turns = permitted_turns(multicast, link_ends(network))
        seeds = [replace(settings, seed=seed) for seed in range(1, options.seeds + 1)]
        costs, trips, used = zip(*[trial(multicast, turns, each) for each in seeds], strict=True)
        total += statistics.mean(costs)
        line = (
            f"{network.name}: {statistics.mean(costs):.1f} in {statistics.mean(trips):.0f} round "
            f"trips ({max(trips)} at most), on links that cost {statistics.mean(used):.1f}"
        )
        if options.prove:
            exact = solve_exact(multicast, turns, options.minimize, options.prove)
            line += f"; the optimum is {'' if exact.proven else 'at least '}{exact.lower_bound:g}"
        print(line, flush=True)
    print(f"total: {total:.1f}")


if __name__ == "__main__":
    main()
