"""Traces of real processes."""

import contextlib
import json
import os
import secrets
import shutil
import signal
import socket
import subprocess
import threading
import time
from collections import Counter, defaultdict

import numpy as np
import pytest

from launcher import Overlay
from launcher.network import Link, Network
from launcher.trace import lines, wireshark_command
from ncnode.field import gf
from tests.launcher.trace.samples import complaints, read, tshark
from tests.support import NCNET, ncnet, require

DELAY_NS = 20_000_000
POPULATION = 40
FAULTS = ["start delay z w 20ms jitter=2ms", "start loss x z 20%", "start duplicate y z 20%"]


def work(overlay):
    overlay.optimize(search="ga", generations=3, population=POPULATION)
    return overlay.send(900_000)


def faulty_butterfly(out):
    """Its symbols are too long for a datagram, so that they travel in fragments."""
    return Overlay("butterfly", seed=1, trace="full", out=out, symbol_bytes=70_000, faults=FAULTS)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    with faulty_butterfly(tmp_path_factory.mktemp("trace") / "run") as overlay:
        work(overlay)
    return overlay.folder, overlay.result(), read(overlay.folder)


@contextlib.contextmanager
def loopback_capture(ports, path):
    """Save to `path` what crosses loopback between `ports` during the block."""
    require(shutil.which("dumpcap"), "dumpcap")
    with socket.socket(type=socket.SOCK_DGRAM) as own:
        own.bind(("127.0.0.1", 0))
        listed = " or ".join(map(str, [*ports, own.getsockname()[1]]))
        wanted = f"udp and host 127.0.0.1 and src port ({listed}) and dst port ({listed})"
        command = ["dumpcap", "-q", "-i", "lo", "-B", "64", "-f", wanted, "-w", "-"]
        captured, grown = bytearray(), threading.Condition()

        def collect():
            while chunk := dumpcap.stdout.read1():
                with grown:
                    captured.extend(chunk)
                    grown.notify()

        def catch_up():
            """Whether dumpcap saw a marker, and so everything that was sent before it."""
            marker = secrets.token_bytes(16)
            for _ in range(300):
                own.sendto(marker, own.getsockname())
                with grown:
                    if grown.wait_for(lambda: marker in captured or dumpcap.poll(), 0.1):
                        break
            return marker in captured

        with subprocess.Popen(command, stdout=subprocess.PIPE) as dumpcap:
            (collector := threading.Thread(target=collect)).start()
            try:
                require(catch_up(), "the right to capture on loopback")
                yield
                assert catch_up()
            finally:
                dumpcap.terminate()
                collector.join()
    path.write_bytes(captured)


def test_the_trace_matches_a_loopback_capture_byte_for_byte(tmp_path):
    with faulty_butterfly(tmp_path / "run") as overlay:
        nodes = json.loads((overlay.folder / "nodes.json").read_text())
        with loopback_capture([node["port"] for node in nodes.values()], tmp_path / "lo.pcapng"):
            listening_s = time.time()
            work(overlay)
            overlay.close()
    trace = overlay.folder / "trace.pcapng"
    fields = "ip.src", "udp.srcport", "ip.dst", "udp.dstport", "udp.payload"
    on_wire = Counter(map(tuple, tshark(tmp_path / "lo.pcapng", *fields, where="ncnode")))
    rows = tshark(trace, "ncnode.verdict", "frame.time_epoch", *fields)
    sent = {tuple(row[2:]): float(row[1]) for row in rows if row[0] == "sent"}
    # The nodes had greeted each other before their ports were known.
    missed = [datagram for datagram in sent if datagram not in on_wire]
    assert all(sent[datagram] < listening_s for datagram in missed)
    assert on_wire == Counter(sent.keys() - missed)
    assert len(on_wire) > 300
    assert {tuple(row[2:]) for row in rows} == sent.keys()


