"""How a link uses and shares a path, on virtual time. Headers take 6% of a full one."""

import pytest

from ncnode.link import congestion
from ncnode.link.path import RandomLoss, Round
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
    share, overflow = rig.use(4)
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


def bursting(control, rounds, now, sent, arrived):
    """Rounds of 50 ms that show no queue, in each of which a sender bursts and then idles."""
    for _ in range(rounds):
        for _ in range(sent):
            control.release_at(1000, now)
            control.on_sent(1000, now)
        control.on_idle(now)
        for _ in range(sent - arrived):
            control.on_lost(1000, now, now + 0.05)
        control.on_round_trip(0.05, now + 0.05)
        control.on_acked(1000 * arrived, now, now + 0.05)
        now += 0.05
    return now


def test_heavy_loss_with_no_sign_of_a_queue_corrects_a_speed_that_was_measured_too_high():
    control = congestion.Congestion(1000, 1 << 20, 1, 0.05, 0.0)
    control.phase = congestion.Phase.CRUISING
    control.speed.sample(1e7, is_lower_bound=False)
    now = bursting(control, 20, 0.0, sent=100, arrived=100)
    assert control.speed.delivered == 1e7
    bursting(control, 20, now, sent=100, arrived=20)
    assert control.speed.delivered == pytest.approx(20_000 / 0.05)
    assert control.window_bytes < 80_000


@pytest.mark.parametrize(("loss", "trials"), [(0, 0), (0.02, 1)])
def test_loss_that_looks_random_is_tested_now_and_then_by_emptying_the_path(loss, trials):
    rig = flooded(loss=loss, mbit=2)
    control, count = rig.tail.channel.sender.congestion, 0
    end = rig.clock.now + 7.5
    while rig.run(end - rig.clock.now, lambda: control.phase is congestion.Phase.EMPTYING):
        count += 1
        rig.run(1, lambda: control.phase is not congestion.Phase.EMPTYING)
    assert count == trials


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
    ours, overflow = rig.use(5)
    assert min(ours, (tcp.received_bytes - before) / 5 / rig.forward.bytes_per_s) > 0.3
    assert overflow < 0.03


def test_a_path_that_stops_answering_is_sent_two_round_trips_and_20_ms_of_data():
    rig = flooded(silence_s=5)
    control = rig.tail.channel.sender.congestion
    rig.cut()
    rig.run(1)
    assert control.flight_bytes == pytest.approx(rig.forward.bytes_per_s * 0.125, rel=0.1)


def test_even_a_path_that_loses_most_is_not_sent_more_to_make_up_for_all_of_it():
    loss = RandomLoss()
    loss.end_round(Round(0.0, 0.0, False, sent_bytes=10_000), was_gentle=True, now=1.0)
    loss.note(2000, 0.5, 1.1)
    assert loss.share == 0.2
    loss.note(7000, 0.5, 1.1)
    assert loss.share == 0.3


def test_parallel_links_share_the_growth_of_one():
    def growth(share):
        control = congestion.Congestion(1000, 1 << 20, share, 0.01, 0.0)
        now = bursting(control, 30, 0.0, sent=20, arrived=20)
        control.delay.least_s = 0.01
        now = bursting(control, 1, now, sent=20, arrived=19)
        ceiling_bytes = control._ceiling_bytes
        bursting(control, 4, now, sent=20, arrived=20)
        return control._ceiling_bytes - ceiling_bytes

    assert growth(1) == pytest.approx(4 * 530, rel=0.01)
    assert growth(1 / 4) == pytest.approx(530, rel=0.01)


def test_loopback_datagrams_are_not_spaced_out_until_a_queue_overflows():
    control = congestion.Congestion(60_000, 1 << 22, 1, 0.001, 0.0)
    control.phase = congestion.Phase.CRUISING
    control.on_sent(60_000, 0.0)
    control.on_acked(60_000, 0.0, 0.05)
    for _ in range(24):
        assert control.release_at(60_000, 0.05) == 0.05
        control.on_sent(60_000, 0.05)
    control.delay.recent_s = 0.05
    control.on_lost(60_000, 0.05, 0.1)
    assert control.window_bytes < 3 * 60_000
