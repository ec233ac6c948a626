"""How fast virtual time runs, and how near it comes to real processes.

Run as `python -m tests.benchmarks.virtual [speed] [thousand] [agreement]`, on an idle machine.
"""

import statistics
import sys
import tempfile
import time

from launcher import Overlay
from launcher.network.generate import random_network

MIB = 1 << 20
WEATHER = ["start delay * * 10ms", "start loss * * 1%", "sent=30% down z w link=2"]


def timed(network, size, **options):
    """The seconds that the overlay's clock and the wall's count for a whole run, and its result."""
    with tempfile.TemporaryDirectory() as folder:
        began_at = time.perf_counter()
        with Overlay(network, out=folder, **options) as overlay:
            overlay.optimize()
            result = overlay.send(size)
            seconds = overlay.status()["time"]
        return seconds, time.perf_counter() - began_at, result


def speed():
    """The butterfly at 8Mbit, in times real time."""
    for trace in ("headers", "off"):
        options = {"seed": 1, "link_rate": "8Mbit", "trace": trace, "virtual": True}
        runs = [timed("butterfly", 20 * MIB, **options) for _ in range(3)]
        yield f"trace {trace}: {statistics.median(ours / wall for ours, wall, _ in runs):.1f}x"


def thousand():
    """A random network of 1,000 nodes and 2,000 links: a short search, and 1 MiB at 8Mbit."""
    network = random_network(1000, 2000, 10, 3, 1)
    with (
        tempfile.TemporaryDirectory() as folder,
        Overlay(network, seed=1, link_rate="8Mbit", out=folder, virtual=True) as overlay,
    ):
        began_at = time.process_time()
        search = overlay.optimize(generations=10, sweep=False)["optimize"]
        found_at = time.process_time()
        yield f"{(found_at - began_at) / search['round_trips']:.2f} CPU seconds a round trip"
        seconds = overlay.send(MIB)["transmit"]["seconds"]
        yield f"a transfer of {seconds:.2f} s in {time.process_time() - found_at:.1f} CPU seconds"


def agreement():
    """A transfer's time on butterfly-wide at 8Mbit, with delay, loss and a cut."""
    for seed in (1, 2, 3):
        options = {"seed": seed, "link_rate": "8Mbit", "faults": WEATHER}
        virtual, real = (
            timed("butterfly-wide", 10 * MIB, virtual=each, **options)[2]["transmit"]["seconds"]
            for each in (True, False)
        )
        yield f"seed {seed}: {virtual:.2f} s virtual, {real:.2f} s real, {virtual / real - 1:+.1%}"


if __name__ == "__main__":
    for figure in (speed, thousand, agreement):
        if figure.__name__ in (sys.argv[1:] or [figure.__name__]):
            for line in figure():
                print(f"{figure.__name__}: {line}", flush=True)
