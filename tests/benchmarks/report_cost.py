"""CPU time and size of `report.html`, for virtual runs and for a long made-up one.

Run from the project's root: python -m tests.benchmarks.report_cost
"""

import tempfile
import time
from pathlib import Path

from launcher import Overlay
from launcher.views.web import write_report
from tests.launcher.views.web import samples

REPEATS = 5
SAMPLES_AN_HOUR = 36_000


def _run(folder, network, generations):
    with Overlay(network, seed=1, out=folder, virtual=True) as overlay:
        overlay.optimize(generations=generations)
        overlay.send(1 << 20)


def _make_up_an_hour(folder):
    folder.mkdir()
    events = [samples.started(), samples.event(0, "transfer_started", transfer=1, name="a")]
    counts = [samples.sample(n / 10, n * 200_000, n * 100_000) for n in range(SAMPLES_AN_HOUR)]
    samples.write_folder(folder, events, counts)


def _measure(folder):
    seconds = []
    for _ in range(REPEATS):
        before = time.process_time()
        report = write_report(folder)
        seconds.append(time.process_time() - before)
    return f"{folder.name}: {min(seconds) * 1000:.0f} ms, {report.stat().st_size / 1024:.0f} KiB"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for network, generations in (("butterfly", 1000), ("random-120-a", 10)):
            _run(Path(scratch, network), network, generations)
            print(_measure(Path(scratch, network)), flush=True)
        _make_up_an_hour(Path(scratch, "an hour of sending"))
        print(_measure(Path(scratch, "an hour of sending")))
