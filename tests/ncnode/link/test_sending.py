"""What a link does with messages on a clear, a lossy or a limited path, on virtual time."""

import random

import pytest

from ncnode.link.links import Lane
from ncnode.wire.datagram import PROMPT, Drop, can_wait, read_header
from tests.datagrams import segment_of
from tests.ncnode.link.rig import LINK, Rig
from tests.ncnode.link.test_sessions import talking


def losing(path, *places):
    """Lose those of the coming segments, counted from 0."""
    counts = iter(range(10**6))
    path.drops = lambda datagram: segment_of(datagram) and next(counts) in places


@pytest.mark.parametrize("loss", [0, 0.2])
def test_each_lane_gives_its_messages_once_and_in_order_both_ways(loss):
    rig, rng = talking(loss=loss / 2, mbit=20), random.Random(1)
    rig.forward.loss = rig.backward.loss = loss
    rig.forward.jitter_s = rig.backward.jitter_s = 0.005
    sent = {(end, lane): [] for end in (rig.tail, rig.head) for lane in (b"c", b"d")}
    for _ in range(200):
        end, lane = rng.choice(list(sent))
        size = rng.choice((2, end.room_bytes, end.room_bytes + 1, 20_000))
        sent[end, lane].append(message := lane + rng.randbytes(size - 1))
        end.send(message, data=lane == b"d")
        rig.run(rng.choice((0, 0.02)))
    rig.run(10)
    for (end, lane), messages in sent.items():
        other = rig.head if end is rig.tail else rig.tail
        assert [message for message in other.messages if message[:1] == lane] == messages
        assert end.links.is_idle(LINK)
    assert rig.tail.changes == []


def test_a_wave_costs_one_datagram_each_way():
    rig = talking()
    rig.tail.await_probe()
    before = len(rig.tail.sent), len(rig.head.sent)
    for _ in range(50):
        for end in (rig.tail, rig.head):
            end.send(bytes(1000), urgent=False)
            rig.run(0.02)
    for end, count in zip((rig.tail, rig.head), before, strict=True):
        assert list(map(can_wait, end.sent[count:])) == [True] * 50


def test_a_light_stream_is_acknowledged_only_now_and_then():
    rig = talking(delay_s=0.005, silence_s=0.2)
    rig.head.sent.clear()
    for _ in range(200):
        rig.tail.send(bytes(100), data=True)
        rig.run(0.005)
    assert 15 < len(rig.head.sent) < 30
    assert rig.run(0.1, lambda: rig.tail.links.is_idle(LINK))


def test_control_does_not_wait_behind_data():
    rig = talking(mbit=1, queue_s=1)
    rig.tail.send(bytes(500_000), data=True)
    rig.run(1)
    assert not rig.tail.links.is_idle(LINK)
    assert not rig.tail.links.has_room(LINK)
    rig.tail.send(b"alarm")
    assert rig.run(0.05, lambda: rig.head.messages[-1] == b"alarm")


def test_a_long_control_message_is_held_to_the_congestion_window():
    rig = talking(delay_s=0.05)
    rig.tail.sent.clear()
    rig.tail.send(bytes(500_000), urgent=False)
    rig.run(0.09)
    assert 18 <= len(rig.tail.sent) <= 20
    assert rig.run(0.7, lambda: len(rig.head.messages) == 2)


@pytest.mark.parametrize(("lost", "round_trips"), [(0, 1.5), (3, 1.75), (4, 3)])
def test_a_loss_is_repaired_in_a_round_trip_or_after_a_probe(lost, round_trips):
    rig = talking(delay_s=0.05)
    rig.run(5)
    losing(rig.forward, lost)
    for _ in range(5):
        rig.tail.send(b"data", data=True)
    assert rig.run(0.1 * round_trips + 0.01, lambda: len(rig.head.messages) == 6)
    rig.run(1)
    assert (rig.tail.counts.resent, rig.head.counts.missed, rig.tail.changes) == (1, 1, [])


def test_lost_acknowledgements_cause_no_resend():
    rig = talking(mbit=5, delay_s=0.01, queue_s=1)
    rig.backward.loss = 0.3
    rig.flood()
    rig.run(2)
    assert rig.tail.counts.resent == 0


def test_on_a_lossy_link_control_asks_for_an_answer_and_is_resent_with_the_probe():
    rig = talking(delay_s=0.05)
    rig.run(5)
    losing(rig.forward, 0, 2)
    rig.tail.send(b"first", urgent=False)
    assert rig.run(1, lambda: len(rig.head.messages) == 2)
    rig.run(0.1)
    rig.tail.send(b"second", urgent=False)
    assert read_header(rig.tail.sent[-1]).flags & PROMPT
    assert rig.run(0.17, lambda: len(rig.head.messages) == 3)


