"""Faults and repairs on real processes."""

import random
import socket
from pathlib import Path

import pytest

from tests.ncnode.graph.cases import RING
from tests.overlays import (
    CALM,
    QUICK,
    kinds,
    logged,
    overlay,
    payload,
    received,
    run,
    write_network,
)
from tests.support import shared

PACED = ("--bytes", "2M", "--link-rate", "8Mbit", "--silence", "500ms", *QUICK)


def all_whole(folder, result):
    files = received(folder, result)
    sizes = {len(data) for data in files.values()}
    return (
        list(files) == result["sinks"]
        and sizes == {result["transmit"]["bytes"]}
        and (len(set(files.values())) == 1)
    )


def test_a_cut_makes_the_wide_butterfly_code(tmp_path):
    result = run(tmp_path, "butterfly-wide", *PACED, "--scenario", "lose-a-lane")
    assert result["optimize"]["history"][-1][1] == 0
    assert (result["rate"], result["coding_links"]) == (2, 1)
    assert result["repairs"][0]["cause"] == "z -> w down"
    assert result["repairs"][0]["stall_seconds"] >= 0.5
    assert result["drops"]["down"] > 0
    assert all_whole(tmp_path, result)
    assert kinds(logged(tmp_path), "command")[0]["command"] == "down z w link=2"


def test_a_spare_hides_a_cut(tmp_path):
    spare = "--rate", "2", "--spare", "1", "--fault", "sent=30% down n4 n5"
    result = run(tmp_path, "combination-6-3", "--bytes", "2M", "--silence", "60s", *spare)
    assert result["drops"]["down"] > 0
    assert result["repairs"] == []
    assert all_whole(tmp_path, result)


def test_the_rate_falls_and_returns(tmp_path):
    with overlay(tmp_path, link_rate="8Mbit", silence_s=0.5, faults=["sent=10% down z w"]) as live:
        live.send(4 << 20, wait=False)
        live.wait_for("code_installed", rate=1)
        live.up("z", "w")
        live.wait_for("epoch_opened", cause="z -> w up")
        result = live.wait()
    assert [repair["rate"] for repair in result["repairs"]] == [1, 2]
    assert all_whole(tmp_path, result)


def test_the_link_rate_is_never_exceeded(tmp_path):
    transmit = run(tmp_path, "butterfly", *PACED)["transmit"]
    assert 8 * transmit["bytes"] / transmit["seconds"] <= 2 * 8e6


def test_bad_weather_changes_neither_the_code_nor_the_file(tmp_path):
    arguments = "random-50-a", "--generations", 4, "--no-sweep", "--seed", 1, "--silence", 1
    fine = run(tmp_path / "fine", *arguments)
    bad = run(tmp_path / "bad", *arguments, "--scenario", "bad-weather")
    assert bad["code"] == fine["code"]
    assert received(tmp_path / "bad", bad) == received(tmp_path / "fine", fine)
    assert all(bad["drops"][reason] for reason in ("loss", "corrupt", "replayed"))


@pytest.mark.parametrize("when", ["gen=5", "sent=40%"])
@pytest.mark.parametrize(
    ("harm", "cure"), [("kill z", "status"), ("pause t1", "resume t1"), ("kill t2", "restart t2")]
)
def test_a_node_fails_and_every_sink_still_gets_the_file(tmp_path, when, harm, cure):
    with overlay(tmp_path, link_rate="16Mbit", silence_s=0.3, faults=[f"{when} {harm}"]) as live:
        live.optimize(wait=when != "gen=5" or harm == "kill z")
        live.send(2 << 20, wait=False)
        live.wait_for("epoch_opened", repair=True)
        live.command(cure)
        assert all_whole(tmp_path, live.wait())
        halted = [each["name"] for each in live.processes() if each["state"] != "running"]
    assert halted == ["z"] * (harm == "kill z")
    assert not list(live.folder.glob("received/*/.*"))


