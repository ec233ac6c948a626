"""Makes received datagrams whole again, from their senders' records.

Most of a trace's cost is carrying its bytes to the launcher. So at the level `headers`, a node
that accepts a long control datagram hands on only its start. Either record may come first.
"""

from collections.abc import Iterator
from itertools import compress, repeat
from operator import itemgetter, not_

from ncnode.capture import CUT_BYTES, SENT, STUB_BYTES, Group
from ncnode.impairment import MAX_DELAY_S

_PATIENCE_NS = int(2 * MAX_DELAY_S + 1) * 1_000_000_000
"""A record waits at least this long for the other, which outlasts any delay and jitter."""

_stub_of = itemgetter(slice(STUB_BYTES))


class Stubs:
    """Pairs records by their first bytes, which hold a number that the sender never reuses."""

    def __init__(self) -> None:
        self._sendings: dict[bytes, bytes] = {}
        self._stubs: list[tuple[int | None, Group]] = []
        """Each with the time at which it was first found to lack its sendings."""
        self._aged: list[bytes] = []
        self._aged_at_ns = 0

    def keep(self, group: Group) -> bool:
        """Take note of a group. Returns whether it is of stubs, and so must wait for `fill`."""
        _, outcome, _, length, kept_bytes = group.envelope
        if kept_bytes == STUB_BYTES < length:
            self._stubs.append((None, group))
            return True
        if outcome == SENT and kept_bytes > CUT_BYTES:
            self._sendings.update(zip(map(_stub_of, group.kept), group.kept, strict=True))
        return False

    def fill(self, now_ns: int, is_last: bool) -> Iterator[Group]:
        """The records that are whole now, and the stubs whose senders' records will never come."""
        stubs, self._stubs = self._stubs, []
        for since_ns, group in stubs:
            address, envelope, times_ns, kept = group
            found = list(map(self._sendings.pop, kept, repeat(b"")))
            if any(found):
                whole = (*envelope[:4], envelope[3])
                yield Group(
                    address, whole, times_ns[list(map(bool, found))], [*filter(None, found)]
                )
            if not all(found):
                lacks = list(map(not_, found))
                rest = Group(address, envelope, times_ns[lacks], [*compress(kept, lacks)])
                if is_last or now_ns > (since_ns or now_ns) + _PATIENCE_NS:
                    yield rest
                else:
                    self._stubs.append((since_ns or now_ns, rest))
        self._forget_lost_sendings(now_ns)

    def _forget_lost_sendings(self, now_ns: int) -> None:
        if now_ns > self._aged_at_ns + _PATIENCE_NS:
            for stub in self._aged:
                self._sendings.pop(stub, None)
            self._aged, self._aged_at_ns = list(self._sendings), now_ns
