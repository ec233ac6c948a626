"""A live stream across faults and searches, on virtual time."""

import pytest

from tests.overlays import Stream, kinds, payload, world, write_network

LONG = ["start delay * * 25ms"]
UNNOTICED_S = 0.01


def streaming(network="butterfly-wide", faults=LONG, seconds=8, **options):
    sim = world(network, faults, **options)
    sim.optimize(generations=5)
    assert sim.wait()
    stream = Stream(sim, seconds, gap_s=0.01)
    sim.rest(1)
    return sim, stream


def ends_whole(sim, stream):
    return sim.wait() and sim.files == {sink: [stream.data] for sink in sim.multicast.sinks}


def codes(sim, since=0):
    return [(each["final"], each["rate"]) for each in kinds(sim.events[since:], "code_installed")]


def test_a_cut_stalls_a_stream_for_its_detection_and_no_round_trip_more():
    sim, stream = streaming(seconds=5)
    stall_s = stream.stall(lambda: sim.command("down z w link=1"), 3)
    (repair,) = sim.result()["repairs"]
    # A piece is 50 ms from the source to z, and so is the alarm on its way back.
    assert repair["detect_seconds"] < stall_s < repair["detect_seconds"] + 0.2
    assert ends_whole(sim, stream)


def test_a_link_that_returns_and_a_new_search_stall_nothing():
    sim, stream = streaming(faults=[*LONG, "start down z w link=1"], seconds=14)
    events = len(sim.events)
    assert stream.stall(lambda: sim.command("up z w"), 7) < UNNOTICED_S
    assert stream.stall(lambda: sim.optimize(generations=3), 5) < UNNOTICED_S
    assert codes(sim, events) == [(True, 2), (True, 2)]
    assert sim.ledger.coding_links == 0
    assert ends_whole(sim, stream)


def test_cutting_an_idle_link_stalls_nothing(tmp_path):
    links = [["s", "a"], ["a", "t"], ["s", "b"], ["b", "t"]]
    sim, stream = streaming(write_network(tmp_path, links, ["t"]), rate=1, seconds=6)
    idle = "a" if 0 not in sim.ledger.code else "b"
    assert stream.stall(lambda: sim.command(f"down {idle} t"), 4) < UNNOTICED_S
    assert [each["stall_seconds"] for each in sim.result()["repairs"]] == [0]
    assert ends_whole(sim, stream)


@pytest.mark.parametrize("fault", ["down a b", "kill b"])
def test_both_directions_of_a_cut_and_all_links_of_a_node_are_one_repair(tmp_path, fault):
    pairs = [["s", "a"], ["a", "b"], ["b", "t"], ["a", "c"], ["c", "d"], ["d", "e"], ["e", "t"]]
    links = [*pairs, *(pair[::-1] for pair in pairs), ["c", "b"]]
    sim, stream = streaming(write_network(tmp_path, links, ["t"]), seconds=5)
    stall_s = stream.stall(lambda: sim.command(fault), 3)
    (repair,) = sim.result()["repairs"]
    assert stall_s < repair["detect_seconds"] + 0.25
    assert ends_whole(sim, stream)


@pytest.mark.parametrize("network", ["butterfly", "random-50-a"])
def test_a_send_does_not_wait_for_a_search_and_does_not_disturb_it(network):
    calm, sim = world(network, LONG), world(network, LONG)
    for each in (calm, sim):
        each.optimize(search="ga", generations=12, population=8, patience=0, sweep=False)
        each.rest(1.5)
    sim.send(b"bytes")
    assert sim.run_until(lambda: sim.ledger.transfers_ended, 1.5)
    assert sim.ledger.searching
    assert calm.wait() and sim.wait()
    assert (sim.ledger.epoch, sim.ledger.code) == (1, calm.ledger.code)


def test_a_switch_between_two_sound_codes_sends_no_byte_twice():
    def sent_bytes(optimize):
        sim = world("butterfly-wide", LONG, link_rate_bps=8e6)
        sim.optimize(generations=3)
        assert sim.wait()
        sim.send(payload(6 << 20))
        if optimize:
            sim.optimize(search="none")
        assert sim.wait()
        return sum(end.sent_bytes for end in sim.emulator("s").traffic.values())

    assert sent_bytes(True) == pytest.approx(sent_bytes(False), rel=0.01)


def test_a_link_that_returns_raises_the_rate_before_the_search_ends():
    sim = world(faults=["start down z w", "sent=30% up z w"], link_rate_bps=8e6)
    sim.optimize(search="ga", generations=3)
    assert sim.wait()
    sim.send(payload(2 << 20))
    assert sim.wait()
    assert codes(sim) == [(True, 1), (False, 2), (True, 2)]


def test_a_cut_while_nothing_is_sent_is_not_forgotten():
    sim = world("butterfly-wide")
    sim.optimize(generations=3)
    assert sim.wait()
    sim.optimize(search="ga", generations=10**6, patience=0, minimize="cost")
    sim.command("down z w link=1")
    assert sim.run_until(lambda: len(sim.ledger.repairs), 5)
    sim.send(b"bytes")
    assert sim.run_until(lambda: sim.ledger.transfers_ended, 0.5)
    assert sim.files == {"t1": [b"bytes"], "t2": [b"bytes"]}


def test_old_codes_are_retired():
    sim, stream = streaming(faults=[], seconds=3)
    for _ in range(5):
        sim.optimize(generations=2)
        sim.rest(0.3)
    assert len(sim.emulator("z").node.carrier.relays) <= 2
    assert ends_whole(sim, stream)
