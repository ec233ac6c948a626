"""Loss recovery and the round trip, an acknowledgement at a time."""

import math

import pytest

from ncnode.link.arrivals import Arrivals
from ncnode.link.lanes import Segment
from ncnode.link.recovery import Recovery
from ncnode.link.round_trip import RoundTrip
from ncnode.wire.datagram import PATIENT


def timed(*samples, stall_s=10.0):
    round_trip = RoundTrip(stall_s)
    for seconds in samples:
        round_trip.sample(seconds)
    return round_trip


def in_flight(count, flags=0):
    """Datagram n left n milliseconds after the start, on a link with a round trip of 80 ms."""
    recovery = Recovery(timed(*[0.08] * 50))
    for number in range(1, count + 1):
        segment = Segment(flags, b"", 0, 0.0, number=number, sent_at=number / 1000)
        recovery.flight.append(segment)
    return recovery


def acks(*numbers):
    arrivals = Arrivals()
    for number in numbers:
        arrivals.add(number)
    return arrivals.acks()


def numbers(segments):
    return [segment.number for segment in segments]


def test_each_segment_is_acknowledged_once():
    recovery = in_flight(9)
    assert numbers(recovery.take(acks(1, 2), 9, 0.1)[0]) == [1, 2]
    assert numbers(recovery.take(acks(1, 2, 4, 5, 7), 9, 0.1)[0]) == [4, 5, 7]
    assert numbers(recovery.take(acks(1, 2, 3), 9, 0.1)[0]) == []
    assert numbers(recovery.take(acks(1, 2, 3, 4, 5, 7), 9, 0.1)[0]) == [3]
    assert (numbers(recovery.overtaken), numbers(recovery.flight)) == ([6], [8, 9])


def test_a_segment_that_three_have_overtaken_is_lost_at_once_and_others_after_a_round_trip():
    recovery = in_flight(9)
    assert recovery.next_loss_at == math.inf
    recovery.take(acks(3, 4), 9, 0.084)
    assert numbers(recovery.take_lost(0.084)) == [1]
    assert recovery.next_loss_at == pytest.approx(0.002 + 0.08 * 9 / 8)
    assert numbers(recovery.take_lost(recovery.next_loss_at)) == [2]
    assert recovery.take_lost(99) == []


def test_once_a_link_has_reordered_only_time_shows_a_loss():
    recovery = in_flight(9)
    recovery.take(acks(2), 9, 0.08)
    recovery.take(acks(1, 2, 8), 9, 0.08)
    assert recovery.take_lost(0.08) == []
    assert numbers(recovery.take_lost(0.1)) == [3, 4, 5, 6, 7]


def test_only_the_direct_answer_to_a_prompt_datagram_is_timed():
    recovery = in_flight(4)
    for number in (1, 3, 4):
        recovery.ask(number, number / 1000)
    assert recovery.take(acks(1, 2), 9, 0.5)[1] is None
    assert recovery.asked_at == 0.003
    assert recovery.take(acks(1, 2, 3, 4), 9, 0.5)[1] == pytest.approx(0.496)
    assert recovery.take(acks(1, 2, 3, 4), 9, 0.9)[1] is None
    assert recovery.asked_at is None


def test_only_unpaced_segments_are_resent_on_a_guess():
    recovery = in_flight(4)
    recovery.flight[1].is_paced = True
    assert numbers(recovery.take_overdue(recovery.round_trip.timeout_s + 0.0035)) == [1, 3]
    assert numbers(recovery.flight) == [2, 4]


def test_only_a_wave_in_flight_is_not_urgent():
    assert [in_flight(2, flags).is_urgent for flags in (0, PATIENT)] == [True, False]


def test_a_first_answer_that_waited_for_its_node_to_start_is_forgotten():
    assert timed(3.0, 0.01, 0.02).mean_s == 0.01
    assert timed(0.1).timeout_s == pytest.approx(0.3)
    assert timed(3.0, 0.1, 0.1).timeout_s == pytest.approx(0.15)


def test_the_round_trip_is_smoothed_as_in_rfc_9002():
    round_trip = timed(0.08, 0.08, 0.08, 0.16)
    spread_s = 0.75 * 0.01 + 0.25 * 0.08
    assert round_trip.mean_s == pytest.approx(0.09)
    assert round_trip.timeout_s == pytest.approx(0.09 + 4 * spread_s)
    assert round_trip.reorder_s == pytest.approx(0.16 + 2 * spread_s)


def test_one_stall_moves_the_round_trip_little_and_a_longer_path_moves_it_all_the_way():
    assert timed(*[0.001] * 9, 60, stall_s=0.05).mean_s < 0.01
    assert timed(*[0.001] * 9, *[2.0] * 60, stall_s=0.05).mean_s == pytest.approx(2, rel=0.01)
