"""Change a link every 3 s for five minutes, on virtual time, and follow the coding links.

    python -m tests.benchmarks.churn [NETWORK [SEED]]

Every link has a delay of 25 ms, so no search ends between two changes. The coding links are counted
just before each cut, when all links are up, and are compared with those of a quiet run.
"""

import random
import sys
from collections import Counter

from tests.overlays import kinds, world

_GAP_S, _CHURN_S = 3, 300


def main(network="random-50-a", seed="1"):
    quiet, sim = (world(network, ["start delay * * 25ms"], int(seed), silence_s=0.2) for _ in "ab")
    quiet.optimize()
    assert quiet.wait()
    sim.optimize()
    rng, counts = random.Random(seed), Counter()
    while sim.now < _CHURN_S:
        link = rng.choice(sim.multicast.network.links)
        for verb in ("down", "up"):
            sim.command(f"{verb} {link.tail} {link.head}")
            sim.rest(_GAP_S)
        counts[sim.ledger.rate, sim.ledger.coding_links] += 1
    ended = sum(code["final"] for code in kinds(sim.events, "code_installed"))
    print(f"quiet: rate {quiet.ledger.rate} with {quiet.ledger.coding_links} coding links")
    for (rate, coding), count in sorted(counts.items()):
        print(f"under churn: rate {rate} with {coding} coding links, {count} times")
    assert sim.wait()
    print(
        f"{ended} searches ended; last code as when quiet: {sim.ledger.code == quiet.ledger.code}"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
