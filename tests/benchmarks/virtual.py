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
    network = random_network(1000, 2000, 10, 3, 1)
    ours, wall, result = timed(network, MIB, seed=1, link_rate="8Mbit", virtual=True)
    yield f"{ours:.2f} s in {wall:.1f} s, {result['optimize']['round_trips']} round trips"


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
