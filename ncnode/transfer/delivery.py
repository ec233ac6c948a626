"""What one tier of sinks is still owed of one transfer.

The tier is owed every byte that one of its sinks lacks and that is not in flight. Sending goes on
from where the sinks stand, and comes back to older gaps last. So a sink that returns catches up
without holding up the others.
"""

import math
from collections.abc import Iterable

from ncnode.transfer.sending import CodeId, Sending
from ncnode.transfer.spans import ENDLESS, Span, gaps, merged
from ncnode.transfer.window import Bounds, Window
from ncnode.wire.messages import Holding


class Delivery:
    """Tell it whom each new code `serve`s and what the sinks report, and `take` bytes to send."""

    def __init__(self, sending: Sending, bounds: Bounds) -> None:
        self.sending = sending
        self.window = Window(bounds)
        self.confirmed = 0
        """The sinks that kept up have every byte before this offset."""
        self.needed_from = 0
        """The content must keep the bytes from this offset on."""
        self._content = sending.content
        self._code: CodeId = (0, 0)
        self._served: frozenset[str] = frozenset()
        self._unheard: set[str] = set()
        """Served sinks that have not reported under the present code, and may have restarted."""
        self._decoded: dict[str, tuple[CodeId, int]] = {}
        """The first batch that each sink needs, with the code under which the sink said so."""
        self.newcomers: dict[str, int] = {}
        """For each sink that came while batches were in flight, the first batch that it is sent."""
        self._unsent: list[Span] = [(0, ENDLESS)]
        self._skipped_to = 0

    @property
    def floor(self) -> int:
        """The bytes before this offset will never be sent."""
        return max(self._content.floor, self._skipped_to)

    @property
    def first_unsent(self) -> int:
        return min(start for start, _ in self._unsent)

    @property
    def owes_data(self) -> bool:
        """Whether bytes wait to be sent."""
        return self.first_unsent < self._content.available

    @property
    def awaits_sinks(self) -> bool:
        """Whether some served sink owes the source an answer."""
        if self._unheard or self.window.awaited_since < math.inf:
            return True
        sending = self.sending
        return bool(sending.sha256 and not self.owes_data and self._served - {*sending.verdicts})

    def awaits_more(self, step_bytes: int) -> bool:
        """Whether only the latest bytes of a stream are to be sent, and fill no step yet."""
        content = self._content
        return not content.ended and content.available - self.first_unsent < step_bytes

    def serve(self, code: CodeId, sinks: frozenset[str]) -> None:
        """Go on under a new code, which reaches `sinks`."""
        assert code > self._code
        self.sending.start(sinks)
        was_served, self._served = self._served, sinks
        self._code, self._unheard = code, set(sinks)
        self.needed_from = self.floor
        if sinks >= was_served and self.window.flight:
            self.newcomers |= dict.fromkeys(sinks - was_served, self.window.next_number)
        else:
            self.rewind()

    def dismiss(self, sinks: frozenset[str], now: float) -> int:
        """Wait no longer for these sinks. Returns how many bytes only they had yet to confirm."""
        self._served -= sinks
        self._unheard -= sinks
        confirmed_bytes = self.hear(self._code, (), now)
        self._find_unsent()
        return confirmed_bytes

    def rewind(self) -> None:
        """Count on no batch in flight any longer."""
        self.window.abandon()
        self.newcomers.clear()
        self._find_unsent()

    def skip_to(self, offset: int) -> None:
        """Give up the bytes before `offset`."""
        self._skipped_to = offset
        self.sending.skipped |= self._served
        self._find_unsent()

    def hear(self, code: CodeId, holdings: Iterable[Holding], now: float) -> int:
        """Take the reports that came back on `code`. Returns how many bytes they confirm."""
        had_unheard = bool(self._unheard)
        for holding in holdings:
            sink = holding.sink
            if sink not in self._decoded or code >= self._decoded[sink][0]:
                self._decoded[sink] = code, holding.decoded
            if code == self._code:
                self._unheard.discard(sink)
        landed = self.window.acknowledge(min(map(self._needs, self._served), default=0), now)
        for batch in landed:
            self.confirmed = max(self.confirmed, batch.offset + batch.length)
        if self.newcomers and self.window.settled >= max(self.newcomers.values()):
            # The batches that passed the newcomers by have landed, so those bytes are owed again.
            self.newcomers.clear()
            self._find_unsent()
        if had_unheard and not self._unheard:
            self._find_unsent()
        if not (self._unheard or self.newcomers):
            offsets = (batch.offset for batch in self.window.flight)
            self.needed_from = min(*offsets, self.first_unsent, self.sending.taken)
        return sum(batch.length for batch in landed)

    def take(self, step_bytes: int, most_steps: int) -> tuple[int, bytes]:
        """The offset and the bytes of the next batch: whole steps, or else less than one."""
        unsent, available = self._unsent, self._content.available
        place = next(at for at, (start, _) in enumerate(unsent) if start < available)
        offset, end = unsent[place]
        length = min(min(end, available) - offset, most_steps * step_bytes)
        if length > step_bytes:
            length -= length % step_bytes
        unsent[place : place + 1] = [(offset + length, end)] if offset + length < end else []
        return offset, self.sending.read(offset, length)

    def _needs(self, sink: str) -> int:
        """The first batch that `sink` is still waiting for."""
        if sink in self.sending.verdicts:
            # It reports no more, although a batch that repeats its bytes may still be in flight.
            return self.window.next_number
        decoded = self._decoded[sink][1] if sink in self._decoded else 0
        return max(decoded, self.newcomers.get(sink, 0))

    def _find_unsent(self) -> None:
        sending, floor = self.sending, self.floor
        lacked = [(sending.reached, ENDLESS)]
        for sink in self._served - sending.verdicts.keys():
            lacked += gaps(sending.held_by(sink), max(floor, sending.starts.get(sink, 0)), ENDLESS)
        flying = [(batch.offset, batch.offset + batch.length) for batch in self.window.flight]
        needless = merged([*gaps(merged(lacked), floor, ENDLESS), *flying])
        turn_at = max(self.confirmed, floor)
        self._unsent = gaps(needless, turn_at, ENDLESS) + gaps(needless, floor, turn_at)
