"""`--stream`: the source makes a live stream, and the run reports each datagram's delay."""

import csv
import json

import pytest

from launcher import Overlay, sweep
from tests.overlays import CALM, QUICK, run, write_network
from tests.support import ncnet

LOSSY = ["start delay * * 10ms", "start loss * * 2%"]


def delays(folder):
    with (folder / "delays.csv").open() as file:
        return list(csv.DictReader(file))


def test_real_nodes_deliver_the_stream_and_time_each_datagram(tmp_path):
    stream = "--stream", "1Mbit", "--for", "1s", "--fec", "20%", "--fault", "start delay * * 5ms"
    result = run(tmp_path, "butterfly", *stream, *CALM, *QUICK)
    for sink in result["stream"].values():
        assert (sink["delivered"], sink["lost"]) == (95, 0)
        assert 0.02 <= sink["delay_s"]["p50"] <= sink["delay_s"]["p99"] <= sink["delay_s"]["max"]
    assert len(delays(tmp_path / "out")) == 2 * 95
    assert any(link["repair_bytes"] for link in result["link_totals"])
    assert '"delays":[{"sink":"t' in (tmp_path / "out/report.html").read_text()


def test_over_three_lossy_hops_repairs_shorten_the_tail_and_are_the_default(tmp_path):
    line = write_network(tmp_path, [["s", "a"], ["a", "b"], ["b", "t"]], ["t"])
    options = {"stream": "2Mbit", "for_s": 4, "faults": LOSSY, "mtu": 1500}
    plain, mended = sweep(line, {"fec": ["off", None]}, 1, jobs=1, **options)
    assert plain["lost"] == mended["lost"] == 0
    assert 0.03 < mended["delay_p99_s"] < 0.8 * plain["delay_p99_s"]
    assert 1 < plain["bytes_per_byte"] < 1.15 < mended["bytes_per_byte"] < 1.7


@pytest.mark.parametrize(
    ("network", "options"),
    [
        ("butterfly", {}),
        ("combination-6-3", {"rate": 2, "spare": 1}),
        ("butterfly", {"fill": True, "link_rate": "4Mbit"}),
    ],
    ids=["a coding link", "a spare", "fill"],
)
def test_repairs_mend_losses_under_any_kind_of_code(tmp_path, network, options):
    faults = ["start delay * * 10ms", "start loss * * 5%"]
    with Overlay(network, seed=1, virtual=True, out=tmp_path, faults=faults, **options) as overlay:
        overlay.optimize(generations=5)
        result = overlay.send_stream("1Mbit", 0.5)
    assert {(each["delivered"], each["lost"]) for each in result["stream"].values()} == {(47, 0)}
    packets = json.loads(ncnet("trace", tmp_path, "--json", "--verdict", "sent").stdout)["packets"]
    repairs = {(p["link"], p["number"]): p for p in packets if p["type"] == "repair"}
    mended = [(p, repairs.get((p["link"], p["by"]))) for p in packets if p["type"] == "recovered"]
    assert any(repair and p["sequences"][0] >= repair["first"] for p, repair in mended)


def test_a_sink_that_never_returns_has_lost_the_rest(tmp_path):
    stream = "--virtual", "--stream", "1Mbit", "--for", "2s", "--timeout", "1s"
    result = run(tmp_path, "butterfly", *stream, *QUICK, "--fault", "1s kill t1", status=1)
    assert result["stream"]["t2"]["lost"] == 0 < result["stream"]["t1"]["lost"] < 190
    missing = [row["sink"] for row in delays(tmp_path / "out") if not row["delay_s"]]
    assert missing == ["t1"] * result["stream"]["t1"]["lost"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--for", "2s"), "--for needs --stream"),
        (("--stream", "2Mbit", "--bytes", "1M"), "give only one of"),
        (("--stream", "100Gbit"), "at most 2,000,000 datagrams"),
        (("--fec", "20"), "fec is auto, off or a share"),
    ],
)
def test_a_slip_is_refused_before_any_node_starts(tmp_path, arguments, message):
    done = ncnet("run", "butterfly", "--out", tmp_path / "out", *arguments, status=2)
    assert message in done.stderr
    assert not (tmp_path / "out").exists()
