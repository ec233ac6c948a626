import random

import pytest

from ncnode.link.arrivals import REMEMBERED_RUNS, Arrivals
from ncnode.wire.acks import MAX_LENGTH, MAX_RUNS, WELL_FORMED_LENGTHS, read_runs


def arrived(numbers):
    arrivals = Arrivals()
    assert all(map(arrivals.add, numbers))
    return arrivals


def runs(arrivals):
    assert len(arrivals.acks()) in WELL_FORMED_LENGTHS
    return list(read_runs(arrivals.acks()))


@pytest.mark.parametrize("seed", range(10))
def test_a_number_is_new_once_in_whatever_order_it_comes(seed):
    rng, arrivals, seen = random.Random(seed), Arrivals(), {0}
    for _ in range(150):
        number = rng.randrange(60)
        assert arrivals.add(number) == (number not in seen)
        seen.add(number)
        assert {n for first, last in runs(arrivals) for n in range(first, last + 1)} == seen
        assert len(runs(arrivals)) == sum(n + 1 not in seen for n in seen)


def test_only_the_newest_runs_are_acknowledged():
    assert runs(arrived(range(2, 201, 2))) == [(n, n) for n in range(200, 200 - 2 * MAX_RUNS, -2)]


def test_a_number_too_old_to_tell_is_refused():
    arrivals = arrived(range(2, 2 * REMEMBERED_RUNS + 1, 2))
    assert not arrivals.add(1)
    assert arrivals.add(3)


def test_no_length_that_overflows_acknowledges_a_number_that_has_not_come():
    assert runs(arrived([MAX_LENGTH + 1])) == [(MAX_LENGTH + 1, MAX_LENGTH + 1), (0, 0)]
    assert runs(arrived([MAX_LENGTH + 2])) == [(MAX_LENGTH + 2, MAX_LENGTH + 2)]
    arrivals = arrived(range(2, MAX_LENGTH + 10))
    assert runs(arrivals) == [(10, MAX_LENGTH + 9)]
    arrivals.add(last := MAX_LENGTH + 11)
    assert runs(arrivals) == [(last, last), (10, MAX_LENGTH + 9)]


@pytest.mark.parametrize("length", [0, 6, 9, 11, 13])
def test_acknowledgements_of_another_length_are_malformed(length):
    assert length not in WELL_FORMED_LENGTHS
