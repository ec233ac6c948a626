"""Which datagrams of a session have arrived: the guard against replay, and the acknowledgements."""

from bisect import bisect
from collections import deque

from ncnode.wire.acks import Run, pack_runs

REMEMBERED_RUNS = 1024
"""This many gaps cover 100 ms of reordering at 200 Mbit/s. A number below them counts as seen."""
ACK_REPEATS = 16
"""Each number is acknowledged this often. Even at 50% loss, one of those all but surely arrives.

A lost number is never sent again, so its gap stays. Without this limit, every acknowledgement of a
lossy link would list old gaps, and would take three times the bytes on the return path.
"""


class ReceivedNumbers:
    """The numbers that have arrived, as runs of consecutive ones."""

    def __init__(self) -> None:
        self.largest = 0
        self.is_ack_owed = False
        """The far end has asked for an acknowledgement, and has not been sent one."""
        self._runs: list[Run] = [(0, 0)]
        self._least_new = deque([1], maxlen=ACK_REPEATS)
        """The least number that arrived before each of the last acknowledgements, and the next."""

    def add(self, number: int) -> bool:
        """Record `number`, and say whether it was new."""
        runs = self._runs
        place = len(runs) if number > self.largest else bisect(runs, number, key=lambda run: run[0])
        if not place or number <= runs[place - 1][1]:
            return False
        first = last = number
        if place < len(runs) and runs[place][0] == number + 1:
            last = runs.pop(place)[1]
        if runs[place - 1][1] == number - 1:
            place -= 1
            first = runs.pop(place)[0]
        runs.insert(place, (first, last))
        del runs[:-REMEMBERED_RUNS]
        self.largest = runs[-1][1]
        self._least_new[-1] = min(self._least_new[-1], number)
        return True

    def take_acks(self, room_bytes: int) -> bytes:
        """The acknowledgements for a datagram that has so much room, or none if they do not fit."""
        runs = self._runs
        if len(runs) > 1:
            least = min(*self._least_new, self.largest)
            runs = runs[max(bisect(runs, least, key=lambda run: run[0]) - 1, 0) :]
        acks = pack_runs(runs)
        if len(acks) > room_bytes:
            return b""
        self.is_ack_owed = False
        self._least_new.append(self.largest + 1)
        return acks
