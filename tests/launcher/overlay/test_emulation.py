"""What the trace of a real run shows of each fault."""

import itertools
import json
from statistics import mean

import pytest

from tests.overlays import CALM, run, write_network
from tests.support import ncnet


def traced(folder, *faults, size="2M", options=("--mtu", 1500)):
    """The packets of a transfer over one link, from s to t."""
    network = write_network(folder, [["s", "t"]], ["t"])
    given = [word for fault in faults for word in ("--fault", f"start {fault}")]
    run(folder, network, "--bytes", size, "--seed", 1, *options, *given, *CALM)
    return list(map(json.loads, ncnet("trace", folder / "out", "--jsonl").stdout.splitlines()))


def arrivals(packets, backward):
    return [each for each in packets if each["verdict"] != "sent" and each["backward"] == backward]


def test_bursts_of_loss_strike_one_way(tmp_path):
    packets = traced(tmp_path, "loss s t 10% burst=3 oneway", size="4M")
    lost = [each["reason"] == "loss" for each in arrivals(packets, backward=False)]
    runs = [len(list(group)) for is_lost, group in itertools.groupby(lost) if is_lost]
    assert (mean(lost), mean(runs)) == pytest.approx((0.1, 3), rel=0.25)
    assert not any(each["reason"] == "loss" for each in arrivals(packets, backward=True))
    assert 1400 < max(each["bytes"] for each in packets) <= 1452


def test_a_bottleneck_is_never_exceeded_and_a_delay_never_short(tmp_path):
    packets = traced(tmp_path, "bottleneck s t 8Mbit", "delay t s 30ms oneway", size="500K")
    first = next(each for each in packets if not each["backward"])
    passed = [each for each in arrivals(packets, backward=False) if each["reason"] is None]
    assert sum(each["bytes"] for each in passed) <= 1e6 * (passed[-1]["time_s"] - first["time_s"])
    sent = [each for each in packets if each["verdict"] == "sent" and each["backward"]]
    pairs = zip(sent, arrivals(packets, backward=True), strict=False)
    assert min(end["time_s"] - start["time_s"] for start, end in pairs) >= 0.0299


def test_a_small_mtu_loses_just_the_longer_datagrams(tmp_path):
    network = write_network(tmp_path, [["s", "t"], ["s", "t"]], ["t"])
    # The fault ends before the run does, so nothing is dropped after the nodes' last counts.
    fault = "--fault", "sent=10% mtu s t 1200 link=2", "--fault", "sent=99% mtu s t off link=2"
    result = run(tmp_path, network, "--mtu", 1500, "--silence", "300ms", *fault)
    listed = ncnet("trace", tmp_path / "out", "--jsonl", "--verdict", "mtu").stdout.splitlines()
    assert {(each["link"], each["bytes"] > 1200) for each in map(json.loads, listed)} == {(1, True)}
    assert result["drops"]["mtu"] == len(listed)
