"""What a program or a person may pass, and what they are told when it is wrong or idle."""

import io

import networkx
import numpy as np
import pytest

from launcher import InputError, Overlay
from launcher.cli import main
from tests.overlays import CALM, overlay, received, run


@pytest.mark.parametrize(
    "wrong",
    [
        *({name: "1"} for name in ("seed", "symbol_bytes", "mtu", "spare", "trace_limit_bytes")),
        *({name: "5s"} for name in ("timeout_s", "silence_s", "cluster", "stream", "pipe_out")),
        *({name: 5} for name in ("out", "scenario", "faults", "gateway_out", "trace", "format")),
        {"timeout_s": None},
        {"timeout_s": float("nan")},
        {"link_rate": [8]},
        {"faults": [("start", "down z w")]},
        {"gateway_out": {"t1": "9000"}},
        {"pipe_out": {"t1": io.BytesIO()}},
        {"out": "a\0b"},
        {"mtu": 100},
    ],
    ids=lambda wrong: next(iter(wrong)),
)
def test_an_argument_of_the_wrong_type_is_bad_input(wrong):
    with pytest.raises(InputError):
        Overlay("butterfly", **wrong)


def test_so_is_one_of_a_method_and_the_overlay_goes_on(tmp_path):
    with overlay(tmp_path, seed=np.int64(1)) as live:
        for call in (
            lambda: live.send(None),
            lambda: live.send(1.5),
            lambda: live.send(-1),
            lambda: live.send(["a"]),
            lambda: live.command(["status"]),
            lambda: live.down("z", None),
            lambda: live.open_gateway("9000"),
            lambda: live.open_gateway(lag_s="1s"),
            lambda: live.wait_for("started", timeout_s="1s"),
            lambda: live.packets("z w"),
            lambda: live.optimize(code=5),
            lambda: live.optimize(code={"rate": 2}),
            lambda: live.optimize(search=None),
            lambda: live.optimize(search="exact", time_limit_s="1s"),
        ):
            with pytest.raises(InputError):
                call()
        assert live.send(1e3)["transmit"]["bytes"] == 1000


def test_bytes_are_sent_and_a_result_is_installed(tmp_path):
    with overlay(tmp_path) as live:
        first = live.optimize()
        second = live.optimize(code=first)
        for data in (b"hello", bytearray(b"-"), b""):
            assert received(tmp_path, live.send(data)) == {"t1": data, "t2": data}
        assert len(list(live.folder.glob(".*"))) == 1
    assert not list(live.folder.glob(".*"))
    assert (second["code"], second["optimize"]["search"]) == (first["code"], "code")
    assert second["searches"] == [first["optimize"], second["optimize"]]


def test_a_graph_keeps_its_own_nodes_and_may_be_read_both_ways(tmp_path):
    graph = networkx.DiGraph([((0, 1), (0, 0), {"latency": "2ms"})])
    ends = {"source": (0, 0), "sinks": [(0, 1)]}
    with overlay(tmp_path, graph, both_ways=True, delays=True, **ends) as live:
        live.down((0, 0), (0, 1), oneway=True)
        (link,) = (link for link in live.links() if link["from"] == "(0, 0)")
    assert link["impairment"] == {"down": True, "delay_s": 0.002}
    assert link["backward_impairment"] == {"delay_s": 0.002}


def test_each_file_is_sent(tmp_path):
    for name in "ab":
        (tmp_path / name).write_text(name)
    result = run(
        tmp_path, "butterfly-wide", "--send", tmp_path / "a", "--send", tmp_path / "b", *CALM
    )
    assert [transfer["name"] for transfer in result["transfers"]] == ["a", "b"]
    assert {path.read_text() for path in tmp_path.glob("out/received/t1/*")} == {"a", "b"}


@pytest.mark.parametrize(
    ("arguments", "notes"),
    [
        ("--search ga --mutation 0.1 --sink t1 --sink t2", []),
        ("--seed 1 --seed=2", ["--seed was given 2 times"]),
        ("--mutation 0.1", ["--mutation has no effect under --search"]),
        ("--search none --population 9", ["--population has no effect under --search none"]),
        ("--time-limit 1s", ["--time-limit has no effect"]),
        ("--trace off --trace-limit 1M", ["--trace-limit has no effect"]),
        ("--gateway-lag 1s", ["--gateway-lag has no effect"]),
        ("--bytes 0 --link-rate 1Mbit", ["--link-rate has no effect"]),
        ("--gateway-in 0 --gateway-out t1=1 --gateway-out t1=2", ["names t1 more than once"]),
        ("--spare 1", ["Lowered the rate from 2 to 1"]),
    ],
)
def test_notes_come_even_if_the_command_then_fails(monkeypatch, capsys, arguments, notes):
    def refuse(_overlay):
        raise InputError("no start")

    monkeypatch.setattr(Overlay, "start", refuse)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    assert main(["run", "butterfly", *arguments.split()]) == 2
    *lines, last = capsys.readouterr().err.splitlines()
    assert last == "ncnet: no start"
    assert all(note in line for note, line in zip(notes, lines, strict=True))
