"""The sender's half of FEC: the encoding window, and when a repair symbol is due."""

import math
from collections import deque

from ncnode.link.fec.redundancy import Redundancy
from ncnode.link.fec.symbols import (
    MAX_WINDOW_BYTES,
    MAX_WINDOW_SYMBOLS,
    REPAIR_OVERHEAD_BYTES,
    coefficients,
    combine,
    to_symbol,
)
from ncnode.link.lanes import Segment
from ncnode.wire.datagram import DATA, SIGNAL
from ncnode.wire.signals import SIGNAL_CODEC, Repair

_PAUSE_GAPS, _LEAST_PAUSE_S = 4, 0.005
"""A stream has paused after so many of its usual gaps, if a late waking cannot explain that."""
_LONGEST_GAP_S = 0.1
"""A longer gap counts as this long, so that the usual gap is soon right after a pause."""
_GAP_GAIN = 1 / 32
"""The usual gap is an average over about one frame of video, whose datagrams come in a burst."""


class RepairEncoder:
    """Show it each segment of data as it first leaves, and send a repair once one is due."""

    def __init__(self, redundancy: Redundancy, room_bytes: int) -> None:
        self._redundancy = redundancy
        self._longest_bytes = room_bytes - REPAIR_OVERHEAD_BYTES
        self._window: deque[Segment] = deque()
        self._window_bytes = 0
        self._key = 0
        self._repair: Segment | None = None
        self._credit = 0.0
        """How many repairs are owed."""
        self._gap_s = 0.0
        self._added_at = self._pause_at = math.inf

    @property
    def due_at(self) -> float:
        """When the next repair is due. A pause gets one, because nothing else may follow it."""
        if not self._window:
            return math.inf
        return -math.inf if self._credit >= 1 else self._pause_at

    def add(self, segment: Segment, now: float) -> None:
        gap_s, self._added_at = min(max(now - self._added_at, 0.0), _LONGEST_GAP_S), now
        self._gap_s += _GAP_GAIN * (gap_s - self._gap_s)
        self._repair = None
        share = self._redundancy.share(self._gap_s)
        if not share or len(segment.encoded) > self._longest_bytes:
            self._window.clear()  # A window has no holes.
            self._window_bytes = 0
            return
        self._window.append(segment)
        self._window_bytes += len(segment.encoded)
        while len(self._window) > MAX_WINDOW_SYMBOLS or self._window_bytes > MAX_WINDOW_BYTES:
            self._drop_oldest()
        self._credit = min(self._credit + share, 1 + share * len(self._window))
        self._pause_at = now + max(_PAUSE_GAPS * self._gap_s, _LEAST_PAUSE_S)

    def shrink(self, largest_acked: int) -> None:
        """Leave out what has arrived, and what is known to be lost and so will be resent."""
        while self._window and self._window[0].number <= largest_acked:
            self._drop_oldest()

    def peek(self, now: float) -> Segment:
        """A repair of the window as it is now."""
        if not self._repair:
            window, self._key = self._window, (self._key + 1) % 2**16
            symbols = [to_symbol(each.flags, each.encoded) for each in window]
            symbol = combine(coefficients(self._key, len(window)), symbols)
            repair = Repair(window[0].sequence, len(window), self._key, symbol)
            encoded = SIGNAL_CODEC.encode(repair)
            self._repair = Segment(DATA | SIGNAL, encoded, len(symbol), now, 0, is_paced=True)
        self._repair.queued_at = now
        return self._repair

    def pop(self) -> Segment:
        """Remove the repair that `peek` has just shown."""
        repair, self._repair = self._repair, None
        assert repair
        self._credit, self._pause_at = max(self._credit - 1, 0.0), math.inf
        return repair

    def _drop_oldest(self) -> None:
        self._window_bytes -= len(self._window.popleft().encoded)
