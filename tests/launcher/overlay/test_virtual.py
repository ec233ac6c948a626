"""The same overlay on virtual time."""

import json
import os
import signal
import threading

import pytest

from launcher import InputError, Overlay, RunError
from ncnode.content.files import FileStore
from ncnode.protocol.node import Node
from tests.overlays import check_code, kinds, logged, payload, received
from tests.support import ROOT, ncnet

WEATHER = ["start delay * * 10ms jitter=2ms", "start loss * * 2%"]


def virtual(folder, network="butterfly", **options):
    return Overlay(network, **{"seed": 1, "out": folder / "out", "virtual": True} | options)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}


def test_one_seed_gives_the_same_folder_byte_for_byte(tmp_path):
    (tmp_path / "notes.bin").write_bytes(payload(400_000))
    faults = [*WEATHER, "sent=30% down z w link=2", "2s restart t1"]
    for name in "12":
        ncnet(
            *("run", "butterfly-wide", "--virtual", "--seed", 1, "--link-rate", "1Mbit"),
            *("--send", tmp_path / "notes.bin", "--out", tmp_path / name / "out"),
            *(word for fault in faults for word in ("--fault", fault)),
            env=os.environ | {"PYTHONHASHSEED": name},
        )
    first = contents(tmp_path / "1/out")
    assert first == contents(tmp_path / "2/out")
    assert {"trace.pcapng", "report.html", "samples.jsonl"} < {path.name for path in first}
    result = json.loads((tmp_path / "1/out/result.json").read_text())
    assert result["virtual"] and logged(tmp_path / "1")[0]["virtual"]
    assert result["coding_links"] == 1 and "z -> w down" in result["repairs"][0]["cause"]
    assert received(tmp_path / "1", result) == dict.fromkeys(("t1", "t2"), payload(400_000))
    check_code(ROOT / "topologies/butterfly-wide.toml", tmp_path / "1/out/result.json")


def test_being_watched_changes_nothing(tmp_path):
    def watch(overlay):
        for _ in overlay.events(follow=True):
            overlay.links()

    for name, watchers in (("alone", 0), ("watched", 2)):
        with virtual(tmp_path / name, link_rate="1Mbit", faults=WEATHER) as overlay:
            threads = [threading.Thread(target=watch, args=[overlay]) for _ in range(watchers)]
            for thread in threads:
                thread.start()
            overlay.send(payload(300_000))
        for thread in threads:
            thread.join()
    assert contents(tmp_path / "alone") == contents(tmp_path / "watched")


def test_it_finds_the_code_of_real_processes_and_paces_as_they_must(tmp_path):
    with Overlay("either-or", seed=3, out=tmp_path / "real", silence_s=5) as overlay:
        real = overlay.optimize()
    with virtual(tmp_path, "either-or", seed=3, link_rate="2Mbit") as overlay:
        result = overlay.send(1_000_000)
    assert (result["code"], real["virtual"]) == (real["code"], False)
    assert result["transmit"]["seconds"] == pytest.approx(4 / result["rate"], rel=0.05)


def test_time_passes_only_while_a_method_waits(tmp_path):
    with virtual(tmp_path, faults=["30s down z w"]) as overlay:
        overlay.optimize(wait=False)
        assert overlay.status()["time"] == 0
        with pytest.raises(TimeoutError):
            overlay.wait_for("command", timeout_s=2)
        overlay.sleep(3)
        assert overlay.status()["time"] == 5
        assert overlay.wait_for("command")["time"] == pytest.approx(30)
        next(each for each in overlay.events(follow=True) if each.get("repair"))
        assert overlay.wait()["rate"] == 1
        with pytest.raises(RunError, match="fell idle with no such received event"):
            overlay.wait_for("received")


def test_nodes_are_paused_killed_and_restarted(tmp_path):
    faults = ["sent=10% pause z", "2s resume z", "sent=60% kill t1", "5s restart t1"]
    with virtual(tmp_path, link_rate="1Mbit", faults=faults) as overlay:
        result = overlay.send(payload(600_000))
    assert received(tmp_path, result) == dict.fromkeys(("t1", "t2"), payload(600_000))
    assert not list(overlay.folder.rglob("*.part"))
    assert [each["node"] for each in kinds(overlay.events(), "node_exited")] == ["t1"]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("sent=50% pause s", "the source 's' has not answered"),
        ("sent=50% kill s", "the source 's' was killed"),
        ("sent=50% kill t2", "sink 't2' stayed cut off"),
        ("sent=50% quit", "told to quit"),
    ],
)
def test_a_hopeless_run_ends_and_says_why(tmp_path, fault, message):
    with virtual(tmp_path, faults=[fault], timeout_s=1) as overlay:  # noqa: SIM117
        with pytest.raises(RunError, match=message):
            overlay.send(200_000)


