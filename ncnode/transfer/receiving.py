"""A sink's side of one transfer. It outlives codes, and takes bytes in any order."""

import hashlib
import math
from collections.abc import Callable

from ncnode.model.errors import ProtocolError, describe_os_error
from ncnode.model.events import DecodingResumed, DecodingStalled, Event, Received
from ncnode.transfer.spans import Span, gaps, merged
from ncnode.transfer.stalls import StallTimer
from ncnode.transfer.storage import NoStore, Store
from ncnode.wire.messages import Digest

MAX_BACKLOG_BYTES = 4 << 20
"""A sink reports no progress further ahead of its consumer than this, and so holds the source.

It is a few of the consumer's largest reads, so that a consumer which keeps up never waits.
"""
CATCH_UP_BYTES = 1 << 20
"""A node hashes this much at a time, which keeps it from its socket for about a millisecond."""
_FARTHEST_BYTES = 1 << 40
"""If a write this far into a file fails, the message is at fault, and not the disk."""


class Receiving:
    """Stores decoded bytes, hashes them in order, and commits them only if they match."""

    def __init__(
        self, transfer: int, store: Store, epoch: int, report: Callable[[Event], None], now: float
    ) -> None:
        self.transfer = transfer
        self.spans: list[Span] = []
        self.digest: Digest | None = None
        self.whole: bool | None = None
        """The verdict, once there is one."""
        self.failure: str | None = None
        """Why the store refused the transfer, if it did."""
        self._store = store
        self._is_settling = False
        self._report = report
        self._hash = hashlib.sha256()
        self._hashed = 0
        self._missed_bytes = 0
        self._decoded_epoch = epoch
        self._decoded_at = now
        self._stall_timer = StallTimer()

    @property
    def held_bytes(self) -> int:
        return sum(end - start for start, end in self.spans)

    @property
    def limit(self) -> float:
        """The offset up to which the consumer has room. Infinite while it keeps up."""
        excess = self._store.backlog - MAX_BACKLOG_BYTES
        return self._hashed - excess if excess > 0 else math.inf

    @property
    def has_work(self) -> bool:
        """Whether a gap was filled, and bytes behind it wait to be hashed."""
        return self._in_order() > self._hashed and self.limit == math.inf

    @property
    def is_busy(self) -> bool:
        """Whether a consumer or a disk has yet to take bytes."""
        return self._store.backlog > 0 or self._is_settling

    def skip_to(self, floor: int) -> None:
        """Give up the bytes before `floor`. If any are missing, the digest will not match."""
        if self._hashed < floor:
            self._missed_bytes += floor - self._hashed
            self._hashed = floor
            self.spans = merged([*self.spans, (0, floor)])

    def take(self, offset: int, data: bytes, epoch: int, now: float) -> None:
        """Keep whatever part of `data` is new."""
        try:
            self._take(offset, data, epoch, now)
        except OSError as error:
            self.fail(error)

    def work(self) -> None:
        """Do a little hashing, so that the node never falls silent, and reach a verdict."""
        try:
            self._work()
        except OSError as error:
            self.fail(error)

    def fail(self, error: OSError) -> None:
        """Give up this transfer, since it cannot be stored. The node goes on, and says why."""
        self.whole = self._is_settling = False
        self.failure = describe_os_error(error)
        self._store.discard()
        self._store = NoStore()
        self._report(Received(self.transfer, None, self._hashed, "", False, failure=self.failure))

    def resume(self, transfer: int) -> None:
        """Go on as a transfer of the source's next life, whose own digest will judge the bytes."""
        self.transfer, self.digest = transfer, None

    def close(self) -> None:
        """Throw away content that never became whole."""
        if self.whole is None:
            self.whole = self._is_settling = False
            self._store.discard()

    def _take(self, offset: int, data: bytes, epoch: int, now: float) -> None:
        end = offset + len(data)
        fresh = gaps(self.spans, offset, end)
        if not fresh or self.whole is not None:
            return
        if epoch > self._decoded_epoch:
            self._report(DecodingResumed(epoch, self._decoded_epoch, now - self._decoded_at))
            self._decoded_epoch = epoch
        if self._stall_timer.is_stall(now - self._decoded_at, len(data)):
            self._report(DecodingStalled(now - self._decoded_at))
        self._decoded_at = now
        for start, stop in fresh:
            piece = data[start - offset : stop - offset]
            try:
                self._store.write(start, piece)
            except OSError as error:
                if start < _FARTHEST_BYTES:
                    raise
                raise ProtocolError(f"bytes at offset {start}, beyond any file here") from error
            self.spans = merged([*self.spans, (start, stop)])
            if start == self._hashed:
                self._consume(piece)

    def _work(self) -> None:
        if self.has_work:
            length = min(self._in_order() - self._hashed, CATCH_UP_BYTES)
            self._consume(self._store.read(self._hashed, length))
        digest = self.digest
        if self.whole is not None or not digest or self._hashed < digest.size:
            return
        if self._store.backlog:
            return
        whole = self._hashed == digest.size and self._hash.digest() == digest.sha256
        self._is_settling = whole and not self._store.settle()
        if self._is_settling:
            return
        self.whole = whole
        file = self._store.commit() if self.whole else None
        if not self.whole:
            self._store.discard()
        sha256 = self._hash.hexdigest()
        size, missed = self._hashed, self._missed_bytes
        self._report(Received(self.transfer, file, size, sha256, self.whole, missed))

    def _in_order(self) -> int:
        is_open = self.whole is None
        return self.spans[0][1] if is_open and self.spans and self.spans[0][0] == 0 else 0

    def _consume(self, data: bytes) -> None:
        self._hash.update(data)
        self._store.advance(self._hashed, data)
        self._hashed += len(data)
