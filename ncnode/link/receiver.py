"""The receiving half of a session: it opens datagrams, and hands their messages up in order."""

from functools import partial

from ncnode.link.endpoint import LinkListener
from ncnode.link.lanes import Inbox
from ncnode.link.received import ReceivedNumbers
from ncnode.wire.datagram import DATA, PROMPT, Drop
from ncnode.wire.keys import Seal


class Receiver:
    def __init__(self, seal: Seal, listener: LinkListener) -> None:
        self.numbers = ReceivedNumbers()
        self._seal = seal
        self._listener = listener
        self._control, self._data = Inbox(), Inbox()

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
        link, listener, drop = self._seal.link, self._listener, None
        inbox = self._data if flags & DATA else self._control
        messages = inbox.take(sequence, flags, segment)
        if flags & DATA and sequence > inbox.awaited:
            inbox.offer_early(sequence, partial(listener.on_early, link, now=now))
        for encoded in messages:
            drop = listener.on_message(link, encoded, now) or drop
        return drop