def test_an_error_in_a_node_is_a_crash(tmp_path, monkeypatch):
    monkeypatch.setattr(Node, "transmit", lambda *_: 1 / 0)
    with virtual(tmp_path) as overlay, pytest.raises(RunError, match="crashed with ZeroDivision"):
        overlay.send(1)


@pytest.mark.parametrize("arguments", [["--web"], ["--gateway-in", 0], ["--send", "-"]])
def test_the_command_refuses_what_needs_real_time(tmp_path, arguments):
    done = ncnet("run", "butterfly", "--virtual", *arguments, cwd=tmp_path, status=2)
    assert "need real time" in done.stderr
    assert not list(tmp_path.iterdir())


def test_so_does_the_class(tmp_path):
    with pytest.raises(InputError, match="need real time"):
        virtual(tmp_path, gateway_out={"t1": 5000})
    with virtual(tmp_path) as overlay:
        for method in (overlay.open_gateway, overlay.wait_for_quit):
            with pytest.raises(InputError, match="virtual"):
                method()


def test_the_console_sends_a_size_and_searches_with_options_of_its_own(tmp_path):
    with virtual(tmp_path, "butterfly-wide", link_rate="8Mbit") as overlay:
        overlay.plan(population=20)
        overlay.command("optimize --method ga generations=3 patience=0 --no-sweep")
        assert overlay.wait()["optimize"]["search"] == "ga"
        overlay.command("send 64K")
        assert overlay.wait()["transmit"]["bytes"] == 65536
        overlay.command(f"optimize code={overlay.folder}")
        assert overlay.wait()["optimize"]["search"] == "code"
        overlay.command("optimize")
        assert overlay.wait()["optimize"]["search"] == "anneal"
        for text, message in {
            "optimize ga": "such as search=ga",
            "optimize generatons=3": "did you mean 'generations'",
            "optimize population=many": "population",
            "send 8Mb/s": "No such file",
        }.items():
            with pytest.raises(InputError, match=message):
                overlay.command(text)


@pytest.mark.parametrize("where", ["fault", "scenario", "console"])
def test_the_faults_of_real_paths_are_given_in_any_way(tmp_path, where):
    commands = ["loss x z 20% burst=4 oneway", "bottleneck z w 1Mbit queue=20ms", "mtu s y 1000"]
    (tmp_path / "paths").write_text("".join(f"start {each}\n" for each in commands))
    options = {
        "fault": {"faults": [f"start {each}" for each in commands]},
        "scenario": {"scenario": tmp_path / "paths"},
    }.get(where, {})
    with virtual(tmp_path, mtu=1000, **options) as overlay:
        for command in commands * (where == "console"):
            overlay.command(command)
        result = overlay.send(300_000)
        lossy = overlay.links()[2]
    assert (lossy["impairment"], lossy["backward_impairment"]) == ({"loss": 0.2, "burst": 4}, {})
    assert result["drops"]["loss"] and "mtu" not in result["drops"]
    assert result["transmit"]["seconds"] > 300_000 * 8 / 2e6


def test_delays_come_from_the_file(tmp_path):
    (tmp_path / "far.csv").write_text("from,to,latency\ns,a,40ms\na,t,60ms\n")
    with virtual(tmp_path, tmp_path / "far.csv", source="s", sinks=["t"], delays=True) as overlay:
        assert overlay.send(1)["transmit"]["seconds"] == pytest.approx(0.1, abs=0.002)


@pytest.mark.parametrize("mode", ["r+b", "ab"])
def test_a_file_that_changes_on_the_way_is_one_version_or_none(tmp_path, mode):
    (path := tmp_path / "data").write_bytes(payload(3 << 20))
    with virtual(tmp_path, link_rate="8Mbit") as overlay:
        overlay.send(path, wait=False)
        overlay.wait_for("transfer_started")
        overlay.sleep(0.5)
        with path.open(mode) as file:
            file.write(payload(3 << 20, seed=1))
        if mode == "ab":
            assert set(received(tmp_path, overlay.wait()).values()) == {payload(3 << 20)}
        else:
            with pytest.raises(RunError, match="it was overwritten"):
                overlay.wait()
    assert overlay.result()["transmit"]["changed"]
    assert len(list(overlay.folder.glob("received/*/*"))) == 2 * (mode == "ab")


def test_an_interrupt_comes_between_two_acts_and_the_run_can_go_on(tmp_path, monkeypatch):
    write, interrupts = FileStore.write, [signal.SIGINT]

    def interrupted_write(*arguments):
        if interrupts:
            signal.raise_signal(interrupts.pop())
        write(*arguments)

    monkeypatch.setattr(FileStore, "write", interrupted_write)
    with virtual(tmp_path, link_rate="8Mbit") as overlay:
        with pytest.raises(KeyboardInterrupt):
            overlay.send(payload(2 << 20))
        assert set(received(tmp_path, overlay.wait()).values()) == {payload(2 << 20)}