def test_a_sink_that_stays_away_is_named_and_has_no_file(tmp_path):
    fault = "--fault", "sent=20% down * t1", "--timeout", "1s"
    result = run(tmp_path, "butterfly", *PACED, *fault, status=1)
    assert "sink 't1' stayed cut off" in result["stderr"].splitlines()[-1]
    assert list(received(tmp_path, result)) == ["t2"]
    assert not list(tmp_path.glob("out/received/t1/*"))


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("gen=2 kill s", "the source 's' was killed"),
        ("gen=2 pause s", "the source 's' has not answered"),
        ("start down s *", "sinks 't1', 't2' stayed cut off"),
        ("sent=10% down s *", "sinks 't1', 't2' stayed cut off"),
        ("sent=10% quit", "told to quit"),
    ],
)
def test_a_hopeless_run_ends_and_says_why(tmp_path, fault, message):
    result = run(tmp_path, "butterfly", *PACED, "--fault", fault, "--timeout", 1, status=1)
    assert message in result["stderr"].splitlines()[-1]


def test_a_file_that_shrinks_ends_the_run(tmp_path):
    (tmp_path / "data").write_bytes(payload(4 << 20))
    with overlay(tmp_path, link_rate="1Mbit") as live:
        live.send(tmp_path / "data", wait=False)
        live.wait_for("transfer_started")
        (tmp_path / "data").write_bytes(b"")
        with pytest.raises(RuntimeError, match="while it was being sent: it shrank"):
            live.wait()


def test_a_fault_that_never_came_due_is_reported(tmp_path):
    result = run(tmp_path, "butterfly", *QUICK, *CALM, "--fault", "500s down z w")
    assert "the run ended before fault '500s down z w'" in result["stderr"]


def private_kib(pid):
    fields = dict(line.split(":") for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return int(fields["RssAnon"].split()[0])


def test_junk_changes_no_result_and_is_not_kept(tmp_path):
    rng = random.Random(1)
    with overlay(tmp_path) as live, socket.socket(type=socket.SOCK_DGRAM) as stranger:
        before = live.optimize()["code"]
        z = live.nodes["z"]

        def flood(count):
            for number in range(count):
                lookalike = b"\x9d\x01\xce\0\0\0\x02\0" * (number % 2)
                junk = lookalike + rng.randbytes(rng.randrange(400))
                stranger.sendto(junk, ("127.0.0.1", z["port"]))
                if number % 1000 == 999:
                    live.links()

        flood(10_000)
        memory_kib = private_kib(z["pid"])
        live.optimize(wait=False)
        flood(90_000)
        assert private_kib(z["pid"]) < memory_kib + 1024
        result = live.send(100_000)
    assert result["code"] == before and result["repairs"] == []
    assert all_whole(tmp_path, result)
    assert sum(live.result()["drops"].values()) >= 100_000


def rocketfuel_row(number):
    line = shared("formats/rocketfuel-multicasts.tsv").read_text().splitlines()[number]
    file, rate, cost, source, sinks = line.split("\t")
    ends = ["--source", source, *(word for sink in sinks.split() for word in ("--sink", sink))]
    return [shared(f"formats/{file}"), "--rate", rate, *ends], int(rate), float(cost)


@pytest.mark.parametrize(("row", "two_stage"), [(1, False), (12, True), (22, True), (30, False)])
def test_isp_multicasts_run_at_their_full_rate(tmp_path, row, two_stage):
    arguments, rate, cost = rocketfuel_row(row)
    subgraph = ("--subgraph", "min-cost") if two_stage else ()
    result = run(tmp_path, *arguments, *subgraph, *QUICK, *CALM)
    assert (result["rate"], result.get("link_cost")) == (rate, cost if two_stage else None)
    assert all_whole(tmp_path, result)


def test_a_cut_in_an_isp_subgraph_is_repaired_from_the_reserve(tmp_path):
    arguments, rate, _ = rocketfuel_row(2)
    arguments += ["--subgraph", "min-cost", "--silence", "1s", *QUICK]
    code = run(tmp_path / "calm", *arguments, "--bytes", 0)["code"]
    cut = next(link for link in code if not link["inputs"])
    result = run(tmp_path, *arguments, "--fault", f"sent=30% down {cut['from']} {cut['to']}")
    assert result["repairs"][-1]["rate"] == result["rate"] == rate
    assert cut["id"] not in [link["id"] for link in result["code"]]
    assert all_whole(tmp_path, result)


@pytest.mark.parametrize("search", ["anneal", "exact"])
def test_a_rate_that_no_cycle_free_turns_carry_is_lowered_aloud(tmp_path, search):
    network = write_network(tmp_path, RING, ["t1", "t2"])
    result = run(tmp_path, network, "--search", search, *QUICK, *CALM)
    assert "no cycle-free turns that carry rate 2; running at rate 1" in result["stderr"]
    assert result["rate"] == 1
    assert all_whole(tmp_path, result)
