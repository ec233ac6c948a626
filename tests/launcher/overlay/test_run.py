"""`ncnet run` on real processes, when nothing is made to fail."""

import hashlib
import json
import os
import resource
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from launcher.hosts import capacity
from ncnode.model.events import Received
from ncnode.protocol.node import Node
from tests.ncnode.protocol.test_healthy import ODD_SHAPES
from tests.overlays import (
    CALM,
    QUICK,
    all_exit,
    check_code,
    launched,
    overlay,
    payload,
    pids,
    received,
    run,
    write_network,
)
from tests.support import NCNET, ROOT, ncnet, require

ENDLESS = ("run", "butterfly", "--bytes", "64M", "--link-rate", "1Mbit", *QUICK)


@pytest.fixture
def file(tmp_path):
    (tmp_path / "input.bin").write_bytes(payload(100_001))
    return tmp_path / "input.bin"


@pytest.mark.parametrize(
    ("network", "coding_links"),
    [
        ("butterfly", 1),
        ("butterfly-wide", 0),
        ("either-or", 1),
        ("combination-6-3", 3),
        ("cascade-7-narrow", 7),
    ],
)
def test_the_ga_finds_the_optimum_and_every_sink_gets_the_file(
    tmp_path, file, network, coding_links
):
    search = "--search", "ga", "--generations", 150, "--seed", 1
    result = run(tmp_path, network, "--send", file, *search, *CALM)
    assert result["coding_links"] == coding_links
    assert received(tmp_path, result) == dict.fromkeys(result["sinks"], file.read_bytes())
    check_code(ROOT / f"topologies/{network}.toml", tmp_path / "out/result.json")


@pytest.mark.parametrize(("network", "nodes"), [("random-75-a", 75), ("complete-40", 40)])
def test_large_networks_run_as_one_process_a_node(tmp_path, network, nodes):
    result = run(tmp_path, network, "--search", "ga", "--generations", 3, *CALM)
    assert len({node["pid"] for node in result["nodes"].values()}) == nodes
    assert len(set(received(tmp_path, result).values())) == 1
    check_code(ROOT / f"topologies/{network}.toml", tmp_path / "out/result.json")


def test_nodes_take_turns_on_a_core_at_the_priority_that_they_were_given(tmp_path):
    require(sys.platform == "linux" and os.sched_getscheduler(0) == os.SCHED_OTHER, "a plain Linux")
    with overlay(tmp_path) as live:
        for node in live.nodes.values():
            assert os.sched_getscheduler(node["pid"]) == os.SCHED_BATCH
            assert os.getpriority(os.PRIO_PROCESS, node["pid"]) == os.nice(0)


def test_every_size_arrives_whole_and_no_file_replaces_another(tmp_path):
    sizes = [0, 1, 8192, 16383, 16384, 16385, 64 << 20]
    with overlay(tmp_path, trace="off") as live:
        for size in sizes:
            (tmp_path / "data").write_bytes(data := payload(size))
            result = live.send(tmp_path / "data")
            assert received(tmp_path, result) == {"t1": data, "t2": data}
            assert result["transmit"]["sinks"]["t1"]["sha256"] == hashlib.sha256(data).hexdigest()
    assert sorted(path.stat().st_size for path in (live.folder / "received/t1").iterdir()) == sizes


def test_all_the_odd_shapes_in_one_network(tmp_path, file):
    links, sinks = [], []
    for shape, (its_links, its_sinks) in ODD_SHAPES.items():
        links += [[node if node == "s" else f"{shape} {node}" for node in e] for e in its_links]
        sinks += [f"{shape} {node}" for node in its_sinks]
    result = run(tmp_path, write_network(tmp_path, links, sinks), "--send", file, *QUICK, *CALM)
    assert received(tmp_path, result) == dict.fromkeys(sinks, file.read_bytes())


@pytest.mark.parametrize("search", ["ga", "anneal"])
def test_two_overlays_at_once_find_the_same_code_from_one_seed(tmp_path, search):
    arguments = "random-50-a", "--search", search, "--bytes", 0, *QUICK, *CALM
    with ThreadPoolExecutor() as pool:
        first, second = pool.map(lambda name: run(tmp_path / name, *arguments), "ab")
    assert first["code"] == second["code"]
    assert first["transmit"] is None


def test_the_summary_names_each_coding_link(tmp_path):
    done = ncnet("run", "butterfly", *QUICK, *CALM, cwd=tmp_path)
    assert "z -> w combines x -> z and y -> z" in done.stdout
    assert "best so far 1" in done.stderr
    (folder,) = (tmp_path / "runs").iterdir()
    vectors = [link["vector"] for link in json.loads((folder / "result.json").read_text())["code"]]
    assert vectors == [[1, 0], [0, 1]] * 3 + [[1, 1]] * 3
    expected = {"nodes.json", "result.json", "events.jsonl", "trace.pcapng", "report.html"}
    assert {path.name for path in folder.iterdir()} >= expected


