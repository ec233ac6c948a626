"""The source's account of one transfer: what the sinks hold, and what is still to be sent.

It outlives codes. What is to be sent is every byte that a served sink lacks and that is not in
flight. It goes on from where the sinks stand and comes back to older gaps last, so a sink that
returns catches up without holding up the others.
"""

import hashlib
import math
from collections.abc import Iterable

from ncnode.transfer.spans import ENDLESS, Span, gaps, merged
from ncnode.transfer.storage import Content
from ncnode.transfer.window import ROOMY, TIGHT, Window
from ncnode.wire.messages import Holding

CodeId = tuple[int, int]
"""An installed code: its epoch, and its number in that epoch. A later code compares greater."""


class Sending:
    """Tell it whom each new code `serve`s and what the sinks report, and `take` bytes to send."""

    def __init__(self, transfer: int, content: Content) -> None:
        self.transfer = transfer
        self.content = content
        self.window = Window(ROOMY if content.max_lag_s == math.inf else TIGHT)
        self.verdicts: dict[str, bool] = {}
        """For each sink that has checked its bytes, whether they were whole."""
        self.taken = 0
        """Every byte before this offset has been sent at least once."""
        self.confirmed = 0
        """The sinks that kept up have every byte before this offset."""
        self._hash = hashlib.sha256()
        self._code: CodeId = (0, 0)
        self._served: frozenset[str] = frozenset()
        self._unheard: set[str] = set()
        """Served sinks that have not reported under the present code, and may have restarted."""
        self._reports: dict[str, tuple[CodeId, Holding]] = {}
        self._unsent: list[Span] = [(0, ENDLESS)]
        self._needed_from = 0

    @property
    def owes_data(self) -> bool:
        """Whether bytes wait to be sent."""
        available = self.content.available
        return any(start < available for start, _ in self._unsent)

    @property
    def awaits_sinks(self) -> bool:
        """Whether some served sink owes the source an answer."""
        if self._unheard or self.window.awaited_since < math.inf:
            return True
        return bool(self.sha256 and not self.owes_data and self._served - self.verdicts.keys())

    @property
    def sha256(self) -> bytes | None:
        """The content's hash, once all of it has been read."""
        is_read = self.content.ended and self.taken == self.content.available
        return self._hash.digest() if is_read else None

    def awaits_more(self, step_bytes: int) -> bool:
        """Whether only the latest bytes of a stream are to be sent, and fill no step yet."""
        start = min(start for start, _ in self._unsent)
        return not self.content.ended and self.content.available - start < step_bytes

    def serve(self, code: CodeId, sinks: frozenset[str]) -> None:
        """Go on under a new code, which reaches `sinks`."""
        assert code > self._code
        was_served, self._served = self._served, sinks
        self._code, self._unheard = code, set(sinks)
        self._needed_from = self.content.floor
        if sinks != was_served:
            self.rewind()

    def rewind(self) -> None:
        """Count on no batch in flight any longer."""
        self.window.abandon()
        self._find_unsent()

    def hear(self, code: CodeId, holdings: Iterable[Holding], now: float) -> None:
        """Take the reports that came back on the links of `code`."""
        had_unheard = bool(self._unheard)
        for holding in holdings:
            sink = holding.sink
            if sink not in self._reports or code >= self._reports[sink][0]:
                self._reports[sink] = code, holding
            if holding.verdict:
                self.verdicts[sink] = holding.verdict == "whole"
            if code == self._code:
                self._unheard.discard(sink)
        if not self._reports.keys() >= self._served:
            return
        decoded = min(self._reports[sink][1].decoded for sink in self._served)
        for batch in self.window.acknowledge(decoded, now):
            self.confirmed = max(self.confirmed, batch.offset + batch.length)
        if not self._unheard:
            if had_unheard:
                self._find_unsent()
            offsets = (batch.offset for batch in self.window.flight)
            self._needed_from = min(*offsets, *(start for start, _ in self._unsent), self.taken)

    def refresh(self) -> None:
        """Let the content fetch more, and drop what it no longer has to keep."""
        self.content.advance(self.taken, self._needed_from)

    def take(self, step_bytes: int, most_steps: int) -> tuple[int, bytes]:
        """The offset and the bytes of the next batch: whole steps, or else less than one."""
        unsent, available = self._unsent, self.content.available
        place = next(at for at, (start, _) in enumerate(unsent) if start < available)
        offset, end = unsent[place]
        length = min(min(end, available) - offset, most_steps * step_bytes)
        if length > step_bytes:
            length -= length % step_bytes
        unsent[place : place + 1] = [(offset + length, end)] if offset + length < end else []
        data = self.content.read(offset, length)
        if offset + length > self.taken:
            assert offset <= self.taken
            self._hash.update(memoryview(data)[self.taken - offset :])
            self.taken = offset + length
        return offset, data

    def _find_unsent(self) -> None:
        floor, lacked = self.content.floor, [(self.taken, ENDLESS)]
        for sink in self._served - self.verdicts.keys():
            spans = self._reports[sink][1].spans if sink in self._reports else ()
            lacked += gaps(merged(spans), floor, ENDLESS)
        flying = [(batch.offset, batch.offset + batch.length) for batch in self.window.flight]
        needless = merged([*gaps(merged(lacked), floor, ENDLESS), *flying])
        turn_at = max(self.confirmed, floor)
        self._unsent = gaps(needless, turn_at, ENDLESS) + gaps(needless, floor, turn_at)
