"""Two nodes as they are deployed, with no emulator around them."""

from collections import deque
from functools import partial

from ncnode.model.config import LinkConfig, NodeConfig
from ncnode.model.impairment import Impairment
from ncnode.protocol.node import Node
from ncnode.protocol.station import Station
from ncnode.wire.datagram import KEY_BYTES


def talk(**limits):
    """The stations at the tail and the head of one link, once they have had their say."""
    wire, stations = deque(), {}
    for boot, (name, peer) in enumerate(("ab", "ba")):
        link = LinkConfig(7, peer, (peer, 1), name == "a", impairment=Impairment(**limits))
        config = NodeConfig(name, (name, 1), (link,))
        node = partial(
            Node, config, bytes(KEY_BYTES), 0.0, boot=boot, window_bytes=1 << 16, report=print
        )
        stations[name] = Station(node, lambda *sent, at=config.address: wire.append((*sent, at)))
    for now in (0.0, 0.001, 0.002):
        for station in stations.values():
            station.poll(now)
        while wire:
            datagram, (receiver, _), sender = wire.popleft()
            stations[receiver].handle(datagram, sender, now)
    return stations.values()


def test_a_plain_node_counts_what_it_sends_takes_and_drops():
    tail, head = talk()
    assert not head.handle(b"junk", ("stranger", 1), 0.003)
    (sent,), (taken,) = tail.status()["links"], head.status()["links"]
    assert sent["sent"] == taken["received"] > 0
    assert head.status()["drops"] == {"foreign": 1}


def test_a_link_with_a_bandwidth_of_0_lets_nothing_in():
    tail, head = talk(bandwidth_bps=0)
    assert head.status()["drops"] == {"down": tail.status()["links"][0]["sent"]}
