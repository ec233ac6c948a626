"""What the default trace level costs: the CPU time of every process, with it and without.

The two runs of a pair share one core at the same time, so that whatever else slows the machine
slows both. That overstates the cost of waves: nodes flush by the clock, so slow waves mean small
batches. Run from the project's root, on Linux: python -m tests.benchmarks.trace_cost
"""

import multiprocessing
import os
import statistics
import tempfile
import time
from pathlib import Path

from launcher import Overlay

PAIRS = 3
GENERATIONS = 150
SENT_BYTES = 200 << 20
LEVELS = "off", "headers"
NO_CAP = 1 << 40


def _others_cpu_s(overlay):
    """The nodes, and the fork server that is their parent and relays their batches."""
    pids = {node["pid"] for node in overlay.nodes.values()}
    pids.add(Path(f"/proc/{min(pids)}/stat").read_text().rpartition(")")[2].split()[1])
    tasks = (task for pid in pids for task in Path(f"/proc/{pid}/task").iterdir())
    return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9


def measure(network, work, level, together):
    """CPU seconds in the nodes and in the launcher, and the trace's size."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "run"
        with Overlay(network, seed=1, trace=level, trace_limit_bytes=NO_CAP, out=out) as overlay:
            overlay.optimize(search="ga", generations=2, sweep=False)
            together.wait(60)
            others_s, own_s = _others_cpu_s(overlay), time.process_time()
            work(overlay)
            others_s = _others_cpu_s(overlay) - others_s
        # The launcher's share includes closing, which writes the rest and may sort the file.
        own_s = time.process_time() - own_s
        return others_s, own_s, sum(path.stat().st_size for path in out.glob("trace.pcapng"))


def measure_pair(network, work):
    with multiprocessing.Manager() as manager, multiprocessing.Pool(2) as pool:
        together = manager.Barrier(2)
        return pool.starmap(measure, [(network, work, level, together) for level in LEVELS])


def search(overlay):
    overlay.optimize(search="ga", generations=GENERATIONS, sweep=False)


def send(overlay):
    overlay.send(SENT_BYTES)


def compare(network, work, units, unit):
    pairs = [measure_pair(network, work) for _ in range(PAIRS)]
    print(f"{network}, for each {unit}, median of {PAIRS} pairs of runs")
    for level, runs in zip(LEVELS, zip(*pairs, strict=True), strict=True):
        nodes, own, size = (statistics.median(x) / units for x in zip(*runs, strict=True))
        print(f"  {level:8} nodes {nodes * 1e3:.2f} ms, launcher {own * 1e3:.2f} ms, {size:,.0f} B")
    costs = [sum(on[:2]) / sum(off[:2]) - 1 for off, on in pairs]
    print(f"  CPU time {statistics.median(costs):+.0%} ({min(costs):+.0%} to {max(costs):+.0%})")


if __name__ == "__main__":
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    compare("random-75-a", search, GENERATIONS, "generation")
    compare("butterfly", send, SENT_BYTES >> 20, "MiB")
