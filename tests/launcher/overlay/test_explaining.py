"""`held_back_by`, `stalls`, `link_totals`, `got=` and `outages`, as a run gives them."""

import os
import socket
import statistics
import time

import pytest

from launcher import InputError, RunError
from launcher.views.outcome import describe_outcome
from tests.overlays import kinds, overlay

PACED = {"virtual": True, "link_rate": "2Mbit", "mtu": 1500, "trace": "off", "adapt": False}


def sent(folder, *faults, size=600_000, network="butterfly", **options):
    """The result and the events of one virtual transfer."""
    with overlay(folder, network, faults=faults, **PACED | {"silence_s": 0.05} | options) as live:
        live.optimize()
        return live.send(size), list(live.events())


@pytest.mark.parametrize(
    ("fault", "blamed", "words"),
    [
        ("loss z w 25%", {"kind": "loss", "from": "z", "to": "w"}, "loss on z → w ("),
        ("bandwidth x z 1Mbit", {"kind": "rate", "from": "x", "to": "z"}, "the rate of x → z (1"),
        ("bottleneck s y 1Mbit", {"kind": "rate", "from": "s", "to": "y"}, "the rate of s → y ("),
        ("bandwidth * t2 1Mbit", {"kind": "sink", "node": "t2"}, "the slow sink t2, for"),
        ("bandwidth z * 1Mbit", {"kind": "rate", "node": "z"}, "the links at z"),
        ("delay * * 2ms", {"kind": "rate", "from": None, "node": None}, "equally slow links"),
    ],
)
def test_a_run_names_what_held_it_back(tmp_path, fault, blamed, words):
    result, _ = sent(tmp_path, "start loss * * 1%", f"start {fault}")
    limit = result["held_back_by"]
    assert {key: limit.get(key) for key in blamed} == blamed
    assert 0.7 < limit["share"] <= 1
    assert words in dict(describe_outcome(result))["Held back by"]


def test_a_fault_that_holds_nothing_back_is_not_blamed(tmp_path):
    result, _ = sent(tmp_path, "start bandwidth x t1 8Mbit", "start loss x t1 25%")
    assert result["held_back_by"].keys() == {"kind", "share"}


def test_long_links_with_no_speed_are_held_back_by_the_window(tmp_path):
    result, _ = sent(tmp_path, "start delay * * 50ms", link_rate="1Gbit")
    assert result["held_back_by"]["kind"] == "window"


def test_the_totals_tell_which_link_dropped_how_much_and_outlive_a_restart(tmp_path):
    result, _ = sent(tmp_path, "start loss z w 10% oneway", "got=90% restart x")
    totals = {(each["from"], each["to"]): each for each in result["link_totals"]}
    lossy = totals.pop(("z", "w"))
    assert (
        lossy["drops"]["loss"]
        == result["drops"]["loss"]
        == pytest.approx(lossy["sent"] / 10, rel=0.5)
    )
    assert lossy["resent_bytes"] == pytest.approx(lossy["data_bytes"] / 10, rel=0.5)
    assert lossy["fullness"] > 0.9 and 0 < lossy["round_trip_s"] < 0.05
    assert not any("loss" in each["drops"] for each in totals.values())
    assert totals["x", "t1"]["data_bytes"] > 270_000
    assert 0 < result["control_share"] < 0.5


def test_a_paused_relay_gives_one_stall_and_no_repair(tmp_path):
    result, events = sent(tmp_path, "0.5s pause z", "2.5s resume z", silence_s=10)
    [stall] = result["stalls"]
    assert (stall["start"], stall["seconds"]) == pytest.approx((0.5, 2), abs=0.05)
    assert stall["sinks"] == ["t1", "t2"] and "node z" in stall["cause"]
    assert not result["repairs"]
    assert [event["seconds"] for event in kinds(events, "stall")] == [stall["seconds"]]


def test_a_repairs_stall_is_listed_however_short(tmp_path):
    result, _ = sent(tmp_path, "got=50% down z w")
    [stall] = result["stalls"]
    assert (stall["cause"], stall["seconds"]) == (
        "z -> w down",
        result["repairs"][0]["stall_seconds"],
    )