def test_a_saved_or_exact_code_is_installed_as_it_is(tmp_path):
    exact = run(tmp_path / "a", "random-50-a", "--search", "exact", "--seed", 1, *CALM)
    assert (exact["coding_links"], exact["optimal"]) == (3, True)
    again = run(tmp_path / "b", "random-50-a", "--code", tmp_path / "a/out/result.json", *CALM)
    assert again["code"] == exact["code"]
    assert (again["optimize"]["search"], again["optimize"]["generations"]) == ("code", 0)


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9)]
)
def test_no_node_outlives_the_launcher(tmp_path, number, status):
    fault = "--fault", "sent=0% pause w"
    with launched(*ENDLESS, *fault, "--out", tmp_path / "out", until="repair") as launcher:
        with all_exit(pids(tmp_path).values()):
            launcher.send_signal(number)
        assert launcher.wait() == status
        assert "Traceback" not in launcher.stderr.read()
    assert not list((tmp_path / "out").glob("received/*/[!.]*"))


@pytest.mark.parametrize(
    ("node", "message"), [("s", "the source 's' was killed"), ("t1", "sink 't1' stayed cut off")]
)
def test_a_crash_ends_in_a_message_that_names_the_node(tmp_path, node, message):
    arguments = "run", "butterfly", "--link-rate", "2Mbit", "--timeout", 1, *QUICK
    with launched(*arguments, "--out", tmp_path / "out", until="sending") as launcher:
        os.kill(pids(tmp_path)[node], signal.SIGKILL)
        said = launcher.stderr.read()
        assert launcher.wait() == 1
    assert f"node {node!r} was killed by signal 9" in said
    assert message in said.splitlines()[-1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.toml"], "no such file"),
        (["butterfly", "--send", "missing"], "cannot send missing"),
        (["butterfly", "--send", "."], "holds this run's own folder"),
        (["butterfly", "--rate", "3"], "has max-flow 2"),
        (["butterfly", "--sink", "t11"], "did you mean 't1'"),
        (["butterfly", "--bytes", "lots"], "not a size"),
        (["butterfly", "--bytes", "9999T"], "too full"),
        (["butterfly", "--bytes", "1", "--send", "-"], "only one of"),
        (["butterfly", "--field-bits", "17"], "from 1 to 16"),
        (["butterfly", "--symbol-bytes", "0"], "a symbol must hold"),
        (["butterfly", "--link-rate", "0"], "1kbit or more"),
        (["butterfly", "--fault", "1s down z q"], "no node 'q'"),
        (["butterfly", "--scenario", "lose-a-lan"], "did you mean 'lose-a-lane'"),
        (["butterfly", "--code", "missing.json"], "missing.json"),
        (["butterfly", "--stdout", "z"], "not a sink"),
        (["butterfly", "--out", ".."], "not empty"),
    ],
)
def test_bad_input_gets_one_line_and_starts_nothing(tmp_path, arguments, message):
    done = ncnet("run", *arguments, status=2, cwd=tmp_path)
    (line,) = done.stderr.splitlines()
    assert message in line
    assert not done.stdout and not list(tmp_path.iterdir())


def test_node_names_write_only_inside_the_folder(tmp_path, file):
    sinks = ["../x", "a/b", "a_b", "São Paulo", "/etc/x", ".."]
    network = write_network(tmp_path, [["s", sink] for sink in sinks], sinks)
    result = run(tmp_path, network, "--send", file, *CALM)
    files = {(tmp_path / "out" / s["file"]).resolve() for s in result["transmit"]["sinks"].values()}
    assert files == set((tmp_path / "out").glob("received/*/*"))
    assert len(files) == len(sinks)
    assert {path.name for path in tmp_path.iterdir()} == {"out", "input.bin", "network.toml"}


@pytest.mark.parametrize("trace", ["off", "full"])
def test_a_disk_that_fills_up_is_reported_as_one(tmp_path, trace):
    private = ["unshare", "--mount", "sh", "-c"]
    mount = f"mount -t tmpfs -o size=2M none {tmp_path}"
    require(subprocess.call([*private, mount]) == 0, "the right to mount a small disk")
    script = f"""{mount}; head -c 1200000 /dev/zero |
        {NCNET} run butterfly --send - --generations 1 --trace {trace} --out {tmp_path}/out
        echo status $?; find {tmp_path} -type f -path '*received*'"""
    done = subprocess.run([*private, script], capture_output=True, text=True)
    assert done.stdout.endswith("status 1\n")
    assert "the disk is full" in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr


