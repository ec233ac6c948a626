"""A machine whose loopback drops fragments, as WSL2's may. A network namespace plays it."""

import json

import pytest

from tests.namespaces import Lab
from tests.overlays import CALM
from tests.support import NCNET, ncnet

# With no memory for reassembly, the kernel drops every fragment, and tells no one.
DROP_FRAGMENTS = """
ip link set lo mtu "$0"
echo 0 > /proc/sys/net/ipv4/ipfrag_low_thresh
echo 0 > /proc/sys/net/ipv4/ipfrag_high_thresh
exec "$@"
"""


@pytest.mark.parametrize("mtu", [1500, 1280])
def test_datagrams_are_as_long_as_loopback_really_carries(tmp_path, mtu):
    command = [NCNET, "run", "butterfly", "--bytes", "300K", "--out", tmp_path / "out", *CALM]
    with Lab([("here", "unused")]) as lab:
        lab.start("here", "sh", "-ec", DROP_FRAGMENTS, mtu, *command).finish()
    packets = ncnet("trace", tmp_path / "out", "--jsonl").stdout.splitlines()
    longest = max(json.loads(packet)["bytes"] for packet in packets)
    assert mtu - 128 < longest <= mtu - 28
