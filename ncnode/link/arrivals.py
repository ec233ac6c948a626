"""Which datagrams of a session have arrived: the guard against replay, and the acknowledgements."""

from bisect import bisect

from ncnode.model.config import Address
from ncnode.wire.acks import MAX_LENGTH, NEWEST, Run, pack_older

REMEMBERED_RUNS = 256
_pack_newest = NEWEST.pack


class Arrivals:
    """Runs of consecutive numbers. Whatever lies below the oldest that is kept counts as seen."""

    __slots__ = ("_first", "_older", "_packed", "highest", "is_owed", "origin")

    def __init__(self, origin: Address | None = None) -> None:
        self.origin = origin
        """Where the newest came from, and so where the far end is. The caller keeps it."""
        self.highest = 0
        """The caller may raise this by one itself, which is all that most datagrams need."""
        self.is_owed = False
        """The far end has asked for an acknowledgement, and has not been sent one."""
        self._first = 0
        """Where the run that ends with `highest` begins."""
        self._older: list[Run] = []
        self._packed: bytes | None = b""

    def add(self, number: int) -> bool:
        """Record `number`, and say whether it was new."""
        runs = [*self._older, (self._first, self.highest)]
        place = bisect(runs, number, key=lambda run: run[0])
        if not place or number <= runs[place - 1][1]:
            return False
        first = last = number
        if place < len(runs) and runs[place][0] == number + 1:
            last = runs.pop(place)[1]
        if runs[place - 1][1] == number - 1:
            place -= 1
            first = runs.pop(place)[0]
        runs.insert(place, (first, last))
        *self._older, (self._first, self.highest) = runs[-REMEMBERED_RUNS:]
        self._packed = None
        return True

    def acks(self) -> bytes:
        """The newest runs, as a datagram carries them."""
        length = self.highest - self._first + 1
        if length > MAX_LENGTH:
            return _pack_newest(self.highest, MAX_LENGTH)
        if self._packed is None:
            self._packed = pack_older([*self._older, (self._first, self.highest)])
        return _pack_newest(self.highest, length) + self._packed