def test_too_few_descriptors_are_refused_with_the_need(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64))

    done = ncnet("run", "random-75-a", status=2, cwd=tmp_path, preexec_fn=limit)
    assert "need 182 file descriptors" in done.stderr


def test_too_little_memory_is_refused_with_the_need(tmp_path, monkeypatch):
    monkeypatch.setattr(capacity, "free_memory_bytes", lambda: 200 << 20)
    with pytest.raises(ValueError, match=r"need about \d+.\d MiB of memory"):
        overlay(tmp_path, "random-75-a")


def test_a_long_search_leaves_room_in_the_trace_for_the_data(tmp_path):
    run(tmp_path, "butterfly", "--generations", 150, "--patience", 0, "--trace-limit", "2M", *CALM)
    packets = ncnet("trace", tmp_path / "out", "--jsonl").stdout.splitlines()
    pilots = [each for each in map(json.loads, packets) if each["type"] == "pilot"]
    assert {each["generation"] for each in pilots} == set(range(151))
    assert "symbols" in ncnet("trace", tmp_path / "out", "--type", "symbols").stdout


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_repeated_signal_does_not_cut_the_cleaning_up_short(tmp_path, number):
    with launched(*ENDLESS, "--out", tmp_path / "out", until="sending") as launcher:
        for _ in range(1000):
            os.kill(launcher.pid, number)
        assert launcher.wait() == 130
    assert json.loads((tmp_path / "out/result.json").read_text())["transmit"]
    assert not list((tmp_path / "out").glob("received/*/*"))


def test_the_nodes_go_on_while_the_launcher_is_stopped(tmp_path):
    arguments = (
        "run",
        "butterfly",
        "--bytes",
        "1M",
        "--link-rate",
        "4Mbit",
        "--trace",
        "full",
        "--stdout",
        "t1",
    )
    with launched(
        *arguments, *QUICK, *CALM, "--out", tmp_path / "out", until="sending"
    ) as launcher:
        launcher.send_signal(signal.SIGSTOP)
        assert len(launcher.stdout.buffer.read(1 << 20)) == 1 << 20
        launcher.send_signal(signal.SIGCONT)
        assert launcher.wait() == 0


def test_a_launcher_that_was_suspended_does_not_blame_the_source(tmp_path):
    arguments = "run", "butterfly", "--link-rate", "4Mbit", "--timeout", 3, "--silence", "200ms"
    with launched(*arguments, *QUICK, "--out", tmp_path / "out", until="sending") as launcher:
        source = pids(tmp_path)["s"]
        # The source is frozen for longer, so that it surely owes an answer all the while.
        for pid, number, seconds in (
            (source, signal.SIGSTOP, 0.4),
            (launcher.pid, signal.SIGSTOP, 3.5),
            (launcher.pid, signal.SIGCONT, 0.4),
            (source, signal.SIGCONT, 0),
        ):
            os.kill(pid, number)
            time.sleep(seconds)
        assert launcher.wait() == 0, launcher.stderr.read()


def test_what_a_node_reports_while_it_stops_is_in_the_result(tmp_path, monkeypatch):
    def close(node):
        if node.config.name == "t1":
            node.report(Received(1, None, 9, "ab", complete=True))

    monkeypatch.setattr(Node, "close", close)
    with overlay(tmp_path, link_rate="1Mbit", virtual=True) as live:
        live.send(1 << 20, wait=False)
        assert not live.result()["transmit"]["sinks"]["t1"]["complete"]
    stored = json.loads((live.folder / "result.json").read_text())
    assert stored == live.result()
    assert stored["transmit"]["sinks"]["t1"]["complete"]


def test_a_run_that_waits_for_its_input_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr("launcher.overlay.run._STILL_S", 0.5)
    silent, writer = os.pipe()
    with os.fdopen(silent, "rb") as stream, overlay(tmp_path, stream=stream) as live:
        live.send("-", wait=False)
        live.wait_for("note", text="nothing has moved for 0.5s: waiting for more input")
        os.close(writer)
        assert live.wait()["transmit"]["bytes"] == 0


def test_names_survive_an_ascii_locale(tmp_path):
    (tmp_path / "नमस्ते é.txt").write_bytes(b"hello")
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    arguments = "--send", "नमस्ते é.txt", "--out", "é", *CALM, *QUICK
    ncnet("run", "butterfly", *arguments, cwd=tmp_path, env=ascii_only)
    assert (tmp_path / "é/received/t1/नमस्ते é.txt").read_bytes() == b"hello"
