"""The source feeds a transfer into the code in force, which it keeps until it has a better one.

A code that is replaced still delivers what it has in flight. Only a code that has lost more links
than it can spare is given up, and what it had in flight is sent again under the next.
"""

import math
from collections.abc import Callable, Iterable

from ncnode.link.links import Links
from ncnode.model import events
from ncnode.model.config import SourceConfig
from ncnode.model.errors import ChangedError
from ncnode.transfer.batches import Shape, choose_shape, encode
from ncnode.transfer.carrier import Carrier
from ncnode.transfer.relay import Relay
from ncnode.transfer.sending import Sending
from ncnode.transfer.storage import Content
from ncnode.transfer.window import Batch, Window
from ncnode.wire.messages import NO_MODE, Close, Digest, Loss, Offer, Symbols

_PROMPT_GAP_S, _SPARE_PROMPT_GAP_S = 0.05, 0.25
"""The sinks report this often on a slow stream. Under a spare, each report takes many paths."""
_SPARE_DOUBT_S = 1.0
"""A code that has lost a link is given up if its data is this much overdue, spare or not."""
_OPENING_S = 60.0
"""An epoch that is opening may bring a sink back, and is given this long past the timeout."""


class Feed:
    """Give it content with `begin` and each new code with `use`, and `poll` it after any input."""

    def __init__(
        self,
        config: SourceConfig,
        links: Links,
        carrier: Carrier,
        may_send: Callable[[float], bool],
        report: Callable[[events.Event], None],
    ) -> None:
        """`may_send` is asked before each batch, with the share of the content that has left."""
        self.sending: Sending | None = None
        self.relay: Relay | None = None
        """The source's part of the code in force."""
        self.sinks: frozenset[str] = frozenset()
        """Those that this code serves."""
        self._config = config
        self._links = links
        self._carrier = carrier
        self._may_send = may_send
        self._report = report
        self._transfers = 0
        self._since: int | None = None
        self._started = False
        self._left_open = False
        """The last transfer ended short, and some sink may still hold a part of it."""
        self._cut_off_at: dict[str, float] = {}

    @property
    def oldest_epoch(self) -> int | None:
        """That of the oldest code that is still needed."""
        if self.sending and self.sending.window.flight:
            return self.sending.window.flight[0].epoch
        return self.relay.epoch if self.relay else None

    @property
    def awaits_sinks(self) -> bool:
        return bool(self.relay and self.sending and self.sending.awaits_sinks)

    def begin(self, content: Content, now: float) -> None:
        """Start the next transfer."""
        if self.sending:
            raise RuntimeError("a transfer is already running")
        self._transfers += 1
        self.sending = Sending(self._transfers, content)
        self._since, self._started = None, False
        self._cut_off_at = dict.fromkeys(self._cut_off_at, now)
        if self.relay:
            self._offer(self.relay, self.sending, now)

    def use(self, relay: Relay, sinks: Iterable[str], now: float) -> None:
        """Put a code in force."""
        self.relay, self.sinks = relay, frozenset(sinks)
        if self.sending:
            self._offer(relay, self.sending, now)
        elif self._left_open:
            relay.announce(None, Close(relay.code.number, self._transfers))

    def lose(self, losses: Iterable[Loss]) -> None:
        """Learn of failed links, and give up the codes that cannot spare them."""
        relays = self._carrier.relays
        for epoch, code, link in losses:
            if (epoch, code) in relays:
                relays[epoch, code].lost.add(link)
        if self.relay and self.relay.is_broken:
            self.give_up()
        elif self.sending and any(each.is_broken for each in self._in_flight(self.sending)):
            self.sending.rewind()

    def give_up(self) -> None:
        """Do without a code until there is a new one."""
        self.relay = None
        if self.sending:
            self.sending.rewind()

    def note_cut_off(self, sinks: Iterable[str], now: float) -> None:
        """Learn which sinks the source cannot reach now."""
        self._cut_off_at = {sink: self._cut_off_at.get(sink, now) for sink in sinks}

    def poll(self, is_opening: bool, now: float) -> float:
        """Send what can be sent, and end a transfer that is over. Returns when to poll again."""
        if not (sending := self.sending):
            return math.inf
        for relay in self._carrier.relays.values():
            if (news := relay.feedback.take_news()) and relay.transfer == sending.transfer:
                sending.hear(relay.id, news, now)
        doubt_at = self._doubt_spare(sending, now)
        sending.refresh()
        try:
            send_at = self._pump(self.relay, sending, now) if self.relay else math.inf
        except ChangedError as error:
            self._end(sending, [], str(error))
            return math.inf
        return min(doubt_at, send_at, self._end_if_over(sending, is_opening, now))

    def _in_flight(self, sending: Sending) -> list[Relay]:
        codes = {(batch.epoch, batch.code) for batch in sending.window.flight}
        return [self._carrier.relays[code] for code in codes]

    def _doubt_spare(self, sending: Sending, now: float) -> float:
        """Coefficients in GF(2^8) cannot cover every set of failures that the paths could."""
        window = sending.window
        if not window.flight:
            return math.inf
        oldest = self._carrier.relays[window.flight[0].epoch, window.flight[0].code]
        if not oldest.lost:
            return math.inf
        doubt_at = window.due_at + _SPARE_DOUBT_S
        if now < doubt_at:
            return doubt_at
        if oldest is self.relay:
            self.relay = None
        sending.rewind()
        return now

    def _offer(self, relay: Relay, sending: Sending, now: float) -> None:
        content = sending.content
        sending.serve(relay.id, self.sinks)
        if self._since is None:
            self._since = relay.epoch
        offer = Offer(
            code=relay.code.number,
            transfer=sending.transfer,
            since=self._since,
            oldest=self.oldest_epoch or 0,
            name=content.name,
            datagrams=content.datagrams,
            mode=NO_MODE if content.mode is None else content.mode,
            modified_ns=content.modified_ns or 0,
            floor=content.floor,
            finished=tuple(sending.verdicts),
        )
        self._carrier.announce(relay, None, offer, now)

    def _pump(self, relay: Relay, sending: Sending, now: float) -> float:
        """Send what may leave. Returns when more may, if only time holds it back."""
        content, window, shape = sending.content, sending.window, None
        if not self._started and (content.available or content.ended):
            self._started = True
            self._report(events.TransferStarted(sending.transfer, content.name))
        while self._may_send(_share_sent(sending)):
            if not isinstance(relay.notice, Digest) and (sha256 := sending.sha256):
                digest = Digest(relay.code.number, sending.transfer, sending.taken, sha256)
                relay.announce(None, digest)
            if not (window.is_open and sending.owes_data and relay.outflow.has_room):
                break
            shape = shape or self._choose_shape(relay, window)
            step_bytes = relay.code.rate * shape.symbol_bytes
            if sending.awaits_more(step_bytes) and now < window.short_batch_at:
                return window.short_batch_at
            self._send_batch(relay, sending, shape, now)
            sending.refresh()
        return math.inf

    def _choose_shape(self, relay: Relay, window: Window) -> Shape:
        links, outputs = self._links, relay.code.outputs
        if not any(map(links.is_limited, outputs)):
            window.widen(min(map(links.data_room_bytes, outputs)))
        return choose_shape(relay.code, links, window.batch_bytes, self._config.symbol_bytes)

    def _send_batch(self, relay: Relay, sending: Sending, shape: Shape, now: float) -> None:
        code, window, (symbol_bytes, steps) = relay.code, sending.window, shape
        offset, data = sending.take(code.rate * symbol_bytes, steps)
        batch, settled = Batch(window.next_number, offset, len(data), *relay.id), window.settled
        gap_s = _SPARE_PROMPT_GAP_S if code.spare else _PROMPT_GAP_S
        prompt = window.add(batch, len(data) // code.rate, gap_s, now)
        head = code.number, sending.transfer, batch.number, settled, prompt, offset, len(data)
        matrix = b"".join(output.coefficients for output in code.outputs.values())
        coded = encode(data, code.rate, symbol_bytes, matrix)
        for (link, output), payloads in zip(code.outputs.items(), coded, strict=True):
            relay.outflow.put(link, Symbols(*head, output.coefficients, payloads))

    def _end_if_over(self, sending: Sending, is_opening: bool, now: float) -> float:
        """End the transfer if no sink is worth waiting for. Returns when one may stop being so."""
        if len(sending.verdicts) + len(self._cut_off_at) < len(self._config.sinks):
            return math.inf
        missing = [sink for sink in self._config.sinks if sink not in sending.verdicts]
        if missing:
            cut_off_at = max(self._cut_off_at.get(sink, math.inf) for sink in missing)
            give_up_at = cut_off_at + self._config.timeout_s + _OPENING_S * is_opening
            if now < give_up_at:
                return give_up_at
        self._end(sending, missing, None)
        return math.inf

    def _end(self, sending: Sending, missing: list[str], failure: str | None) -> None:
        content, sha256 = sending.content, sending.sha256
        ended = events.TransferEnded(
            transfer=sending.transfer,
            bytes=content.available,
            sha256=sha256.hex() if sha256 else "",
            cut_off=tuple(missing),
            damaged=tuple(sink for sink, whole in sending.verdicts.items() if not whole),
            changed=content.changed,
            failure=failure,
        )
        self.sending, self._left_open = None, bool(missing or failure)
        content.close()
        for relay in self._carrier.relays.values():
            if relay.transfer == sending.transfer:
                relay.announce(None, Close(relay.code.number, sending.transfer))
        self._carrier.watch_links()
        self._report(ended)


def _share_sent(sending: Sending) -> float:
    content = sending.content
    if not content.ended:
        return 0.0
    return sending.taken / content.available if content.available else 1.0
