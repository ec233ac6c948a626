"""How long `ncnet show` takes to refuse a file that is past the limits, and in how much memory.

Run as `python -m tests.benchmarks.refusals [NAME ...]`.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from launcher.network.limits import MAX_FILE_BYTES, MAX_LINKS, MAX_NODES
from tests.support import NCNET

NODES, LINKS, EDGES = MAX_NODES + 1, MAX_LINKS + 1, MAX_LINKS // 2 + 1
FEW = 999
FULL = MAX_FILE_BYTES - (1 << 20)


def dense(row, count):
    """`count` rows among few nodes."""
    return "".join(row.format(n % FEW, FEW + n // FEW % FEW) for n in range(count))


def chain(row, count):
    """`count` rows, each with a new node."""
    return "".join(row.format(n, n + 1) for n in range(count))


FILES = {
    "links.txt": lambda: dense("{} {}\n", LINKS),
    "full.txt": lambda: "a b\n" * (FULL // 4),
    "late-nodes.txt": lambda: dense("{} {} 1\n", 890_000) + chain("{} {} 1\n", NODES),
    "both-ways.csv": lambda: "from,to,both_ways\n" + dense("{},{},yes\n", EDGES),
    "quoted.csv": lambda: '"from","to"\n' + dense('"n{}","n{}"\n', LINKS),
    "one-line.txt": lambda: "a b " * (FULL // 4),
    "one-word.csv": lambda: "a" * FULL,
    "brackets.txt": lambda: "[" + "[1, 2], " * (FULL // 8) + "]",
    "arrows.txt": lambda: dense("{} -> {}\n", LINKS),
    "late-arrows.txt": lambda: dense("{} -> {}\n", 890_000) + chain("{} -> {}\n", NODES),
    "dashes.txt": lambda: dense("{}-{}\n", EDGES),
    "matrix.txt": lambda: ("1 " * 4000 + "\n") * 4000,
    "nodes.toml": lambda: "links = [\n" + chain('["n{}", "n{}"],\n', 10 * NODES) + "]",
    "links.toml": lambda: "links = [\n" + dense('["n{}", "n{}"],\n', LINKS) + "]",
    "tables.toml": lambda: dense("[[links]]\nfrom={}\nto={}\nboth_ways=true\n", EDGES),
    "nodes.gml": lambda: "graph [\n" + chain("node [ id {} ]\n", 15 * NODES) + "]",
    "links.gml": lambda: "graph [\n" + dense("edge [ source {} target {} ]\n", EDGES) + "]",
    "nodes.graphml": lambda: "<graphml><graph>" + chain('<node id="{}"/>', 15 * NODES),
    "links.graphml": lambda: "<graphml><graph>" + dense('<edge source="{}" target="{}"/>', EDGES),
    "nodes.dot": lambda: "digraph {\n" + chain("{} -> {};\n", NODES) + "}",
    "late-nodes.dot": lambda: (
        "digraph {\n" + dense("{} -> {};\n", 890_000) + chain("{} -> {};\n", NODES) + "}"
    ),
    "links.dot": lambda: "graph {\n" + dense("{} -- {};\n", EDGES) + "}",
    "nodes.json": lambda: '{"links": [], "nodes": [' + chain('{{"id": {}}},', 20 * NODES) + "0]}",
    "links.json": lambda: '{"nodes": [], "links": [' + dense("[{},{}],", 3 * LINKS) + "[0,1]]}",
}


def main(names):
    with tempfile.TemporaryDirectory() as folder:
        for name in names or FILES:
            # A child's peak memory starts at its parent's, so another child writes the file.
            path = Path(folder, name)
            if not (writer := os.fork()):
                path.write_text(FILES[name]())
                os._exit(0)
            os.waitpid(writer, 0)
            with subprocess.Popen(
                [NCNET, "show", name], cwd=folder, stderr=subprocess.PIPE
            ) as show:
                message = show.stderr.read().decode().splitlines()[-1]
                usage = os.wait4(show.pid, 0)[2]
            seconds, megabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6
            print(f"{seconds:5.1f} s {megabytes:4.0f} MB  {message[:100]}", flush=True)
            path.unlink()


if __name__ == "__main__":
    main(sys.argv[1:])
