import random

import pytest

from ncnode.link.received import ACK_REPEATS, REMEMBERED_RUNS, ReceivedNumbers
from ncnode.wire.acks import MAX_LENGTH, MAX_RUNS, read_runs
from ncnode.wire.datagram import LinkRuleError


def arrived(numbers):
    received = ReceivedNumbers()
    assert all(map(received.add, numbers))
    return received


def runs(received):
    return read_runs(received.take_acks(255))


def acknowledged(received):
    return {number for first, last in runs(received) for number in range(first, last + 1)}


@pytest.mark.parametrize("seed", range(10))
def test_a_number_is_new_once_and_is_acknowledged_in_whatever_order_it_comes(seed):
    rng, received, seen = random.Random(seed), ReceivedNumbers(), {0}
    for _ in range(150):
        number = rng.randrange(60)
        assert received.add(number) == (is_new := number not in seen)
        seen.add(number)
        assert ({number} if is_new else set()) <= acknowledged(received) <= seen


def test_an_old_gap_is_soon_left_out():
    received = arrived([1, 3, 5])
    assert [len(runs(received)) for _ in range(ACK_REPEATS + 1)] == [3] * ACK_REPEATS + [1]


def test_of_too_many_runs_the_newest_and_the_longest_are_acknowledged():
    chosen = runs(arrived([*range(2, 50), *range(52, 401, 2)]))
    assert len(chosen) == MAX_RUNS
    assert {(2, 49), (398, 398), (400, 400)} <= {*chosen}


def test_acknowledgements_that_do_not_fit_stay_owed():
    received = arrived([1])
    received.is_ack_owed = True
    assert (received.take_acks(9), received.is_ack_owed) == (b"", True)


def test_a_number_too_old_to_tell_is_refused():
    received = arrived(range(2, 2 * REMEMBERED_RUNS + 1, 2))
    assert not received.add(1)
    assert received.add(3)


def test_no_length_that_overflows_acknowledges_a_number_that_has_not_come():
    assert runs(arrived([MAX_LENGTH + 1])) == [(0, 0), (MAX_LENGTH + 1, MAX_LENGTH + 1)]
    assert runs(arrived([MAX_LENGTH + 2])) == [(MAX_LENGTH + 2, MAX_LENGTH + 2)]
    received = arrived(numbers := {*range(2, MAX_LENGTH + 10)})
    assert (10, MAX_LENGTH + 9) in runs(received)
    received.add(last := MAX_LENGTH + 11)
    assert acknowledged(received) <= numbers | {0, last}


@pytest.mark.parametrize("length", [0, 6, 9, 11, 13])
def test_acknowledgements_of_another_length_are_malformed(length):
    with pytest.raises(LinkRuleError):
        read_runs(bytes(length))
