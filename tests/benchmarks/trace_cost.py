"""What the default trace level costs: the CPU time of every process, with it and without.

Run from the project's root, on Linux: python -m tests.benchmarks.trace_cost
"""

import statistics
import tempfile
import time
from pathlib import Path

from launcher import Overlay

PAIRS = 7
GENERATIONS = 150
SENT_BYTES = 200 << 20
NO_CAP = 1 << 40


def _others_cpu_s(overlay):
    """The nodes, and the fork server that is their parent and relays their batches."""
    pids = {node["pid"] for node in overlay.nodes.values()}
    pids.add(Path(f"/proc/{min(pids)}/stat").read_text().rpartition(")")[2].split()[1])
    tasks = (task for pid in pids for task in Path(f"/proc/{pid}/task").iterdir())
    return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9


def measure(network, work, level):
    """CPU seconds in the nodes and in the launcher, seconds on the clock, and the trace's size."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "run"
        with Overlay(network, seed=1, trace=level, trace_limit_bytes=NO_CAP, out=out) as overlay:
            overlay.optimize(search="ga", generations=2, sweep=False)
            others_s, own_s, start_s = _others_cpu_s(overlay), time.process_time(), time.monotonic()
            work(overlay)
            wall_s = time.monotonic() - start_s
            others_s = _others_cpu_s(overlay) - others_s
        # The launcher's share includes closing, which writes the rest and may sort the file.
        own_s = time.process_time() - own_s
        size = sum(path.stat().st_size for path in out.glob("trace.pcapng"))
    return others_s, own_s, wall_s, size


def search(overlay):
    overlay.optimize(search="ga", generations=GENERATIONS, sweep=False)


def send(overlay):
    overlay.send(SENT_BYTES)


def _spread(shares):
    return f"{statistics.median(shares):+.0%} ({min(shares):+.0%} to {max(shares):+.0%})"


def compare(network, work, units, unit):
    pairs = [[measure(network, work, level) for level in ("off", "headers")] for _ in range(PAIRS)]
    print(f"{network}, for each {unit}, median of {PAIRS} pairs of runs")
    for level, runs in zip(("off", "headers"), zip(*pairs, strict=True), strict=True):
        nodes, own, wall, size = (statistics.median(x) / units for x in zip(*runs, strict=True))
        print(
            f"  {level:8} nodes {nodes * 1e3:.2f} ms, launcher {own * 1e3:.2f} ms,"
            f" clock {wall * 1e3:.2f} ms, trace {size / 1024:.0f} KiB"
        )
    cpu = [sum(on[:2]) / sum(off[:2]) - 1 for off, on in pairs]
    print(f"  CPU {_spread(cpu)}, clock {_spread([on[2] / off[2] - 1 for off, on in pairs])}")


if __name__ == "__main__":
    compare("random-75-a", search, GENERATIONS, "generation")
    compare("butterfly", send, SENT_BYTES >> 20, "MiB")