def test_a_sink_that_never_returns_is_stalled_until_the_end(tmp_path):
    with overlay(
        tmp_path, faults=["got=30% down * t1"], timeout_s=3, **PACED | {"silence_s": 0.05}
    ) as live:
        with pytest.raises(RunError, match="cut off"):
            live.send(300_000)
        longest = max(live.result()["stalls"], key=lambda stall: stall["seconds"])
    assert longest["sinks"] == ["t1"] and longest["seconds"] == pytest.approx(3, abs=0.3)


def test_got_waits_for_the_slowest_sink_that_can_be_reached(tmp_path):
    faults = ["start delay w t2 100ms", "got=30% kill t1", "got=60% restart t1"]
    with overlay(tmp_path, faults=faults, **PACED | {"silence_s": 0.05}) as live:
        live.optimize()
        live.send(600_000, wait=False)
        for verb, share in (("kill", 0.3), ("restart", 0.6)):
            live.wait_for("command", verb=verb)
            assert share <= live.status()["decoded_bytes"]["t2"] / 600_000 < share + 0.04
        live.wait()


def test_outages_have_their_means_repeat_with_the_seed_and_can_be_ended(tmp_path):
    def flips(name, seed):
        with overlay(tmp_path / name, virtual=True, trace="off", silence_s=600, seed=seed) as live:
            live.command("outages z w every=0.3s for=0.1s")
            live.sleep(60)
            live.command("outages z w off")
            live.sleep(5)
            assert not any(link["impairment"] for link in live.links())
            return [e["time"] for e in kinds(live.events(), "command") if e["verb"] != "outages"]

    times = flips("a", 1)
    spells = [later - time for time, later in zip([0, *times], times, strict=False)]
    assert statistics.fmean(spells[::2]) == pytest.approx(0.3, rel=0.25)
    assert statistics.fmean(spells[1::2]) == pytest.approx(0.1, rel=0.25)
    assert statistics.stdev(spells[::2]) == pytest.approx(0.3, rel=0.35)
    assert times[-1] <= 60.01 and times == flips("b", 1) != flips("c", 2)


@pytest.mark.parametrize("words", ["z", "z w every=0s", "z w 60s", "z w off for=1s", "z t1"])
def test_a_wrong_outages_command_is_refused(tmp_path, words):
    with pytest.raises(InputError, match=r"usage: outages A B|10ms or more|no link joins"):
        overlay(tmp_path, faults=[f"start outages {words}"])


def test_real_nodes_tell_of_a_slow_link_and_a_paused_relay(tmp_path):
    faults = ["start bandwidth z w 100kbit", "got=30% pause w"]
    with overlay(
        tmp_path, faults=faults, link_rate="8Mbit", mtu=1500, silence_s=30, adapt=False
    ) as live:
        live.optimize()
        live.send(150_000, wait=False)
        paused = live.wait_for("command", verb="pause")
        live.sleep(1.5)
        live.command("resume w")
        result = live.wait()
    assert (result["held_back_by"]["from"], result["held_back_by"]["to"]) == ("z", "w")
    assert any(
        "t1" in s["sinks"] and s["seconds"] > 0.7 and s["start"] < paused["time"] + 1.5
        for s in result["stalls"]
    )


def test_a_stream_that_trickles_is_held_back_by_its_input_and_never_stalls(tmp_path):
    with overlay(tmp_path) as live, socket.socket(type=socket.SOCK_DGRAM) as sock:
        live.optimize()
        address = "127.0.0.1", live.open_gateway()
        for _ in range(3):
            for _ in range(10):
                sock.sendto(bytes(1000), address)
                live.sleep(0.01)
            live.sleep(0.6)
        result = live.close_gateway()
    assert result["held_back_by"]["kind"] == "input"
    assert sum(stall["seconds"] for stall in result["stalls"]) < 0.6


def test_a_slow_reader_is_a_slow_sink(tmp_path):
    reader, writer = os.pipe()
    with (
        os.fdopen(reader, "rb") as outlet,
        os.fdopen(writer, "wb") as inlet,
        overlay(tmp_path, pipe_out={"t2": inlet}) as live,
    ):
        live.optimize()
        began = time.monotonic()
        live.send(12 << 20, wait=False)
        while live.status()["decoded_bytes"]["t2"] < 5 << 20:
            live.sleep(0.05)
        live.sleep(1 + 3 * (time.monotonic() - began))
        outlet.read(12 << 20)
        limit = live.wait()["held_back_by"]
    assert (limit["kind"], limit["node"]) == ("sink", "t2")
