"""Deployed nodes in network namespaces, on cables with delay and loss. It needs root.

    python -m tests.benchmarks.deployed sends    a resident source takes many small sends in a row
    python -m tests.benchmarks.deployed stream   iperf, through a relay's restart and a new sink
    python -m tests.benchmarks.deployed resume   the source is killed at 80% of a file
    python -m tests.benchmarks.deployed folder   10,000 small files, against one of their size
    python -m tests.benchmarks.deployed goodbye  how long one sink stalls when another is stopped

The source `s` reaches the sinks through one relay, `r`.
"""

import argparse
import contextlib
import filecmp
import io
import os
import re
import signal
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from launcher.cli import main as ncnet
from tests.benchmarks.far_lab import FarLab
from tests.deployments import LoopbackSite
from tests.namespaces import until
from tests.support import NCNODE

SINKS = ("t1", "t2")


class FarSite(LoopbackSite):
    def __init__(self, folder, lab, sinks):
        self.lab = lab
        super().__init__(folder, sinks)

    def deploy(self, sinks, *options):
        (self.folder / "links.txt").write_text("s r\n" + "".join(f"r {sink}\n" for sink in sinks))
        hosts = (f"{node} {self.lab.addresses[node]}\n" for node in ("s", "r", *sinks))
        (self.folder / "hosts").write_text("".join(hosts))
        words = [f"{self.folder}/links.txt", f"--hosts={self.folder}/hosts", f"--out={self.folder}"]
        words += ["--source=s", *(f"--sink={sink}" for sink in sinks), *options]
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            assert ncnet(["deploy", *words]) == 0

    def start(self, node, *options):
        program = self.lab.start(node, NCNODE, f"{node}.toml", *options, cwd=self.folder)
        program.expect("listening")
        return program

    def start_all(self, sinks=SINKS):
        nodes = {node: self.start(node) for node in (*sinks, "r", "s")}
        self.await_sinks()
        return nodes

    def timed_send(self, path):
        start = time.monotonic()
        self.send(path)
        return time.monotonic() - start

    def least_decoded(self):
        return min(self.status("s")["decoded_bytes"].values(), default=0)


def usage(program):
    proc = Path(f"/proc/{program.process.pid}")
    kib = re.search(r"VmRSS:\s*(\d+)", (proc / "status").read_text())[1]
    return f"{int(kib) / 1024:.1f} MiB, {len(list((proc / 'fd').iterdir()))} descriptors"


def sends(site, options):
    nodes, file = site.start_all(), site.make_file("small", 2000)
    for fifth in range(1, 6):
        times = [site.timed_send(file) for _ in range(options.sends // 5)]
        median = f"median {statistics.median(times) * 1000:.0f} ms"
        memory = "; ".join(f"{node} {usage(nodes[node])}" for node in ("s", "r", "t1"))
        print(f"after {fifth * len(times)}: {median}; {memory}", flush=True)
    print({sink: len(list(site.received(sink).iterdir())) for sink in SINKS}, "files")


def stream(site, options):
    servers = {}

    def start_sink(sink):
        iperf = "iperf", "-s", "-u", "-B", "127.0.0.1", "-p", 5002, "-w", "4M"
        servers[sink] = site.lab.start(sink, *iperf, stdout=subprocess.PIPE, text=False)
        site.start(sink, "--gateway-out=5002")

    for sink in SINKS:
        start_sink(sink)
    relay, source = site.start("r"), site.start("s", "--gateway-in=5001")
    site.await_sinks()
    iperf = "iperf -c 127.0.0.1 -u -p 5001 -b 4M -l 1316 -t 20 --no-udp-fin"
    client = site.lab.start("s", *iperf.split())
    time.sleep(5)
    relay.finish(-signal.SIGKILL, by=signal.SIGKILL)
    site.start("r")
    time.sleep(5)
    site.deploy((*SINKS, "t3"), "--update")
    start_sink("t3")
    for node in "rs":
        site.ask(node, "reload")
    client.finish()
    print("gateway:", site.status("s")["gateway"])
    source.finish(by=signal.SIGTERM)
    for sink, server in servers.items():
        server.process.send_signal(signal.SIGINT)
        print(f"{sink}:", *re.findall(r"\d+/ *\d+ \(.*", server.process.stdout.read().decode()))


def resume(site, options):
    size = options.megabytes * 10**6
    nodes, file = site.start_all(), site.make_file("large", size)
    site.send(file, wait=False)
    until(lambda: site.least_decoded() >= 0.8 * size, "80% of the file", wait_s=600)
    nodes["s"].kill()
    site.start("s")
    seconds = site.timed_send(file)
    sent = sum(link["sent_bytes"] for link in site.ask("s", "links")["links"])
    assert all(filecmp.cmp(file, site.received(sink, "large"), shallow=False) for sink in SINKS)
    print(f"the second try put {sent / size:.1%} of the file on the wire, in {seconds:.1f} s")


def folder(site, options):
    site.start_all()
    for number in range(10_000):
        (below := site.folder / "tree" / str(number // 100)).mkdir(parents=True, exist_ok=True)
        (below / f"file-{number}.txt").write_bytes(os.urandom(options.file_bytes))
    file = site.make_file("one", 10_000 * options.file_bytes)
    os.sync()
    site.send(file)
    for _ in range(3):
        one, many = site.timed_send(file), site.timed_send(site.folder / "tree")
        print(f"one file {one:.2f} s, 10,000 files {many:.2f} s, ratio {many / one:.2f}")


def goodbye(site, options):
    nodes = site.start_all()
    site.send(site.make_file("large", 40 * 10**6), wait=False)
    until(lambda: site.least_decoded() > 5 * 10**6, "the transfer")
    nodes["t2"].process.send_signal(signal.SIGTERM)
    moved_at, held, stall_s, end = time.monotonic(), 0, 0.0, time.monotonic() + 3
    while (now := time.monotonic()) < end:
        stall_s = max(stall_s, now - moved_at)
        if held != (held := site.status("t1")["decoded_bytes"]["t1"]):
            moved_at = now
        time.sleep(0.01)
    print(f"the longest stall at t1 was {stall_s * 1000:.0f} ms")


def main():
    cases = {case.__name__: case for case in (sends, stream, resume, folder, goodbye)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", choices=cases)
    parser.add_argument("--mbit", type=float, default=50)
    parser.add_argument("--delay-ms", type=float, default=10, help="of each cable, one way")
    parser.add_argument("--loss", type=float, default=0.01, help="of each cable, each way")
    parser.add_argument("--sends", type=int, default=1000)
    parser.add_argument("--megabytes", type=int, default=200)
    parser.add_argument("--file-bytes", type=int, default=1000)
    options = parser.parse_args()
    cables = [("s", "r"), *(("r", sink) for sink in (*SINKS, "t3"))]
    with (
        tempfile.TemporaryDirectory() as name,
        FarLab(cables, options.mbit, options.delay_ms / 1000, options.loss) as lab,
    ):
        cases[options.case](FarSite(Path(name), lab, SINKS), options)


if __name__ == "__main__":
    main()
