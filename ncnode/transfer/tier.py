"""A tier is a set of sinks that share a code and a window, and so go at one pace.

Usually all sinks are in the main tier. Sinks that are much slower are served apart, in a tier of
their own, whose code runs beside the main one.

A tier keeps its code until it has a better one. A code that is replaced still delivers what it has
in flight. Only a code that has lost more links than it can spare is given up, and what it had in
flight is then sent again under the next.
"""

import math
from collections.abc import Callable, Iterable

from ncnode.link.links import Links
from ncnode.transfer.batches import Shape, choose_shape, encode
from ncnode.transfer.carrier import Carrier
from ncnode.transfer.delivery import Delivery
from ncnode.transfer.relay import Relay
from ncnode.transfer.sending import Sending
from ncnode.transfer.window import ROOMY, TIGHT, Batch
from ncnode.wire.messages import NO_MODE, Digest, Holding, Offer, Symbols

MAIN_TIER = 0
_PROMPT_GAP_S = 0.05
"""The sinks report this often on a slow stream, which is soon enough to notice a stall."""
_SPARE_PROMPT_GAP_S = 0.25
"""Under a spare each report takes many paths, so the sinks report less often."""
_SPARE_DOUBT_S = 1.0
"""A code that has lost a link is given up if its data is this much overdue, spare or not.

It is several resends long, so that mere loss does not cost a working code.
"""
_MOST_LAG_S = 1.0
"""Sinks that are served apart skip ahead once they are this far behind a live stream.

It is about what a player buffers, and leaves pieces that are long enough to be played.
"""


