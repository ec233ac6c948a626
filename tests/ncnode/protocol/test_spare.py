"""Spare paths hide a cut, on virtual time. `tests.benchmarks.spare_cuts` tries larger networks."""

import itertools

import numpy as np
import pytest

from ncnode.wire.messages import Symbols
from tests.benchmarks.spare_cuts import cut_in_turn, protected
from tests.overlays import Stream, kinds, messages_of, payload, world, write_network

# Each sink has a path of its own from x or y, and needs z to code for its third.
CODED = [["s", "x"], ["s", "y"], ["x", "z"], ["y", "z"], ["z", "w"], ["w", "t1"], ["w", "t2"]]
CODED += [["x", "t1"], ["y", "t2"], ["s", "u"], ["u", "t1"], ["u", "t2"]]


@pytest.fixture
def coded(tmp_path):
    return write_network(tmp_path, CODED, ["t1", "t2"])


@pytest.fixture
def three_ways(tmp_path):
    links = [[tail, head] for via in "abc" for tail, head in (("s", via), (via, "t"))]
    return write_network(tmp_path, links, ["t"])


def test_no_sink_waits_whichever_link_is_cut(coded):
    sim = protected(world(coded, ["start delay * * 5ms"], rate=2, silence_s=5), 1)
    assert (sim.ledger.coding_links, len(sim.ledger.code)) == (1, len(CODED))
    stalls = cut_in_turn(sim, [(link,) for link in sim.ledger.code])
    assert max(stalls.values()) < 0.02
    assert not sim.ledger.repairs


def test_two_spares_hide_any_pair(coded):
    sim = protected(world(coded, rate=1, silence_s=5), 2)
    stalls = cut_in_turn(sim, list(itertools.combinations(sim.ledger.code, 2)), cut_s=0.1)
    assert max(stalls.values()) < 0.02


@pytest.mark.parametrize("cut", ["s u", "x z", "z w", "u t1"])
def test_a_file_ends_in_time_with_a_cut_that_nobody_has_noticed(coded, cut):
    sim = protected(world(coded, [f"sent=10% down {cut}"], rate=2, silence_s=30), 1)
    data = payload(3 << 20)
    sim.send(data)
    assert sim.wait(2)
    assert sim.files == {"t1": [data], "t2": [data]}


def test_the_spare_is_restored_beside_the_data_or_else_given_up(three_ways):
    sim = protected(world(three_ways, rate=1), 1)
    stream = Stream(sim, 4, gap_s=0.02)
    sim.rest(0.5)
    for spare in (1, 0):
        used = sim.multicast.network.links[max(sim.ledger.code)]
        assert stream.stall(lambda used=used: sim.command(f"down {used.tail} t"), 1.5) < 0.02
        assert (sim.ledger.rate, sim.ledger.spare) == (1, spare)
    assert not any(each["owed"] for each in kinds(sim.events, "code_installed"))


def test_a_spare_hides_most_resends(three_ways):
    def share_late(spare):
        weather = ["start delay * * 25ms", "start loss * * 1%"]
        sim = world(three_ways, weather, rate=2, silence_s=1)
        stream = Stream(protected(sim, spare), 5)
        assert sim.wait()
        return np.mean([each > np.median(each) + 0.02 for each in stream.delays.values()])

    assert 3 * share_late(1) < share_late(0)


def test_symbols_pass_a_lost_one_and_none_comes_twice(coded):
    sim = protected(world(coded, ["start delay * * 5ms", "start loss * * 5%"], rate=2), 1)
    seen = messages_of(sim)
    Stream(sim, 0.5)
    assert sim.wait()
    batches = [each.batch for *ends, each in seen if ends == ["u", "t1"] and type(each) is Symbols]
    assert batches != sorted(batches) == sorted(set(batches))


def test_a_cut_of_more_than_the_spare_is_repaired(coded):
    sim = protected(world(coded, ["sent=30% kill u", "sent=30% down z w"], rate=2), 1)
    data = payload(1 << 20)
    sim.send(data)
    assert sim.wait(10)
    assert sim.files == {"t1": [data], "t2": [data]}
    assert (sim.result()["repairs"][-1]["rate"], sim.ledger.spare) == (1, 0)


def test_a_slow_spare_link_neither_slows_the_data_nor_hoards_it(coded):
    sim = world(coded, ["start bandwidth u t1 200kbit"], rate=2, link_rate_bps=8e6)
    protected(sim, 1).send(payload(4 << 20))
    seen = messages_of(sim)
    sim.rest(1.8)
    latest = {(*ends,): each.offset for *ends, each in seen if type(each) is Symbols}
    # Had the link queued all that it was given, it would still be on the first 100 kB.
    assert latest["u", "t1"] > 500_000
    assert sim.wait(0.6)
