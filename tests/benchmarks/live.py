"""Measurements of the live overlay. Each returns one sample; the caller repeats them.

A speed is a ratio to the floor, the same datagrams between bare processes, measured just before.
"""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from launcher import Overlay, load_network
from launcher.network.generate import random_network
from tests.overlays import kinds, write_network
from tests.support import NCNET, ROOT, SHARED

FLOOR = SHARED / "tools/floor.py"
MIB = 1 << 20


@contextlib.contextmanager
def started(network, **options):
    """An overlay whose folder is in memory where that is possible, since the floor has no disk."""
    memory = Path("/dev/shm")
    with (
        tempfile.TemporaryDirectory(dir=memory if memory.is_dir() else None) as folder,
        Overlay(network, **{"seed": 1, "trace": "off", "out": folder} | options) as overlay,
    ):
        yield overlay


def generated(nodes):
    """A network of the bundled random ones' family."""
    return random_network(nodes, nodes * 5 // 2, nodes // 10, 5, seed=1)


def floor(mode, network, count):
    """`network` is a bundled one's name, or a path."""
    if not FLOOR.exists():
        raise FileNotFoundError("../shared/tools/floor.py is absent")
    path = network if isinstance(network, Path) else ROOT / f"topologies/{network}.toml"
    command = [sys.executable, "-B", FLOOR, mode, path, str(count)]
    (value,) = json.loads(subprocess.check_output(command)).values()
    return value


def generation_s(network, search, generations, **options):
    """The whole search, its setting up and the installing of its code included, by generation."""
    with started(network, **options) as overlay:
        result = overlay.optimize(search=search, generations=generations, patience=0, sweep=False)
        overlay_events = list(overlay.events())
    assert not result["repairs"]
    assert not kinds(overlay_events, "trace_full")
    return result["optimize"]["seconds"] / result["optimize"]["generations"]


def goodput(name, size, **options):
    with started(name, symbol_bytes=8192, **options) as overlay:
        overlay.optimize(generations=100)
        transmit = overlay.send(size)["transmit"]
    return transmit["bytes"] / transmit["seconds"]


def wave_ratio(name, search, generations):
    floor_s = floor("wave", name, generations)
    return generation_s(name, search, generations) / floor_s


def search_wave_ratio(name):
    """For an annealing that ends within a few waves: from its first to its last, and no more."""
    floor_s = floor("wave", name, 60)
    with started(name) as overlay:
        overlay.optimize()
        first, *_, last = kinds(overlay.events(), "search_improved")
    return (last["time"] - first["time"]) / (last["generation"] - first["generation"]) / floor_s


def goodput_ratio(name, size):
    floor_bytes_per_s = floor("stream", name, size // 8192 // load_network(name).rate)
    return goodput(name, size) / floor_bytes_per_s


def trace_cost_of_waves(search, generations):
    off = generation_s("random-75-a", search, generations)
    return generation_s("random-75-a", search, generations, trace="headers") / off - 1


def trace_cost_of_data():
    return goodput("butterfly", 256 * MIB) / goodput("butterfly", 256 * MIB, trace="headers") - 1


def _growth(seconds):
    """Per link, on 1,000 nodes over 100. The small goes before and after, as machines drift."""
    small, large = generated(100), generated(1000)
    before, between, after = (seconds(each) / len(each.links) for each in (small, large, small))
    return 2 * between / (before + after)


def growth_per_link(search):
    return _growth(lambda network: generation_s(network, search, 100))


def floors_growth_per_link():
    """The same for bare datagrams: what the machine alone makes of ten times the processes."""

    def seconds(network):
        links = [[link.tail, link.head] for link in network.links]
        with tempfile.TemporaryDirectory() as folder:
            path = write_network(Path(folder), links, network.sinks, network.source)
            path.write_text(f"rate = {network.rate}\n{path.read_text()}")
            return floor("wave", path, 100)

    return _growth(seconds)


def start_s():
    """From typing `ncnet up` until 100 nodes listen."""
    with tempfile.TemporaryDirectory() as folder:
        kind = "random", "--nodes", "100", "--links", "250", "--seed", "1"
        Path(folder, "net.toml").write_bytes(subprocess.check_output([NCNET, "generate", *kind]))
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        began = time.perf_counter()
        with subprocess.Popen([NCNET, "up", "net.toml"], cwd=folder, text=True, **pipes) as up:
            assert any("is up" in line for line in up.stderr)
            seconds = time.perf_counter() - began
            up.communicate("quit\n")
    return seconds


def _pids(overlay):
    return [node["pid"] for node in overlay.nodes.values()]


def _mib(pid, file, key):
    lines = Path(f"/proc/{pid}/{file}").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(key)) / 1024


def idle_node_mib():
    """After a search and a transfer, so that whatever those leave behind counts."""
    with started(generated(100)) as overlay:
        overlay.optimize(generations=50)
        overlay.send(MIB)
        return sum(_mib(pid, "smaps_rollup", "Pss:") for pid in _pids(overlay)) / 100


def idle_share_of_core():
    def cpu_s():
        files = (Path(f"/proc/{pid}/schedstat") for pid in _pids(overlay))
        return time.process_time() + sum(int(file.read_text().split()[0]) for file in files) / 1e9

    with started(generated(100), trace="headers") as overlay:
        overlay.optimize(generations=5)
        before = cpu_s()
        time.sleep(5)
        return (cpu_s() - before) / 5


def peak_memory_growth():
    """The sum of the nodes' peak resident sizes for a 1 GiB file, over that for 100 MiB."""

    def peak_mib(size):
        with tempfile.NamedTemporaryFile() as file, started("butterfly") as overlay:
            file.truncate(size)
            overlay.optimize(generations=5)
            overlay.send(file.name)
            return sum(_mib(pid, "status", "VmHWM:") for pid in _pids(overlay))

    return peak_mib(1024 * MIB) / peak_mib(100 * MIB)


def paced_ratio(*faults):
    """Each butterfly sink's goodput over the link rate."""
    return 8 * goodput("butterfly", 4 * MIB, link_rate="8Mbit", faults=faults) / 8e6


def stall_ms():
    fault = "sent=30% down z w link=2"
    with started("butterfly-wide", link_rate="8Mbit", faults=[fault]) as overlay:
        overlay.optimize()
        return 1000 * overlay.send(2 * MIB)["repairs"][0]["stall_seconds"]