def test_tshark_and_the_reader_agree_and_nothing_is_malformed(run):
    folder, _, packets = run
    assert complaints(folder / "trace.pcapng") == []
    names = "verdict", "reason", "link", "epoch", "type", "generation", "part"
    rows = tshark(folder / "trace.pcapng", *(f"ncnode.{name}" for name in names))
    for row, (packet, content) in zip(rows, packets, strict=True):
        record = lines.record(packet, content, 0, vectors=False)
        assert row == ["" if record.get(name) is None else str(record[name]) for name in names]
    assert not {"junk", "fragment"} & {content.type for _, content in packets}


def test_the_totals_account_for_the_nodes_own_drops(run):
    folder, result, _ = run
    links = json.loads(ncnet("trace", folder, "--totals", "--json").stdout)["links"]
    lossy = {(link["from"], link["to"]): link["reasons"].get("loss") for link in links}
    assert [ends for ends, count in lossy.items() if count] == [("x", "z")]
    # The result is written a moment before the nodes stop.
    assert 0 <= lossy["x", "z"] - result["drops"]["loss"] <= 5


def test_no_arrival_comes_before_its_sending_plus_the_delay(run):
    sent_ns, delayed = {}, 0
    times = [packet.time_ns for packet, _ in run[2]]
    assert times == sorted(times)
    first_pilot_ns = next(p.time_ns for p, content in run[2] if content.type == "pilot")
    for packet, _ in run[2]:
        if packet.verdict == "sent":
            sent_ns[packet.datagram] = packet.time_ns
            continue
        took_ns = packet.time_ns - sent_ns[packet.datagram]
        # Greetings may have crossed before the faults were given.
        is_delayed = packet.link.tail == "z" and packet.time_ns > first_pilot_ns
        assert took_ns >= (DELAY_NS if is_delayed else 0)
        delayed += is_delayed
    assert delayed > 20


def test_a_generations_ranks_and_sums_follow_from_the_trace(run):
    import galois

    field = galois.GF(2**16, irreducible_poly=gf(16).polynomial, compile="python-calculate")
    pilots, reports, own_costs = {}, {}, defaultdict(lambda: np.zeros(POPULATION))
    for packet, content in run[2]:
        message, ends = content.fields, (packet.link.tail, packet.link.head)
        if packet.verdict == "received" and message.get("generation") == 1:
            if content.type == "pilot":
                pilots[ends] = np.frombuffer(message["vectors"], "<u2").reshape(POPULATION, 2)
            else:
                reports[ends] = np.frombuffer(message["costs"] or bytes(8 * POPULATION), "<f8")

    def ranks(*links):
        matrices = np.stack([pilots[ends] for ends in links], axis=1)
        return np.array([np.linalg.matrix_rank(field(matrix)) for matrix in matrices])

    for sink, side in (("t1", "x"), ("t2", "y")):
        own_costs[sink] = np.where(ranks((side, sink), ("w", sink)) == 2, 0, np.inf)
    # A block codes if what leaves is a multiple of neither input.
    own_costs["z"] = (ranks(("z", "w"), ("x", "z")) == 2) & (ranks(("z", "w"), ("y", "z")) == 2)
    for node in ("x", "y", "z", "w", "t1", "t2"):
        heard = sum(costs for (tail, _), costs in reports.items() if tail == node)
        told = sum(costs for (_, head), costs in reports.items() if head == node)
        assert np.array_equal(told, heard + own_costs[node]), node
    fitness = reports["s", "x"] + reports["s", "y"]
    assert np.array_equal(fitness, sum(own_costs.values()))
    assert set(fitness) == {1, np.inf}


def test_each_copying_link_carries_its_inputs_payloads(run):
    _, result, packets = run
    carried = defaultdict(dict)
    for packet, content in packets:
        if packet.verdict == "received" and "payloads" in content.fields:
            carried[packet.link.id][content.fields["offset"]] = content.fields
    relayed = [link for link in result["code"] if link["inputs"]]
    assert sorted(len(link["inputs"]) for link in relayed) == [1] * 6 + [2]
    for link in relayed:
        assert sum(message["length"] for message in carried[link["id"]].values()) == 900_000
        is_copy = carried[link["id"]] == carried[link["inputs"][0]]
        assert is_copy == (len(link["inputs"]) == 1)


