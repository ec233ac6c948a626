"""Makes received datagrams whole again, from their senders' records.

Most of a trace's cost is carrying its bytes to the launcher. So at the level `headers`, a node
that accepts a long control datagram hands on only its start. Either record may come first.
"""

from collections.abc import Iterable
from typing import TypeVar

from ncnode.capture import CUT_BYTES, RECEIVED, SENT, STUB_BYTES, Record
from ncnode.config import Address
from ncnode.impairment import MAX_DELAY_S

_PATIENCE_NS = int(2 * MAX_DELAY_S + 1) * 1_000_000_000
"""A record waits at least this long for the other, which outlasts any delay and jitter."""
_UNPAIRED = 1 << 16
"""Or until so many wait."""

Placed = tuple[Address, Record]
_Value = TypeVar("_Value")


class Stubs:
    """Pairs records by their first bytes, which hold a number that the sender never reuses."""

    def __init__(self, now_ns: int) -> None:
        self._sendings: dict[bytes, tuple[int, bytes]] = {}
        self._stubs: dict[bytes, tuple[int, Placed]] = {}
        self._now_ns = now_ns

    def fill(self, address: Address, records: Iterable[Record]) -> list[Placed]:
        """The records that are whole now: most of these, and some that were waiting for them."""
        whole: list[Placed] = []
        for record in records:
            time_ns, envelope, datagram = record
            if len(datagram) > CUT_BYTES and envelope[1] == SENT:
                if stub := self._stubs.pop(start := datagram[:STUB_BYTES], None):
                    receiver, (received_ns, received, _) = stub[1]
                    whole.append((receiver, (received_ns, received, datagram)))
                else:
                    self._sendings[start] = self._now_ns, datagram
            elif len(datagram) == STUB_BYTES < envelope[3] and envelope[1] == RECEIVED:
                if not (sending := self._sendings.pop(datagram, None)):
                    self._stubs[datagram] = self._now_ns, (address, record)
                    continue
                record = time_ns, envelope, sending[1]
            whole.append((address, record))
        return whole

    def expire(self, now_ns: int) -> list[Placed]:
        """Stop waiting for records that died with their node. Returns the stubs that stay so."""
        self._now_ns = now_ns
        _take_old(self._sendings, now_ns - _PATIENCE_NS)
        return _take_old(self._stubs, now_ns - _PATIENCE_NS)

    def give_up(self) -> list[Placed]:
        """Every stub that still waits."""
        return self.expire(self._now_ns + 2 * _PATIENCE_NS)


def _take_old(waiting: dict[bytes, tuple[int, _Value]], before_ns: int) -> list[_Value]:
    old: list[bytes] = []
    for start, (since_ns, _) in waiting.items():
        if since_ns >= before_ns and len(waiting) - len(old) <= _UNPAIRED:
            break
        old.append(start)
    return [waiting.pop(start)[1] for start in old]
