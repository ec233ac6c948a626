"""The emulator around a node that only notes what reaches it."""

import itertools
import math
from statistics import mean
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from ncnode.emulation import emulator as module
from ncnode.emulation.emulator import Emulator
from ncnode.model.config import LinkConfig, NodeConfig
from ncnode.model.impairment import Impairment
from ncnode.wire.datagram import PLAIN_START

THERE = ("127.0.0.1", 1)


def behind(**faults):
    """An emulator whose links 0 and 1 come from a, and 2 from b; and when each datagram got in."""
    links = [
        LinkConfig(n, peer, THERE, False, 1, Impairment(**faults)) for n, peer in enumerate("aab")
    ]
    arrived = []
    links_there = Mock(handle=lambda datagram, _sender, now: arrived.append((datagram[6], now)))
    links_there.channels = dict.fromkeys(range(len(links)), links_there)
    node = SimpleNamespace(
        config=NodeConfig("here", THERE, tuple(links)),
        links=links_there,
        poll=lambda _now: math.inf,
    )
    return Emulator(lambda emit: node, None), arrived


def datagram(link=0, size=1000):
    return (PLAIN_START + link.to_bytes(4)).ljust(size)


def drain(emulator, now=0.0):
    while (now := emulator.poll(now)) < math.inf:
        pass


@pytest.mark.parametrize(
    ("loss", "burst", "run"), [(0.05, 8, 8), (0.3, 1, 1), (0.5, None, 2), (0.9, 2, 9)]
)
def test_loss_has_its_share_and_its_runs(loss, burst, run):
    emulator, arrived = behind(loss=loss, burst=burst)
    lost = []
    for _ in range(100_000):
        emulator.handle(datagram(size=60), THERE, 0.0)
        lost.append(not arrived)
        arrived.clear()
    runs = [len(list(group)) for is_lost, group in itertools.groupby(lost) if is_lost]
    assert (mean(lost), mean(runs)) == pytest.approx((loss, run), rel=0.1)


def test_a_delay_counts_from_the_arrival_at_the_socket():
    emulator, _ = behind(delay_s=0.5)
    emulator.handle(datagram(), THERE, 1.25, arrived_at=1.0)
    assert emulator.poll(1.25) == 1.5


def test_a_bottleneck_drains_at_its_rate_and_drops_the_tail():
    emulator, arrived = behind(bottleneck_bps=800_000, queue_s=0.035, delay_s=1)
    for _ in range(10):
        emulator.handle(datagram(), THERE, 0.0)
    emulator.handle(datagram(size=60_000), THERE, 0.5)
    drain(emulator)
    assert [at for _, at in arrived] == pytest.approx([1.01, 1.02, 1.03, 1.04, 2.1])
    assert emulator.drops == {"overflow": 6}
    emulator.node.links.limit.assert_called_with(2, None)


def test_links_from_one_neighbour_share_a_bottleneck():
    emulator, arrived = behind(bottleneck_bps=800_000)
    for link in range(3):
        emulator.handle(datagram(link), THERE, 0.0)
        emulator.impair(link, Impairment(bottleneck_bps=800_000, queue_s=1))
    drain(emulator)
    assert dict(arrived) == pytest.approx({0: 0.01, 1: 0.02, 2: 0.01})


def test_only_datagrams_over_the_mtu_are_lost():
    emulator, arrived = behind(mtu_bytes=1200)
    emulator.handle(datagram(0, 1200), THERE, 0.0)
    emulator.handle(datagram(1, 1201), THERE, 0.0)
    assert (arrived, emulator.drops) == ([(0, 0.0)], {"mtu": 1})


def test_a_cut_takes_what_was_on_its_way():
    emulator, arrived = behind(delay_s=1)
    emulator.handle(datagram(), THERE, 0.0)
    emulator.impair(0, Impairment(down=True))
    drain(emulator)
    assert (arrived, emulator.drops) == ([], {"down": 1})


@pytest.mark.parametrize("size", [60, 60_000])
def test_what_waits_is_bounded_in_bytes_however_short_the_datagrams(monkeypatch, size):
    monkeypatch.setattr(module, "MAX_DELAYED_BYTES", 1 << 20)
    emulator, arrived = behind(delay_s=10)
    for now in (0.0, 20.0):
        for _ in range(5000):
            emulator.handle(datagram(size=size), THERE, now)
        drain(emulator, now)
        assert len(arrived) == math.ceil((1 << 20) / (size + 300))
        arrived.clear()
