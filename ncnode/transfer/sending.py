"""The source's account of one transfer: how far it has read, and what each sink holds.

The account outlives codes, and all tiers of sinks share it.
"""

import hashlib
from collections.abc import Collection, Iterable

from ncnode.transfer.receiving import CATCH_UP_BYTES
from ncnode.transfer.spans import Span, merged
from ncnode.transfer.storage import Content
from ncnode.wire.messages import Holding

CodeId = tuple[int, int]
"""An installed code: its epoch, and its number in that epoch. A later code compares greater."""


class Sending:
    """`read` the content through this, and let it `hear` every report of a sink."""

    def __init__(self, transfer: int, content: Content) -> None:
        self.transfer = transfer
        self.content = content
        self.since: int | None = None
        """The epoch of the transfer's first Offer, once that has left."""
        self.verdicts: dict[str, bool] = {}
        """For each sink that has checked its bytes, whether they were whole."""
        self.failures: dict[str, str] = {}
        """For each sink that could not store the transfer, its reason."""
        self.skipped: set[str] = set()
        """The sinks that were too slow for a live stream, and were sent only a part of it."""
        self.starts: dict[str, int] = {}
        """Where the stream begins for each sink that joined it while it was live."""
        self.taken = 0
        """Every byte before this offset has been read and hashed."""
        self.reached = 0
        """Every byte before this offset has been sent, perhaps in an earlier life of the source."""
        self.edge = 0
        """The latest offset at which a live stream is known to lie between two datagrams."""
        self._unstarted: set[str] = set()
        self._hash = hashlib.sha256()
        self._reports: dict[str, tuple[CodeId, Holding]] = {}

    @property
    def sha256(self) -> bytes | None:
        """The content's hash, once all of it has been read."""
        is_read = self.content.ended and self.taken == self.content.available
        return self._hash.digest() if is_read else None

    @property
    def share_sent(self) -> float:
        """How much of the content has left, from 0 to 1. It is 0 while the length is unknown."""
        content = self.content
        if not content.ended:
            return 0.0
        return self.taken / content.available if content.available else 1.0

    def read(self, offset: int, length: int) -> bytes:
        """Bytes of the content. Those that are read for the first time are hashed."""
        data = self.content.read(offset, length)
        self.reached = max(self.reached, offset + length)
        if offset <= self.taken < offset + length:
            self._hash.update(memoryview(data)[self.taken - offset :])
            self.taken = offset + length
            if self.taken == self.content.available:
                self.edge = self.taken
        return data

    def catch_up(self) -> None:
        """Hash a little of what the sinks got from an earlier life of the source."""
        if self.taken < self.reached:
            self.read(self.taken, min(self.reached - self.taken, CATCH_UP_BYTES))

    def hear(self, code: CodeId, holdings: Iterable[Holding]) -> None:
        """Take the reports that came back on the links of `code`."""
        for holding in holdings:
            sink = holding.sink
            if sink not in self._reports or code >= self._reports[sink][0]:
                self._reports[sink] = code, holding
            if holding.verdict:
                self.verdicts[sink] = holding.verdict == "whole"
            if holding.failure:
                self.failures[sink] = holding.failure
            if self.content.version and holding.spans:
                held_to = max(end for _, end in holding.spans)
                self.reached = max(self.reached, min(held_to, self.content.available))

    def admit(self, sinks: Collection[str]) -> None:
        """Let sinks join. A stream's first bytes may be gone, and a live one's are of no use."""
        content = self.content
        if content.floor or not content.ended:
            self.skipped.update(sinks)
        if content.datagrams and not content.ended:
            self._unstarted.update(sinks)

    def start(self, sinks: Collection[str]) -> None:
        """Learn that a code serves these sinks. For a newcomer, a live stream begins here."""
        self.starts |= dict.fromkeys(sorted(self._unstarted.intersection(sinks)), self.edge)
        self._unstarted.difference_update(sinks)

    def held_by(self, sink: str) -> list[Span]:
        """The bytes that `sink` last said that it holds."""
        return merged(self._reports[sink][1].spans) if sink in self._reports else []
