"""Makes received datagrams whole again, from their senders' records.

Most of a trace's cost is carrying its bytes to the launcher. So at the level `headers`, a node
that accepts a long control datagram hands on only its start. Either record may come first.
"""

from collections.abc import Iterator
from itertools import compress, repeat
from operator import itemgetter, not_

from ncnode.emulation.capture import CUT_BYTES, SENT, STUB_BYTES, CaptureBatch, Envelope
from ncnode.model.impairment import MAX_DELAY_S

_PATIENCE_NS = int(2 * MAX_DELAY_S + 1) * 1_000_000_000
"""A record waits at least this long for the other, which outlasts any delay and jitter."""

_stub_of = itemgetter(slice(STUB_BYTES))


def _is_stub(envelope: Envelope) -> bool:
    return envelope[4] == STUB_BYTES < envelope[3]


class Stubs:
    """Pairs records by their first bytes, which hold a number that the sender never reuses."""

    def __init__(self) -> None:
        self._sendings: dict[bytes, bytes] = {}
        self._stubs: list[tuple[int | None, CaptureBatch]] = []
        """Each with the time at which it was first found to lack its sendings."""
        self._aged: list[bytes] = []
        self._aged_at_ns = 0

    def sift(self, batch: CaptureBatch) -> CaptureBatch:
        """Take note of a batch, and return it without its stubs, which must wait for `fill`."""
        envelopes, indices = batch.envelopes, batch.stamps["envelope"]
        whole = [outcome == SENT and kept > CUT_BYTES for _, outcome, _, _, kept in envelopes]
        if any(whole):
            sendings = list(compress(batch.kept, map(whole.__getitem__, indices.tolist())))
            self._sendings.update(zip(map(_stub_of, sendings), sendings, strict=True))
        stubs = list(map(_is_stub, envelopes))
        if not any(stubs):
            return batch
        is_stub = list(map(stubs.__getitem__, indices.tolist()))
        self._stubs.append((None, batch.select(is_stub)))
        return batch.select(list(map(not_, is_stub)))

    def fill(self, now_ns: int, is_last: bool) -> Iterator[CaptureBatch]:
        """The records that are whole now, and the stubs whose senders' records will never come."""
        stubs, self._stubs = self._stubs, []
        for since_ns, batch in stubs:
            found = list(map(self._sendings.pop, batch.kept, repeat(b"")))
            if any(found):
                whole = [
                    (*each[:4], each[3]) if _is_stub(each) else each for each in batch.envelopes
                ]
                yield batch._replace(envelopes=whole, kept=found).select(list(map(bool, found)))
            if not all(found):
                rest = batch.select(list(map(not_, found)))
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