@pytest.mark.parametrize("loss", [0, 0.1])
def test_a_configured_rate_is_kept_and_resends_count_against_it(loss):
    rig = Rig(loss=loss, delay_s=0.01)
    rig.tail.links.limit(LINK, 250_000)
    rig.flood()
    rig.run(1)
    share = rig.use(4)[0] * rig.forward.bytes_per_s / 250_000
    assert share == pytest.approx(1 - loss, abs=0.005 + loss / 4)
    assert rig.tail.links.bytes_per_s(LINK) == 250_000


def test_a_limited_link_takes_its_time_over_even_one_message():
    rig = talking()
    rig.tail.links.limit(LINK, 1000)
    rig.tail.send(bytes(500), data=True)
    assert not rig.run(0.5, lambda: len(rig.head.messages) == 2)
    assert rig.run(0.01, lambda: len(rig.head.messages) == 2)


def test_withdrawn_messages_give_way():
    rig = talking(mbit=1)
    for message in [bytes(1000)] * 100 + [b"wanted"]:
        rig.tail.send(message, data=True)
    rig.run(0.1)
    rig.tail.links.withdraw(lambda message: message != b"wanted")
    rig.run(1)
    assert 5 < len(rig.head.messages) < 50
    assert rig.head.messages[-1] == b"wanted"


@pytest.mark.parametrize("is_limited", [False, True])
def test_the_counts_tell_what_was_delivered_and_what_held_the_data_back(is_limited):
    rig = Rig(mbit=2, delay_s=0.01, loss=0.04)
    rig.tail.links.limit(LINK, 50_000 if is_limited else None)
    for _ in range(2000):
        rig.tail.send(bytes(1000), data=True)
    rig.run(5)
    counts = rig.tail.counts
    waits = (0, 5) if is_limited else (5, 0)
    assert (counts.congested_s, counts.rate_limited_s) == pytest.approx(waits, abs=0.2)
    assert counts.acked_bytes == pytest.approx(rig.head.received_bytes, rel=0.05)
    assert 0 < counts.lost == counts.resent < 0.1 * counts.sent
    assert 0.02 <= counts.min_rtt_s <= counts.smoothed_rtt_s
    assert counts.waiting_bytes > 0


def test_a_message_that_the_layer_above_refuses_is_counted_and_the_next_is_taken():
    rig = talking()
    losing(rig.forward, 0)
    for message in (b"nonsense", b"sense"):
        rig.tail.send(message)
    rig.run(0.1)
    assert (rig.head.drops, rig.head.messages[-1]) == ({Drop.MALFORMED: 1}, b"sense")


def test_short_control_leaves_at_once_and_asks_nothing_up_to_a_first_window():
    rig = talking(delay_s=0.05)
    rig.tail.sent.clear()
    for _ in range(14):
        rig.tail.links.send(LINK, Lane.PATIENT, bytes(1000), rig.tail.now)
    rig.tail.links.poll(rig.tail.now)
    assert list(map(can_wait, rig.tail.sent)) == [True] * 14
    assert rig.tail.links.deadline > rig.tail.now


@pytest.mark.parametrize(("urgent", "wait_s"), [(True, 0.05 / 4), (False, 0.6 / 4)])
def test_lost_control_is_probed_for_on_time_and_wakes_the_node_no_sooner(urgent, wait_s):
    rig = talking()
    rig.tail.await_probe()
    losing(rig.forward, 0)
    rig.tail.send(b"lost", urgent=urgent)
    assert rig.tail.links.deadline == pytest.approx(rig.tail.now + wait_s, abs=0.01)
    assert rig.run(wait_s + 0.02, lambda: rig.head.messages[-1] == b"lost")


def test_a_steady_stream_of_waves_seldom_wakes_a_node_by_its_timer():
    rig, due = talking(), 0
    for _ in range(300):
        for end in (rig.tail, rig.head):
            end.send(bytes(1000), urgent=False)
            deadline = end.links.deadline
            rig.run(0.005)
            due += deadline <= end.now
    assert due < 2 * 3 / 0.15 + 5


def test_resent_control_does_not_choke_a_path_that_has_become_thin():
    rig = Rig(delay_s=0.0002, queue_s=0.05, silence_s=5)
    rig.clock.run(1)
    rig.forward.bytes_per_s = rig.backward.bytes_per_s = 15_000
    messages = [bytes([count]) * 1300 for count in range(4)]
    for message in messages:
        rig.head.send(message)
    rig.tail.send(b"data", data=True)
    rig.clock.run(5)
    assert rig.tail.messages == messages
    assert rig.head.counts.resent < 40