class Tier:
    """Give it transfers with `begin` and codes with `use`, and `pump` it after any input."""

    def __init__(
        self, number: int, links: Links, carrier: Carrier, symbol_bytes: int | None
    ) -> None:
        self.number = number
        self.relay: Relay | None = None
        """The source's part of the code in force."""
        self.sinks: frozenset[str] = frozenset()
        """The sinks that the code in force serves."""
        self.defers = False
        """The tier sends only while the main one has nothing to send."""
        self.delivery: Delivery | None = None
        self.delivered_bytes = 0
        """How many bytes all the sinks have confirmed, over all transfers."""
        self._links = links
        self._carrier = carrier
        self._symbol_bytes = symbol_bytes
        self._lag_check = -math.inf, 0
        """When to look at the lag again, and the offset that must have been sent by then."""

    @property
    def oldest_epoch(self) -> int | None:
        """The epoch of the oldest code that the tier still needs."""
        if self.delivery and self.delivery.window.flight:
            return self.delivery.window.flight[0].epoch
        return self.relay.epoch if self.relay else None

    @property
    def owes_data(self) -> bool:
        return bool(self.delivery and self.delivery.owes_data)

    @property
    def is_held_back(self) -> bool:
        """Whether data waits because the window or the source's links are full."""
        if not (self.relay and self.delivery and self.delivery.owes_data):
            return False
        return not (self.delivery.window.is_open and self.relay.outflow.has_room)

    @property
    def awaits_sinks(self) -> bool:
        return bool(self.relay and self.delivery and self.delivery.awaits_sinks)

    def begin(self, sending: Sending) -> None:
        """Start to deliver a transfer."""
        # A tier apart shares links with the main one, and must not fill their queues.
        is_roomy = self.number == MAIN_TIER and sending.content.max_lag_s == math.inf
        self.delivery = Delivery(sending, ROOMY if is_roomy else TIGHT)
        self._lag_check = -math.inf, 0
        if self.relay:
            self.delivery.serve(self.relay.id, self.sinks)

    def use(self, relay: Relay, sinks: Iterable[str]) -> None:
        """Put a code in force."""
        self.relay, self.sinks = relay, frozenset(sinks)
        if self.delivery:
            self.delivery.serve(relay.id, self.sinks)

    def dismiss(self, sinks: frozenset[str], now: float) -> None:
        """Go on without these sinks, under the same code."""
        if self.sinks.isdisjoint(sinks):
            return
        self.sinks -= sinks
        if self.delivery:
            self.delivered_bytes += self.delivery.dismiss(sinks, now)
        if not self.sinks:
            self.give_up()

    def give_up(self) -> None:
        """Do without a code until there is a new one."""
        self.relay = None
        self.rewind()

    def rewind(self) -> None:
        """Send again whatever is in flight."""
        if self.delivery:
            self.delivery.rewind()

    def give_up_if_broken(self) -> None:
        """Stop counting on the codes that have lost more links than they can spare."""
        flight = self.delivery.window.flight if self.delivery else ()
        if self.relay and self.relay.is_broken:
            self.give_up()
        elif any(self._carrier.relays[each.epoch, each.code].is_broken for each in flight):
            self.rewind()

    def hear(self, relay: Relay, holdings: Iterable[Holding], now: float) -> None:
        """Take the reports that came back on a code, if that code is this tier's."""
        if self.delivery and relay.offer and relay.offer.tier == self.number:
            self.delivered_bytes += self.delivery.hear(relay.id, holdings, now)

    def offer(self, oldest_epoch: int, now: float) -> None:
        """Tell the nodes of the code in force about the transfer, unless they know all of it."""
        relay, delivery = self.relay, self.delivery
        if not (relay and delivery):
            return
        sending, content = delivery.sending, delivery.sending.content
        if sending.since is None:
            sending.since = relay.epoch
        offer = Offer(
            code=relay.code.number,
            transfer=sending.transfer,
            since=sending.since,
            oldest=oldest_epoch,
            name=content.name,
            datagrams=content.datagrams,
            mode=NO_MODE if content.mode is None else content.mode,
            modified_ns=content.modified_ns or 0,
            floor=delivery.floor,
            finished=tuple(sending.verdicts),
            tier=self.number,
            version=content.version,
            starts=tuple(sending.starts.items()),
            first_batches=tuple(delivery.newcomers.items()),
        )
        self._carrier.announce(relay, None, offer, now)

    def skip_if_late(self, now: float) -> bool:
        """On a live stream, give up what the sinks are too slow for. Returns whether it did."""
        delivery, (check_at, due_offset) = self.delivery, self._lag_check
        if not (self.relay and delivery and now >= check_at):
            return False
        sending = delivery.sending
        self._lag_check = now + _MOST_LAG_S, sending.edge
        is_live = sending.content.datagrams and not sending.content.ended
        if is_late := is_live and delivery.first_unsent < due_offset:
            delivery.skip_to(sending.edge)
        return is_late

    def doubt_spare(self, now: float) -> float:
        """Give up a code that has lost a link and delivers nothing. Returns when to look again.

        Coefficients in GF(2^8) cannot cover every set of failures that the paths could.
        """
        if not (self.delivery and (window := self.delivery.window).flight):
            return math.inf
        oldest = self._carrier.relays[window.flight[0].epoch, window.flight[0].code]
        if not oldest.lost:
            return math.inf
        if now < (doubt_at := window.due_at + _SPARE_DOUBT_S):
            return doubt_at
        if oldest is self.relay:
            self.relay = None
        self.rewind()
        return now

    def pump(self, may_send: Callable[[], bool], now: float) -> float:
        """Send what may leave. Returns when more may, if only time holds it back."""
        relay, delivery, shape = self.relay, self.delivery, None
        while relay and delivery and may_send():
            sending, window = delivery.sending, delivery.window
            if not isinstance(relay.notice, Digest) and (sha256 := sending.sha256):
                digest = Digest(relay.code.number, sending.transfer, sending.taken, sha256)
                relay.announce(None, digest)
            if not (window.is_open and delivery.owes_data and relay.outflow.has_room):
                break
            shape = shape or choose_shape(relay.code, self._links, window, self._symbol_bytes)
            step_bytes = relay.code.rate * shape.symbol_bytes
            # Waiting could not even halve the number of batches that are half full already.
            if delivery.awaits_more(step_bytes // 2) and now < window.short_batch_at:
                return window.short_batch_at
            _send_batch(relay, delivery, shape, now)
        return math.inf


def _send_batch(relay: Relay, delivery: Delivery, shape: Shape, now: float) -> None:
    code, window, transfer = relay.code, delivery.window, delivery.sending.transfer
    offset, data = delivery.take(code.rate * shape.symbol_bytes, shape.steps)
    batch, settled = Batch(window.next_number, offset, len(data), *relay.id), window.settled
    gap_s = _SPARE_PROMPT_GAP_S if code.spare else _PROMPT_GAP_S
    prompt = window.add(batch, len(data) // code.rate, gap_s, now)
    head = code.number, transfer, batch.number, settled, prompt, offset, len(data)
    matrix = b"".join(output.coefficients for output in code.outputs.values())
    coded = encode(data, code.rate, shape.symbol_bytes, matrix)
    for (link, output), payloads in zip(code.outputs.items(), coded, strict=True):
        relay.outflow.put(link, Symbols(*head, output.coefficients, payloads))
