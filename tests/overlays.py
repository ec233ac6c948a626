"""Helpers for tests that run overlays, simulated or real."""

import contextlib
import json
import os
import random
import select
import subprocess
import sys

import msgpack

from launcher import Overlay
from launcher.control.tuning import Tuning
from launcher.network import choose_multicast, load_network
from launcher.simulator.world import World
from ncnode.protocol.node import Node
from ncnode.wire.envelope import unwrap
from tests.support import NCNET, SHARED, ncnet

# Other tests share the cores. Unless a test is about false alarms, it must not depend on them.
CALM = ("--silence", "5s")
QUICK = ("--generations", "20", "--seed", "1")


def payload(size, seed=0):
    return random.Random(seed).randbytes(size)


def world(network="butterfly", faults=(), seed=1, datagram_bytes=9000, rate=None, **tuning):
    multicast = choose_multicast(load_network(network), rate=rate)
    return World(multicast, Tuning(seed, **{"silence_s": 0.05} | tuning), faults, datagram_bytes)


def messages_of(sim):
    """A list that fills with (sender, receiver, message), as the nodes are handed them."""
    seen = []
    for name in sim.multicast.network.nodes:
        node = sim.emulator(name).node
        peers = {link.id: link.peer for link in node.config.links}

        def note(link, encoded, now, name=name, peers=peers, take=node.on_message):
            seen.append((peers[link], name, unwrap(encoded).message))
            return take(link, encoded, now)

        node.on_message = note
    return seen


def spoil(sim, name, is_spoilt, replacement=None):
    """Have one node lose some messages after its link has delivered them, or get others."""
    node = sim.emulator(name).node

    def on_message(link, encoded, now):
        epoch, _, message = unwrap(encoded)
        if is_spoilt(epoch, message):
            envelope = b"\x93" + msgpack.packb(epoch) + b"\0"
            return replacement and Node.on_message(node, link, envelope + replacement, now)
        return Node.on_message(node, link, encoded, now)

    node.on_message = on_message


class Stream:
    """200 pieces a second through a simulated overlay, and how late each comes to each sink."""

    PIECE_BYTES, GAP_S = 1000, 0.005

    def __init__(self, sim, seconds, gap_s=GAP_S):
        self.sim, self._gap_s, self._began_at = sim, gap_s, sim.now
        self.data = payload(round(seconds / gap_s) * self.PIECE_BYTES)
        self.delays = {sink: [] for sink in sim.multicast.sinks}
        sim.on_bytes = self._note
        sim.stream(self.data, self.PIECE_BYTES, gap_s)

    def stall(self, act, seconds):
        """How much later than just before `act` the latest piece came in the next `seconds`."""
        usual = {sink: (len(each), min(each[-10:])) for sink, each in self.delays.items()}
        act()
        self.sim.rest(seconds)
        return max(
            max([*self.delays[sink][count:], self._age(len(self.delays[sink]))]) - delay_s
            for sink, (count, delay_s) in usual.items()
        )

    def _age(self, piece):
        return self.sim.now - self._began_at - piece * self._gap_s

    def _note(self, sink, count):
        delays = self.delays[sink]
        delays += map(self._age, range(len(delays), count // self.PIECE_BYTES))


def kinds(events, kind):
    return [event for event in events if event["event"] == kind]


def overlay(folder, network="butterfly", **options):
    live = Overlay(network, **{"seed": 1, "out": folder / "out", "silence_s": 5.0} | options)
    live.plan(generations=20)
    return live


def run(folder, network, *arguments, status=0):
    """`ncnet run` into `folder`/out. Returns its result, with what it said under `stderr`."""
    done = ncnet("run", network, "--out", folder / "out", "--json", *arguments, status=status)
    result = json.loads(done.stdout)
    assert result == json.loads((folder / "out/result.json").read_text())
    return result | {"stderr": done.stderr}


def received(folder, result):
    """The bytes of each sink that has a file."""
    files = {name: sink["file"] for name, sink in result["transmit"]["sinks"].items()}
    return {name: (folder / "out" / file).read_bytes() for name, file in files.items() if file}


def logged(folder):
    return [json.loads(line) for line in (folder / "out/events.jsonl").read_text().splitlines()]


def write_network(folder, links, sinks, source="s"):
    path = folder / "network.toml"
    text = json.dumps(source), json.dumps(sinks), json.dumps(links)
    path.write_text("source = {}\nsinks = {}\nlinks = {}\n".format(*text))
    return path


def check_code(network_file, result_file):
    """Have the independent checker judge a result, or `ncnet check` where that is absent."""
    tool = SHARED / "tools/check_code.py"
    command = [sys.executable, "-B", tool] if tool.exists() else [NCNET, "check"]
    done = subprocess.run([*command, network_file, result_file], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@contextlib.contextmanager
def launched(*arguments, until, **options):
    """An `ncnet` process, once it has written `until` to standard error."""
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "text": True} | options
    command = [NCNET, *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, **options) as process:
        try:
            assert any(until in line for line in process.stderr), f"never said {until!r}"
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def all_exit(pids):
    """Assert that the processes, which live now, end during the block or soon after."""
    handles = [os.pidfd_open(pid) for pid in pids]
    try:
        yield
        assert all(select.select([handle], [], [], 30)[0] for handle in handles)
    finally:
        for handle in handles:
            os.close(handle)


def pids(folder):
    return {n: at["pid"] for n, at in json.loads((folder / "out/nodes.json").read_text()).items()}
