"""Links whose speeds come from a map or from a recording, and links that share an uplink."""

import shutil

import pytest

from launcher import InputError, Overlay, sweep
from tests.overlays import CALM, run
from tests.support import ncnet, shared

ENDS = {"source": "s", "sinks": ["t"]}


@pytest.fixture
def line(tmp_path):
    (tmp_path / "line.csv").write_text("from,to,speed\ns,x,10Gbps\nx,t,4Gbps\n")
    return tmp_path / "line.csv"


def goodput_bps(result):
    return 8 * result["transmit"]["bytes"] / result["transmit"]["seconds"]


def virtual_goodput_bps(folder, network, size=1_000_000, **options):
    with Overlay(network, seed=1, out=folder, virtual=True, trace="off", **options) as overlay:
        return goodput_bps(overlay.send(size))


def test_a_maps_slowest_link_sets_the_pace(tmp_path, line):
    found = virtual_goodput_bps(tmp_path / "out", line, speeds=True, speeds_scale=0.001, **ENDS)
    assert found == pytest.approx(4e6, rel=0.05)


def test_real_processes_keep_to_a_maps_speeds(tmp_path, line):
    options = "--source", "s", "--sink", "t", "--speeds", "--speeds-scale", 0.001
    assert goodput_bps(run(tmp_path, line, *options, "--bytes", "400K", *CALM)) < 4.4e6


def test_a_sweep_varies_the_scale(line):
    rows = sweep(line, {"speeds-scale": ["0.001", "0.002"]}, seeds=1, jobs=1, **ENDS)
    assert [row["goodput_bps"] for row in rows] == pytest.approx([4e6, 8e6], rel=0.05)


@pytest.fixture
def on_and_off(tmp_path):
    """12 Mbit/s for 80 ms, and then nothing for 20 ms, which is 9.6 Mbit/s on average."""
    (tmp_path / "lte").mkdir()
    (tmp_path / "lte/link.down").write_text("".join(f"{ms}\n" for ms in range(21, 101)))
    (tmp_path / "lte/drive.scenario").write_text("start bottleneck x t trace=link.down oneway\n")
    return tmp_path / "lte/drive.scenario"


def test_a_link_follows_a_trace_until_it_is_given_a_rate(tmp_path, line, on_and_off):
    options = {"scenario": on_and_off, "mtu": 1500, "trace": "off", "virtual": True, **ENDS}
    with Overlay(line, seed=1, out=tmp_path / "out", **options) as overlay:
        assert 0.8 * 9.6e6 < goodput_bps(overlay.send(3_000_000)) < 9.6e6
        shown = overlay.links()[1]
        assert shown["impairment"] == {"bottleneck_bps": pytest.approx(9.6e6), "trace": "link.down"}
        assert shown["backward_impairment"] == {}
        overlay.command("bottleneck x t 2Mbit")
        assert 0.7 * 2e6 < goodput_bps(overlay.send(500_000)) < 2e6


def test_real_processes_get_nothing_while_the_trace_pauses(tmp_path, line, on_and_off):
    options = "--source", "s", "--sink", "t", "--mtu", 1500, "--scenario", on_and_off
    assert goodput_bps(run(tmp_path, line, *options, "--bytes", "600K", *CALM)) < 10.5e6
    shutil.rmtree(on_and_off.parent)
    ncnet("report", tmp_path / "out")
    assert "trace=link.down" in (tmp_path / "out/report.html").read_text()


def test_a_sweep_runs_again_when_its_trace_has_changed(tmp_path, line, on_and_off):
    def goodput():
        options = {"scenario": on_and_off, "mtu": 1500, "out": tmp_path / "out", **ENDS}
        return sweep(line, seeds=1, jobs=1, bytes=300_000, **options)[0]["goodput_bps"]

    before = goodput()
    on_and_off.with_name("link.down").write_text("10\n")
    assert goodput() < 1.2e6 < before


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "link.up: the file is empty"),
        ("# no times\n", "link.up: line 1: the trace holds no times"),
        ("1\n2\n2.5\n", "link.up: line 3: expected whole milliseconds .* not '2.5'"),
        ("1\n-2\n", "link.up: line 2: expected whole milliseconds"),
        ("1 1500\n", "link.up: line 1: expected whole milliseconds"),
        ("1700000000000\n", "link.up: line 1: expected whole milliseconds"),
        ("5\n\n4\n", "link.up: line 3: the time goes back from 5 to 4"),
        ("0\n0\n", "link.up: line 2: the trace repeats after its last time"),
        ("60000\n", "link.up: its mean rate is 200 bit/s"),
    ],
)
def test_a_bad_trace_is_refused_with_its_line(tmp_path, content, message):
    (tmp_path / "link.up").write_text(content)
    with pytest.raises(InputError, match=message):
        Overlay("butterfly", faults=[f"1s bottleneck z w trace={tmp_path / 'link.up'}"])


def test_a_recorded_cellular_link_is_well_used(tmp_path, line):
    recording = shared("cellular/ATT-LTE-driving-2016.up")
    faults = [f"start bottleneck x t trace={recording} queue=1s oneway"]
    options = {"faults": faults, "mtu": 1500, "silence_s": 5, **ENDS}
    with Overlay(line, seed=1, out=tmp_path / "out", virtual=True, **options) as overlay:
        overlay.send(1_000_000)
        began, ended = (overlay.wait_for(kind)["time"] for kind in ("transfer_started", "received"))
    times_s = [int(ms) / 1000 for ms in recording.read_text().split()]
    offered = 1500 * sum(began <= each <= ended for each in times_s)
    assert 0.7 * offered < 1_000_000 < offered


def test_the_links_of_one_node_share_its_uplink(tmp_path):
    options = {"faults": ["start uplink s 4Mbit"], "link_rate": "8Mbit", "mtu": 1500}
    with Overlay("butterfly", seed=1, out=tmp_path / "out", virtual=True, **options) as overlay:
        assert 0.75 * 4e6 < goodput_bps(overlay.send(1_000_000)) < 4e6
        overlay.command("uplink s off")
        assert goodput_bps(overlay.send(2_000_000)) > 8e6


def test_a_real_process_sends_no_faster_than_its_uplink(tmp_path):
    options = "--fault", "start uplink s 4Mbit queue=100ms", "--mtu", 1500, "--bytes", "300K"
    assert goodput_bps(run(tmp_path, "butterfly", *options, *CALM)) < 4.2e6
    assert "uplink=4Mbit" in (tmp_path / "out/report.html").read_text()