def test_hostile_names_stay_text_and_a_killed_node_leaves_its_packets(tmp_path):
    names = "<script>", "\x1b[2J\x9b1m\nx", '=1+1"%s\u202e'
    network = Network("\x1b]0;x\a", names, (Link(0, *names[:2]), Link(1, *names[1:])))
    with Overlay(network, source=names[0], sinks=names[2:], seed=1, out=tmp_path / "r") as overlay:
        overlay.send(100_000)
        os.kill(overlay.nodes[names[1]]["pid"], signal.SIGKILL)
        overlay.wait_for("node_exited", timeout_s=30)
    folder = overlay.folder
    printed = ncnet("trace", folder, "--vectors").stdout + ncnet("trace", folder, "--totals").stdout
    assert r"<script> -> \x1b[2J\x9b1m\nx" in printed
    rows = tshark(folder / "trace.pcapng", "_ws.col.Info", "ncnode.echo.sinks", "ncnode.ends")
    assert "".join([*printed.split("\n"), *map("".join, rows)]).isprintable()
    records = json.loads(ncnet("trace", folder, "--node", names[2], "--json").stdout)["packets"]
    assert {(record["from"], record["to"]) for record in records} == {names[1:]}
    assert complaints(folder / "trace.pcapng") == []


def test_a_commanded_kill_loses_no_record(tmp_path):
    with Overlay("butterfly", seed=1, out=tmp_path / "run") as overlay:
        overlay.send(100_000)
        overlay.command("kill w")
    packets = read(overlay.folder)
    data = Counter(p.verdict for p, c in packets if c.type == "symbols" and p.link.tail == "w")
    assert data["sent"] == data["received"] > 0
    assert all((len(p.datagram) < p.length) == (c.type == "symbols") for p, c in packets)


def test_the_cap_is_announced_and_the_run_goes_on(tmp_path):
    with Overlay("butterfly", seed=1, out=tmp_path / "run", trace_limit_bytes=20_000) as overlay:
        overlay.send(1000)
        overlay.wait_for("trace_full", timeout_s=30)
        assert overlay.send(1000)["transmit"]["sinks"]["t1"]["complete"]
    assert (overlay.folder / "trace.pcapng").stat().st_size <= 20_000
    assert "reached its size cap" in ncnet("trace", overlay.folder).stderr


def read_until(process, word):
    assert any(word in line for line in process.stdout)


@contextlib.contextmanager
def started(command, **options):
    """A process in a group of its own, which ends with the block."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen(command, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def test_follow_and_wireshark_see_a_running_overlay(tmp_path):
    require(shutil.which("tshark"), "tshark")
    with Overlay("butterfly", seed=1, out=tmp_path / "run") as overlay:
        live = wireshark_command(overlay.folder / "trace.pcapng", live=True)
        live = live.replace("| wireshark", "| tshark -l").replace(" -k", "")
        with (
            started([NCNET, "trace", overlay.folder, "--follow"]) as follower,
            started(live, shell=True, env=os.environ | {"TMPDIR": str(tmp_path)}) as wireshark,
        ):
            read_until(follower, "probe")
            read_until(wireshark, "probe")
            overlay.send(1000)
            read_until(wireshark, "symbols")
            overlay.close()
            read_until(follower, "symbols")
            assert follower.communicate()[1] == ""
            assert follower.returncode == 0


def test_a_killed_launcher_leaves_a_readable_trace_and_ends_follow(tmp_path):
    folder = tmp_path / "run"
    options = ["--search=none", "--bytes=8M", "--link-rate=200kbit"]
    command = [NCNET, "run", "butterfly", "--out", folder, *options]
    with started(command, stderr=subprocess.STDOUT) as launcher:
        read_until(launcher, "listening")
        with started([NCNET, "trace", folder, "--follow"]) as follower:
            read_until(follower, "symbols")
            launcher.kill()
            assert "ncnet: " in follower.communicate()[1]
            assert follower.returncode == 0
    assert "symbols" in {content.type for _, content in read(folder)}
    assert ["symbols"] in tshark(folder / "trace.pcapng", "ncnode.type")
