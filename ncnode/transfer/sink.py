"""A sink: which transfer it is receiving, and what it reports of that."""

import math
from collections.abc import Callable

from ncnode.model.errors import RunError
from ncnode.model.events import Event, TransferResumed
from ncnode.transfer.receiving import Receiving
from ncnode.transfer.relay import Relay
from ncnode.transfer.spans import ENDLESS
from ncnode.transfer.storage import NoStore, OpenStore, Store
from ncnode.wire.messages import NO_MODE, Digest, Holding, Notice, Offer, Symbols

_MAX_SPANS = 64
"""A report lists no more spans than fit in a datagram. Bytes beyond them may be sent again."""
_MAX_FAILURE_CHARS = 200
_VERDICTS = {None: "", True: "whole", False: "damaged"}


class _Count:
    """How far a tier's batches are decoded without a gap. They come in any order."""

    def __init__(self, tier: int) -> None:
        self.tier = tier
        self.decoded = 0
        self.is_asked_for = False
        self._ahead: dict[int, tuple[int, bool]] = {}
        """Where the bytes of each batch end, and whether it is prompt."""

    def add(self, symbols: Symbols, end: int) -> None:
        self._ahead[symbols.batch] = end, symbols.prompt
        if symbols.settled > self.decoded or symbols.batch < self.decoded:
            self.skip_to(symbols.settled)

    def skip_to(self, batch: int) -> None:
        """Wait for no batch before this one."""
        self.decoded = max(self.decoded, batch)
        self._ahead = {at: each for at, each in self._ahead.items() if at >= self.decoded}

    def advance(self, limit: float) -> None:
        """Count the batches that are next in turn, as far as their bytes end within `limit`."""
        while self.decoded in self._ahead and self._ahead[self.decoded][0] <= limit:
            self.is_asked_for |= self._ahead.pop(self.decoded)[1]
            self.decoded += 1


class Sink:
    """Takes decoded bytes from any code, and reports on the links of the newest."""

    def __init__(self, name: str, open_store: OpenStore, report: Callable[[Event], None]) -> None:
        self.receiving: Receiving | None = None
        self._name = name
        self._open_store = open_store
        self._report = report
        self._relay: Relay | None = None
        """The relay of the newest code that has offered a transfer, until that is closed."""
        self._newest = (0, 0, 0)
        self._transfer = (0, 0)
        self._version = b""
        self._count = _Count(0)
        self._last = Holding(name, 0, 0, (), "")
        self._owes_report = False

    @property
    def is_busy(self) -> bool:
        return bool(self.receiving and self.receiving.is_busy)

    def take_notice(self, relay: Relay, notice: Notice, now: float) -> None:
        """Act on a notice, unless this node only relays its code for other sinks."""
        if not relay.code.decodes:
            return
        if isinstance(notice, Digest):
            if self.receiving and self._carries_it(relay):
                self.receiving.digest = notice
        elif (place := (*relay.id, notice.transfer)) >= self._newest:
            self._newest = place
            if isinstance(notice, Offer):
                self._accept(relay, notice, now)
            else:
                self.close()

    def deliver(self, relay: Relay, symbols: Symbols, data: bytes, now: float) -> None:
        """Take the bytes of a batch."""
        if self._carries_it(relay):
            if relay.offer and relay.offer.tier == self._count.tier:
                self._count.add(symbols, symbols.offset + len(data))
            if self.receiving:
                self.receiving.take(symbols.offset, data, relay.epoch, now)

    def poll(self) -> bool:
        """Report what there is to report. Returns whether more work waits."""
        relay, receiving, count = self._relay, self.receiving, self._count
        if not relay:
            return False
        if receiving:
            receiving.work()
        # A slow consumer holds the count back, and so the source. Were its batches then counted all
        # at once, the source would take the wait for a longer path, and widen its window.
        count.advance(receiving.limit if receiving else math.inf)
        verdict = _VERDICTS[receiving.whole if receiving else None]
        if self._owes_report or verdict != self._last.verdict or count.is_asked_for:
            spans = tuple(receiving.spans[:_MAX_SPANS]) if receiving else ((0, ENDLESS),)
            failure = _for_the_wire(receiving.failure or "") if receiving else ""
            serial = self._last.serial + 1
            self._last = Holding(self._name, serial, count.decoded, spans, verdict, failure)
            self._owes_report = count.is_asked_for = False
            relay.feedback.hear([self._last])
        return bool(receiving and receiving.has_work)

    def close(self) -> None:
        """Give up the transfer that is being received, unless it is whole."""
        self._relay = None
        if self.receiving:
            self.receiving.close()

    def _carries_it(self, relay: Relay) -> bool:
        return bool(relay.offer and (relay.offer.since, relay.offer.transfer) == self._transfer)

    def _accept(self, relay: Relay, offer: Offer, now: float) -> None:
        if not self._carries_it(relay):
            if self.receiving and self._may_resume(self.receiving, offer):
                self.receiving.resume(offer.transfer)
                self._report(TransferResumed(offer.transfer, offer.name, self.receiving.held_bytes))
            else:
                self.close()
                is_finished = self._name in offer.finished
                self.receiving = None if is_finished else self._begin(offer, relay.epoch, now)
            self._transfer, self._count = (offer.since, offer.transfer), _Count(offer.tier)
            self._version = offer.version
        elif offer.tier != self._count.tier:
            self._count = _Count(offer.tier)
        self._count.skip_to(dict(offer.first_batches).get(self._name, 0))
        self._relay, self._owes_report = relay, True
        if self.receiving:
            self.receiving.skip_to(max(offer.floor, dict(offer.starts).get(self._name, 0)))

    def _may_resume(self, receiving: Receiving, offer: Offer) -> bool:
        """Whether `offer` is of the same content as a transfer that was never closed."""
        is_same = bool(offer.version) and offer.version == self._version
        # A later transfer of the same life is a second copy, which has overtaken the first's Close.
        is_new_life = offer.transfer <= receiving.transfer
        is_of_use = receiving.whole is None or (receiving.whole and is_new_life)
        return is_same and is_of_use and self._relay is not None

    def _begin(self, offer: Offer, epoch: int, now: float) -> Receiving:
        try:
            return Receiving(offer.transfer, self._store_for(offer), epoch, self._report, now)
        except OSError as error:
            refused = Receiving(offer.transfer, NoStore(), epoch, self._report, now)
            refused.fail(error)
            return refused

    def _store_for(self, offer: Offer) -> Store:
        mode, modified_ns = (
            (None, None) if offer.mode == NO_MODE else (offer.mode, offer.modified_ns)
        )
        try:
            return self._open_store(offer.name, offer.datagrams, mode, modified_ns)
        except ValueError as error:
            raise RunError(f"sink {self._name!r} cannot store {offer.name!r}: {error}") from error


def _for_the_wire(text: str) -> str:
    """The end of `text`, which names the cause, without the bytes of a path that are not UTF-8."""
    return text[-_MAX_FAILURE_CHARS:].encode(errors="replace").decode()
