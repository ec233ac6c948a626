"""Give nodes authentic but forged messages, and report each place where one crashes or hangs."""

import argparse
import resource
import sys

from tests.fuzzer.campaign import BURST, run_campaign

MOST_MEMORY_BYTES = 4 << 30

parser = argparse.ArgumentParser(prog="python -m tests.fuzzer", description=__doc__)
parser.add_argument("--messages", type=int, default=1_000_000, help="how many to forge")
parser.add_argument("--seed", type=int, default=0, help="the seed of the first trial")
parser.add_argument("--burst", type=int, default=BURST, help="the most forgeries in a row")
options = parser.parse_args()

# A node that can be made to ask for a vast array then fails, and the machine does not.
resource.setrlimit(resource.RLIMIT_AS, (MOST_MEMORY_BYTES, MOST_MEMORY_BYTES))
told = set()


def tell(seed, tally):
    for place in tally.failures.keys() - told:
        told.add(place)
        print(f"{place}, with {tally.failures[place]}", flush=True)
    if seed % 10 == 0:
        print(f"seed {seed}: {tally.forged:,} forged so far", file=sys.stderr, flush=True)


tally = run_campaign(options.messages, options.seed, options.burst, tell)
print("In place of:", ", ".join(f"{kind} {count:,}" for kind, count in tally.targets.most_common()))
print(
    f"{tally.forged:,} forged messages, of which {tally.refused:,} were dropped. "
    f"Places where a node crashed or hung: {len(tally.failures)}."
)
sys.exit(bool(tally.failures))
