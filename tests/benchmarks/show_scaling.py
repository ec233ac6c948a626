"""CPU time and peak memory of `ncnet show` on 1, 10 and 100 joined copies of ISP 1239.

Run from the project's root: python -m tests.benchmarks.show_scaling
"""

import os
import subprocess
import tempfile
from pathlib import Path

from tests.support import NCNET, shared

JOINTS = 20


def _write_copies(path, copies):
    """Each copy is joined to the next at the same few routers, both ways."""
    rows = [line.split() for line in shared("formats/1239.weights.intra").read_text().splitlines()]
    joints = list(dict.fromkeys(row[0] for row in rows))[:JOINTS]
    with path.open("w") as file:
        for copy in range(copies):
            file.writelines(f"{tail}/{copy} {head}/{copy} {cost}\n" for tail, head, cost in rows)
            for node in joints if copy else ():
                file.write(
                    f"{node}/{copy} {node}/{copy - 1} 1\n{node}/{copy - 1} {node}/{copy} 1\n"
                )


def _measure(*arguments):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([NCNET, "show", *arguments], **quiet)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return f"{usage.ru_utime + usage.ru_stime:.2f} s, {usage.ru_maxrss / 1024:.0f} MiB"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "copies.intra")
        for copies in (1, 10, 100):
            _write_copies(path, copies)
            print(
                f"{copies} copies: --json {_measure(path, '--json')};",
                f"--random-sinks 10 {_measure(path, '--random-sinks=10', '--seed=1')};",
                f"--picture {_measure(path, '--picture', path.with_suffix('.png'))}",
                flush=True,
            )
