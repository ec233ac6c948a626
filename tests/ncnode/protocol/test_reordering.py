"""Messages of different lanes, and of different links, may overtake each other."""

import pytest

from launcher import Overlay
from tests.overlays import write_network

DETOUR = [["s", "t"], ["s", "a"], ["a", "b"], ["b", "a"], ["b", "t"]]
FAULTS = ["start delay s a 10ms jitter=60ms", "3s down s t", "3.1s restart b"]


@pytest.mark.parametrize("seed", range(10, 14))
def test_data_that_overtakes_an_open_and_finds_a_restarted_node_stalls_nothing(tmp_path, seed):
    network = write_network(tmp_path, DETOUR, ["t"])
    options = {"seed": seed, "virtual": True, "trace": "off", "out": tmp_path / "out"}
    with Overlay(network, rate=1, link_rate="1Mbit", faults=FAULTS, **options) as overlay:
        overlay.optimize()
        repairs = overlay.send(512 << 10)["repairs"]
    assert 0 < max(repair["stall_seconds"] for repair in repairs) < 1
