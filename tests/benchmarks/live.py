"""Measurements of the live overlay. Each returns one sample; the caller repeats them.

A speed is a ratio to the floor, the same datagrams between bare processes, measured just before.
"""

import contextlib
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

from launcher import Overlay, load_network
from launcher.network.generate import random_network
from tests.overlays import kinds, write_network
from tests.support import NCNET, ROOT, SHARED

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


def shared_file(name):
    if not (SHARED / name).exists():
        raise FileNotFoundError(f"../shared/{name} is absent")
    return SHARED / name


def tool(name, *arguments):
    """What one of the measuring tools prints. They share no code with the product."""
    command = [sys.executable, "-B", shared_file(f"tools/{name}"), *map(str, arguments)]
    return json.loads(subprocess.check_output(command))


def floor(mode, network, count):
    """`network` is a bundled one's name, or a path."""
    path = network if isinstance(network, Path) else ROOT / f"topologies/{network}.toml"
    # The floor resends nothing, so it needs its large buffers even beside a run without them.
    with mock.patch.dict(os.environ, PYTHONPATH=""):
        (value,) = tool("floor.py", mode, path, count).values()
    return value


def generation_s(network, generations, **options):
    """A whole `ga`, its setting up and the installing of its code included, by generation."""
    with started(network, **options) as overlay:
        result = overlay.optimize(search="ga", generations=generations, patience=0, sweep=False)
        overlay_events = list(overlay.events())
    assert not result["repairs"]
    assert not kinds(overlay_events, "trace_full")
    return result["optimize"]["seconds"] / result["optimize"]["generations"]


def goodput(name, size, **options):
    with started(name, symbol_bytes=8192, **options) as overlay:
        overlay.optimize(generations=100)
        transmit = overlay.send(size)["transmit"]
    return transmit["bytes"] / transmit["seconds"]


def wave_ratio(name, generations):
    floor_s = floor("wave", name, generations)
    return generation_s(name, generations) / floor_s


def datagrams_a_generation(name):
    """Forward on each link: one, if no pilot is split and nothing is lost."""
    with started(name) as overlay:
        result = overlay.optimize(search="ga", generations=60, sweep=False)
        sent = statistics.mean(link["sent"] for link in overlay.links())
    return sent / result["optimize"]["round_trips"]


def with_stock_buffers(measure, *arguments):
    """The same measurement, in sockets no larger than Linux grants unless it is tuned."""
    folder = str(Path(__file__).with_name("stock_buffers"))
    with (
        mock.patch.dict(os.environ, PYTHONPATH=folder),
        mock.patch("sys.path", [folder, *sys.path]),
    ):
        return measure(*arguments)


def goodput_ratio(name, size):
    floor_bytes_per_s = floor("stream", name, size // 8192 // load_network(name).rate)
    return goodput(name, size) / floor_bytes_per_s


def trace_cost_of_search(search):
    def seconds(trace):
        with started("random-75-a", trace=trace) as overlay:
            return overlay.optimize(search=search, generations=200)["optimize"]["seconds"]

    return seconds("headers") / seconds("off") - 1


def trace_cost_of_data():
    return goodput("butterfly", 256 * MIB) / goodput("butterfly", 256 * MIB, trace="headers") - 1


def _growth(seconds):
    """Per link, on 1,000 nodes over 100. The small goes before and after, as machines drift."""
    small, large = generated(100), generated(1000)
    before, between, after = (seconds(each) / len(each.links) for each in (small, large, small))
    return 2 * between / (before + after)


def growth_per_link():
    return _growth(lambda network: generation_s(network, 100))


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
