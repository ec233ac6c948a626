"""How a link uses and shares a path, on virtual time. Headers take 6% of a full one."""

import pytest

from ncnode.link import congestion
from ncnode.link.estimates import RandomLoss, Round
from tests.datagrams import segment_of
from tests.ncnode.link.rig import LINK, Reno, Rig


def flooded(warm_up_s=2, **path):
    rig = Rig(**{"mbit": 5, "delay_s": 0.025, "silence_s": 0.25} | path)
    rig.flood()
    rig.run(warm_up_s)
    return rig


def queue_s(rig):
    return rig.tail.links.round_trip_s(LINK) - 2 * rig.forward.delay_s


@pytest.mark.parametrize(
    ("path", "least_share", "most_overflow"),
    [
        ({}, 0.9, 0),
        ({"delay_s": 0.05, "loss": 0.01}, 0.9, 0.005),
        ({"loss": 0.1}, 0.75, 0.005),
        ({"loss": 0.3}, 0.5, 0.01),
        ({"mbit": 10, "delay_s": 0.001}, 0.9, 0.005),
        ({"queue_s": 0.003}, 0.85, 0.05),
        ({"delay_s": 0.005, "jitter_s": 0.005}, 0.8, 0.02),
    ],
    ids=str,
)
def test_a_path_is_filled_and_its_queue_is_not(path, least_share, most_overflow):
    rig = flooded(**path)
    share, overflow = rig.use(8)
    assert share > least_share
    assert overflow <= most_overflow
    assert rig.tail.changes == []


def test_a_long_path_is_filled_within_ten_round_trips_and_its_speed_is_known():
    rig = flooded(10 * 0.2, mbit=10, delay_s=0.1)
    assert rig.use(2)[0] > 0.85
    assert rig.tail.links.bytes_per_s(LINK) == pytest.approx(1_250_000, rel=0.05)


def test_a_first_window_that_overflows_the_queue_is_not_taken_for_the_paths_speed():
    rig = flooded(0, mbit=1, delay_s=0.001)
    for _ in range(30):
        rig.run(0.01)
        assert rig.tail.links.bytes_per_s(LINK) < 3 * rig.forward.bytes_per_s


def test_a_deep_queue_stays_short():
    rig = flooded(mbit=2, queue_s=5)
    for _ in range(25):
        assert rig.use(1)[0] > 0.8
        assert queue_s(rig) < 0.04


@pytest.mark.parametrize(("before", "after"), [(1, 10), (10, 1)])
def test_a_path_that_changes_its_speed_is_followed(before, after):
    rig = flooded(mbit=before)
    rig.forward.bytes_per_s = after * 125_000
    rig.run(2)
    share, overflow = rig.use(2)
    assert share > 0.85
    assert overflow < 0.01


@pytest.mark.parametrize(("delay_s", "within_s"), [(0.1, 6), (0.025, 12)])
def test_a_path_that_grows_longer_is_filled_again(delay_s, within_s):
    rig = flooded(mbit=3, delay_s=0.002, queue_s=0.05, silence_s=1)
    rig.set_delay(delay_s)
    rig.run(within_s)
    assert rig.use(2)[0] > 0.85


def test_a_path_that_grows_a_little_longer_is_filled_again_within_a_second():
    rig = flooded(delay_s=0.002, queue_s=0.05, silence_s=1)
    rig.set_delay(0.02)
    rig.run(1)
    assert rig.use(2)[0] > 0.85


def test_a_return_path_that_is_200_times_thinner_carries_enough_acknowledgements():
    rig = flooded(0, mbit=10, delay_s=0.02, queue_s=0.1)
    rig.backward.bytes_per_s = rig.forward.bytes_per_s / 200
    rig.run(2)
    assert rig.use(2)[0] > 0.85
    assert rig.tail.changes == rig.head.changes == []


@pytest.mark.parametrize("jitter_s", [0.03, 0.1])
def test_a_path_that_only_reorders_soon_causes_next_to_no_resends(jitter_s):
    rig = flooded(4, mbit=4, delay_s=0.01, jitter_s=jitter_s, queue_s=5)
    before = rig.tail.counts
    rig.run(3)
    after = rig.tail.counts
    assert after.resent - before.resent < 0.02 * (after.acked - before.acked)


def test_a_sender_that_had_little_to_send_is_not_held_to_that():
    rig = flooded(mbit=10)
    rig.tail.links.limit(LINK, 20_000)
    rig.run(5)
    rig.tail.links.limit(LINK, None)
    rig.tail.wake()
    assert rig.use(0.5)[0] > 0.75


def test_a_configured_rate_above_the_paths_does_not_flood_it():
    rig = Rig(mbit=2, delay_s=0.01)
    rig.tail.links.limit(LINK, 500_000)
    rig.flood()
    rig.run(2)
    share, overflow = rig.use(3)
    assert share > 0.85
    assert overflow < 0.03


def test_the_window_is_bounded_in_bytes(monkeypatch):
    monkeypatch.setattr(congestion, "MAX_WINDOW_BYTES", 30_000)
    rig = flooded(mbit=100)
    assert rig.use(1)[0] * rig.forward.bytes_per_s == pytest.approx(30_000 / 0.05, rel=0.15)


@pytest.mark.parametrize("tcp_is_first", [True, False])
@pytest.mark.parametrize(("mbit", "delay_s"), [(5, 0.025), (10, 0.004)])
def test_a_queue_is_shared_with_tcp(mbit, delay_s, tcp_is_first):
    rig = Rig(mbit=mbit, delay_s=delay_s, silence_s=0.25)
    if not tcp_is_first:
        rig.flood()
        rig.run(1)
    tcp = Reno(rig)
    if tcp_is_first:
        rig.run(1)
        rig.start_tail()
        rig.flood()
    rig.run(4)
    before = tcp.received_bytes
    ours, overflow = rig.use(15)
    assert min(ours, (tcp.received_bytes - before) / 15 / rig.forward.bytes_per_s) > 0.3
    assert overflow < 0.03


def test_a_path_that_stops_answering_is_sent_two_round_trips_and_20_ms_of_data():
    rig = flooded(silence_s=5)
    rig.cut()
    rig.tail.keeps = True
    rig.run(1)
    # One round trip of it was on its way already.
    sent_s = sum(map(len, filter(segment_of, rig.tail.sent))) / rig.forward.bytes_per_s
    assert 0.06 < sent_s < 0.11


def test_even_a_path_that_loses_most_is_not_sent_more_to_make_up_for_all_of_it():
    loss = RandomLoss()
    loss.end_round(Round(0.0, 0.0, False, sent_bytes=8000), was_gentle=True, now=1.0)
    loss.note(1400, 0.5, 1.1)
    assert loss.share == 0.2
    loss.note(7000, 0.5, 1.1)
    assert loss.share == 0.3
