"""A spare covers a cable, which is both directions between two nodes. On virtual time."""

import pytest

from ncnode.protocol.order import Order
from ncnode.search import SearchSettings
from tests.overlays import Stream, kinds, world, write_network

RING = ["s a", "a b", "b c", "c d", "d s"]


def both_ways(folder, cables, sinks):
    pairs = [cable.split() for cable in cables]
    return write_network(folder, pairs + [pair[::-1] for pair in pairs], sinks)


def stall_of_a_cut(sim, cable):
    """How long a cut stalls a stream, from before it is noticed until after it is repaired."""
    stream = Stream(sim, 1.5, gap_s=0.01)
    sim.rest(0.5)
    stall_s = stream.stall(lambda: sim.command(f"down {cable}"), 0.8)
    assert sim.wait()
    assert sim.files == {sink: [stream.data] for sink in sim.multicast.sinks}
    return stall_s


@pytest.mark.parametrize("cable", RING)
def test_a_ring_hides_the_cut_of_any_cable(tmp_path, cable):
    sim = world(both_ways(tmp_path, RING, [*"abcd"]), ["start delay * * 2ms"], rate=1)
    sim.optimize(spare=1)
    assert sim.wait()
    assert stall_of_a_cut(sim, cable) < 0.01
    assert not any(each["owed"] for each in kinds(sim.events, "code_installed"))
    assert (sim.ledger.rate, sim.ledger.spare) == (1, 0)


def test_a_code_whose_two_paths_share_a_cable_is_rerouted(tmp_path):
    network = both_ways(tmp_path, ["s a", "s b", "a b", "a t", "b t"], ["t"])
    sim = world(network, ["start delay * * 2ms"], rate=1)
    sa, sb, ab, at, bt, ba = 0, 1, 2, 3, 4, 7
    crossing = {sa: (), sb: (), ab: (sa,), ba: (sb,), bt: (ab,), at: (ba,)}
    order = Order(SearchSettings(spare=1), turns=crossing, turns_are_code=True)
    sim.emulator("s").node.optimize(order, sim.now)
    sim.machine.poll("s")
    assert sim.wait()
    assert (sim.ledger.spare, sorted(sim.ledger.code)) == (1, [sa, sb, at, bt])
    assert stall_of_a_cut(sim, "a b") < 0.01
