"""The window alone, in front of a path with one rate and one round trip."""

import heapq
import itertools

import pytest

from ncnode.transfer.window import (
    BATCH_COST_BYTES,
    MAX_BATCHES,
    MAX_WINDOW_BYTES,
    ROOMY,
    TIGHT,
    Batch,
    Window,
)

GAP_S = 0.05


def add(window, now, size=1000):
    return window.add(Batch(window.next_number, 0, size, 1, 1), size, GAP_S, now)


class Path:
    """A source that always has more to send."""

    def __init__(self, bytes_per_s, round_trip_s, size=8192):
        self.window, self.now, self.size = Window(), 100.0, size
        self.bytes_per_s, self.round_trip_s = bytes_per_s, round_trip_s
        self._free_at, self._answers = 0.0, []

    def run(self, seconds):
        """The share of the path's rate that was used, and the longest wait in its queue."""
        end, first, longest_s = self.now + seconds, self.window.settled, 0.0
        while self.now < end:
            while self.window.is_open:
                self._free_at = max(self._free_at, self.now) + self.size / self.bytes_per_s
                longest_s = max(longest_s, self._free_at - self.now)
                if add(self.window, self.now, self.size):
                    answer = self._free_at + self.round_trip_s, self.window.next_number
                    heapq.heappush(self._answers, answer)
            self.now, decoded = heapq.heappop(self._answers)
            self.window.acknowledge(decoded, self.now)
        return (self.window.settled - first) * self.size / seconds / self.bytes_per_s, longest_s


@pytest.mark.parametrize(
    ("bytes_per_s", "round_trip_s"), [(25e6, 0.05), (2e6, 0.5), (1e6, 0.05), (50e6, 0.001)]
)
def test_it_fills_a_path_within_a_few_round_trips_and_queues_no_more(bytes_per_s, round_trip_s):
    path = Path(bytes_per_s, round_trip_s)
    path.run(6 * round_trip_s + 0.05)
    used, longest_s = path.run(8 * round_trip_s + 0.5)
    assert used > 0.93
    assert round_trip_s < longest_s < 2.6 * round_trip_s + 0.06


def test_it_follows_a_path_that_narrows_and_one_that_grows_long():
    path = Path(10e6, 0.01)
    path.run(1)
    path.bytes_per_s = 2e6
    path.run(2)
    assert path.run(1)[1] < 0.1
    path.bytes_per_s, path.round_trip_s = 10e6, 0.01
    path.run(1)
    path.round_trip_s = 0.3
    path.run(6)
    assert path.run(3)[0] > 0.9


def test_one_long_wait_for_a_lone_batch_at_most_doubles_it():
    path = Path(10e6, 0.01)
    path.run(1)
    window, size_bytes = path.window, path.window.size_bytes
    window.abandon()
    assert add(window, path.now + 1)
    window.acknowledge(window.next_number, path.now + 3)
    assert window.size_bytes == pytest.approx(2 * size_bytes, rel=0.01)


def test_the_first_answers_do_not_close_it_although_they_show_a_low_rate():
    window, sizes = Window(), []
    for number in range(64):
        # A source that is paced fills the window between the first answer and the second.
        add(window, number * 0.008, 8192 - BATCH_COST_BYTES)
        if number == 15 or not window.is_open:
            window.acknowledge(window.settled + (1 if number == 15 else 4), number * 0.008)
        sizes.append(window.size_bytes)
    assert min(sizes) >= ROOMY.first_bytes


def test_it_is_bounded_in_bytes_both_ways():
    wide, narrow = Path(1e10, 0.5, size=60_000), Path(1e4, 0.001, size=1000)
    wide.run(5), narrow.run(100)
    assert wide.window.size_bytes == MAX_WINDOW_BYTES == 16 << 20
    assert narrow.window.size_bytes == ROOMY.least_bytes == 64 << 10


def test_it_bounds_the_number_of_empty_batches():
    window = Window()
    window.size_bytes = MAX_WINDOW_BYTES
    while window.is_open:
        add(window, 0.0, 0)
    assert len(window.flight) == MAX_WINDOW_BYTES / BATCH_COST_BYTES < MAX_BATCHES < 40_000


def test_a_full_window_asks_for_eight_reports():
    window, asked = Window(), 0
    while window.is_open:
        asked += add(window, 0.0, 512)
    assert (len(window.flight), asked) == (ROOMY.first_bytes // 1024, 8)


def test_a_trickle_asks_for_one_report_a_gap_however_soon_it_is_answered():
    window, asked = Window(), []
    for number in range(100):
        now = 7 + number * GAP_S / 9.5
        if add(window, now):
            asked.append(number)
            window.acknowledge(number + 1, now + 1e-4)
    assert asked == list(range(0, 100, 10))
    assert window.size_bytes >= ROOMY.first_bytes


def test_batches_land_in_order_and_abandoned_ones_free_their_room():
    window = Window()
    for now in (1.0, 2.0, 3.0):
        add(window, now, 100_000)
    assert (window.is_open, window.awaited_since) == (False, 1.0)
    assert [batch.number for batch in window.acknowledge(2, 3.0)] == [0, 1]
    assert (window.settled, window.awaited_since) == (2, 3.0)
    window.abandon()
    assert (window.settled, window.is_open, window.awaited_since) == (3, True, float("inf"))


def test_an_answer_is_due_later_where_the_last_one_was_slow():
    window = Window()
    for now in (1.0, 2.0, 3.0):
        add(window, now)
    window.acknowledge(1, 1.1)
    assert window.due_at == pytest.approx(2 + 3 * 0.1 + 0.03)
    window.acknowledge(2, 3.5)
    assert window.due_at == pytest.approx(3 + 3 * 1.5 + 0.03)


def test_a_short_batch_waits_only_behind_a_lasting_queue_and_never_long():
    window, clock = Window(), itertools.count(5)

    def hold_after(*round_trips_s):
        for round_trip_s in round_trips_s:
            add(window, now := next(clock))
            window.acknowledge(window.next_number, now + round_trip_s)
            # The path is never empty, as under a steady stream.
            add(window, now)
        return window.short_batch_at - now

    assert hold_after(0.1, 0.1, 0.3, 0.1) == pytest.approx(0)
    assert hold_after(0.11, 0.12) == pytest.approx(0.01)
    assert hold_after(0.5, 0.5) == pytest.approx(0.025)
    assert hold_after(0.1) > 0.02
    assert hold_after(*[0.1] * 200) < 0.001


def test_answers_that_one_resend_holds_up_make_no_batch_wait():
    window, now = Window(), 0.0
    for step, late_s in enumerate([0] * 10 + [0.1, 0.05] + [0] * 2):
        add(window, now := step * 1.01 * GAP_S)
        window.acknowledge(window.next_number, now + 0.08 + late_s)
        add(window, now)
    assert window.short_batch_at == pytest.approx(now)


def test_a_path_that_grows_longer_under_the_least_window_is_filled_again():
    path = Path(1e6, 0.001)
    path.run(1)
    path.round_trip_s = 0.16
    path.run(2)
    assert path.run(2)[0] > 0.9


def test_only_a_roomy_window_is_widened_to_hold_many_long_datagrams():
    roomy, tight = Window(ROOMY), Window(TIGHT)
    for window in (roomy, tight):
        window.widen(60_000)
    assert (roomy.size_bytes, tight.size_bytes) == (24 * 60_000, TIGHT.first_bytes)
