"""Loss recovery and the round trip, an acknowledgement at a time."""

import math

import pytest

from ncnode.link.lanes import Segment
from ncnode.link.received import ReceivedNumbers
from ncnode.link.recovery import LossRecovery
from ncnode.link.rtt import RttEstimator
from ncnode.wire.datagram import PATIENT


def timed(*samples, stall_s=10.0):
    round_trip = RttEstimator(stall_s)
    for seconds in samples:
        round_trip.sample(seconds)
    return round_trip


def in_flight(count, flags=0):
    """Datagram n left n milliseconds after the start, on a link with a round trip of 80 ms."""
    recovery = LossRecovery(timed(*[0.08] * 50))
    for number in range(1, count + 1):
        segment = Segment(flags, b"", 0, 0.0, number=number, sent_at=number / 1000)
        recovery.flight.append(segment)
    return recovery


def acks(*numbers):
    arrivals = ReceivedNumbers()
    for number in numbers:
        arrivals.add(number)
    return arrivals.take_acks(255)


def numbers(segments):
    return [segment.number for segment in segments]


def test_each_segment_is_acknowledged_once():
    recovery = in_flight(9)
    assert numbers(recovery.on_acks(acks(1, 2), 9, 0.1)[0]) == [1, 2]
    assert numbers(recovery.on_acks(acks(1, 2, 4, 5, 7), 9, 0.1)[0]) == [4, 5, 7]
    assert numbers(recovery.on_acks(acks(1, 2, 3), 9, 0.1)[0]) == []
    assert numbers(recovery.on_acks(acks(1, 2, 3, 4, 5, 7), 9, 0.1)[0]) == [3]
    assert (numbers(recovery.overtaken), numbers(recovery.flight)) == ([6], [8, 9])


def test_a_segment_that_three_have_overtaken_is_lost_at_once_and_others_after_a_round_trip():
    recovery = in_flight(9)
    assert recovery.loss_time == math.inf
    recovery.on_acks(acks(3, 4), 9, 0.084)
    assert numbers(recovery.take_lost(0.084)) == [1]
    assert recovery.loss_time == pytest.approx(0.002 + 0.08 * 9 / 8)
    assert numbers(recovery.take_lost(recovery.loss_time)) == [2]
    assert recovery.take_lost(99) == []


def test_once_a_link_has_reordered_only_time_shows_a_loss():
    recovery = in_flight(9)
    recovery.on_acks(acks(2), 9, 0.08)
    recovery.on_acks(acks(1, 2, 8), 9, 0.08)
    assert recovery.take_lost(0.08) == []
    assert numbers(recovery.take_lost(0.1)) == [3, 4, 5, 6, 7]


def test_a_resend_that_proves_spurious_widens_the_wait_for_the_next_segments():
    recovery = in_flight(9)
    recovery.on_acks(acks(4), 9, 0.084)
    assert numbers(recovery.take_lost(0.084)) == [1]
    recovery.on_acks(acks(1, 2, 3, 4, 9), 9, 0.121)
    assert recovery.loss_time == pytest.approx(0.005 + 0.08 + 1.25 * 0.04)


def test_only_the_direct_answer_to_a_prompt_datagram_is_timed():
    recovery = in_flight(4)
    for number in (1, 3, 4):
        recovery.on_asked(number, number / 1000)
    assert recovery.on_acks(acks(1, 2), 9, 0.5)[1] is None
    assert recovery.asked_at == 0.003
    assert recovery.on_acks(acks(1, 2, 3, 4), 9, 0.5)[1] == pytest.approx(0.496)
    assert recovery.on_acks(acks(1, 2, 3, 4), 9, 0.9)[1] is None
    assert recovery.asked_at is None


def test_only_unpaced_segments_are_resent_on_a_guess():
    recovery = in_flight(4)
    recovery.flight[1].is_paced = True
    assert numbers(recovery.take_overdue(recovery.rtt.pto_s + 0.0035)) == [1, 3]
    assert numbers(recovery.flight) == [2, 4]


def test_only_a_wave_in_flight_is_not_urgent():
    assert [in_flight(2, flags).is_urgent for flags in (0, PATIENT)] == [True, False]


def test_a_first_answer_that_waited_for_its_node_to_start_is_forgotten():
    assert timed(3.0, 0.01, 0.02).smoothed_s == 0.01
    assert timed(0.1).pto_s == pytest.approx(0.3)
    assert timed(3.0, 0.1, 0.1).pto_s == pytest.approx(0.15)


def test_the_round_trip_is_smoothed_as_in_rfc_9002():
    round_trip = timed(0.08, 0.08, 0.08, 0.16)
    spread_s = 0.75 * 0.01 + 0.25 * 0.08
    assert round_trip.smoothed_s == pytest.approx(0.09)
    assert round_trip.pto_s == pytest.approx(0.09 + 4 * spread_s)
    assert round_trip.loss_delay_s == pytest.approx(0.16 * 9 / 8)


def test_one_stall_moves_the_round_trip_little_and_a_longer_path_moves_it_all_the_way():
    assert timed(*[0.001] * 9, 60, stall_s=0.05).smoothed_s < 0.01
    assert timed(*[0.001] * 9, *[2.0] * 60, stall_s=0.05).smoothed_s == pytest.approx(2, rel=0.01)
