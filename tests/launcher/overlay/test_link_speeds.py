"""Links whose speeds come from a map or from a recording, and links that share an uplink."""

import pytest

from launcher import Overlay, sweep
from tests.overlays import CALM, run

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
