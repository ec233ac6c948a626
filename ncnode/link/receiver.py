"""The receiving half of a session: it opens datagrams, and hands their messages up in order."""

from collections.abc import Callable
from functools import partial

from ncnode.link.endpoint import LinkListener
from ncnode.link.fec import RepairDecoder, SolvedSegment
from ncnode.link.lanes import Inbox
from ncnode.link.received import ReceivedNumbers
from ncnode.wire.datagram import DATA, PROMPT, Drop
from ncnode.wire.keys import Seal
from ncnode.wire.signals import Repair


class Receiver:
    def __init__(self, seal: Seal, listener: LinkListener) -> None:
        self.numbers = ReceivedNumbers()
        self._seal = seal
        self._listener = listener
        self._control, self._data = Inbox(), Inbox()
        self._decoder = RepairDecoder(self._data.is_missing)
        self.recovered: list[int] = []
        """The sequences that were solved for. The caller empties this when it tells the far end."""

    def open(
        self, datagram: bytes, flags: int, number: int, sequence: int
    ) -> tuple[bytes, bytes] | Drop:
        """The acknowledgements and the segment of a datagram that is authentic and new."""
        opened = self._seal.open(datagram, number)
        if opened is None:
            return Drop.DAMAGED
        if not (self._data if flags & DATA else self._control).has_room_for(sequence):
            return Drop.OVERFLOW
        if not self.numbers.add(number):
            return Drop.REPLAYED
        if flags & PROMPT:
            self.numbers.is_ack_owed = True
        return opened

    def deliver(self, flags: int, sequence: int, segment: bytes, now: float) -> Drop | None:
        """Hand up the messages that a segment completes. May raise LinkRuleError."""
        is_new_data = flags & DATA and self._data.is_missing(sequence)
        drop = self._hand_up(flags, sequence, segment, now)
        if is_new_data:
            return (
                self._solve(partial(self._decoder.add_source, sequence, flags, segment), now)
                or drop
            )
        return drop

    def repair(self, repair: Repair, now: float) -> Drop | None:
        """The same for the segments that a repair symbol lets this end solve for."""
        return self._solve(partial(self._decoder.add_repair, repair), now)

    def _solve(self, decode: Callable[[], list[SolvedSegment]], now: float) -> Drop | None:
        try:
            solved = decode()
        except ValueError:
            return Drop.MALFORMED
        drop = None
        for sequence, flags, segment in solved:
            if self._data.has_room_for(sequence):
                self.recovered.append(sequence)
                drop = self._hand_up(flags, sequence, segment, now) or drop
        return drop

    def _hand_up(self, flags: int, sequence: int, segment: bytes, now: float) -> Drop | None:
        link, listener, drop = self._seal.link, self._listener, None
        inbox = self._data if flags & DATA else self._control
        messages = inbox.take(sequence, flags, segment)
        if flags & DATA and sequence > inbox.awaited:
            inbox.offer_early(sequence, partial(listener.on_early, link, now=now))
        for encoded in messages:
            drop = listener.on_message(link, encoded, now) or drop
        return drop
