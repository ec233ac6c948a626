"""The source feeds each transfer into the codes of its tiers, and says when it is over."""

import itertools
import math
from collections.abc import Callable, Collection, Iterable, Iterator

from ncnode.link.links import Links
from ncnode.model import events
from ncnode.model.config import SourceConfig
from ncnode.model.errors import ChangedError
from ncnode.transfer.carrier import Carrier
from ncnode.transfer.relay import Relay
from ncnode.transfer.sending import Sending
from ncnode.transfer.storage import Content
from ncnode.transfer.tier import MAIN_TIER, Tier
from ncnode.wire.messages import Close, Loss

_OPENING_S = 60.0
"""An epoch that is opening may bring a sink back, and is given this long past the timeout.

Its roll call may have to wait for several neighbours in a row that have never answered.
"""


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
        self._config = config
        self._links = links
        self._carrier = carrier
        self._may_send = may_send
        self._report = report
        self._tier_numbers = itertools.count(MAIN_TIER)
        self.main = self._new_tier()
        self.apart: list[Tier] = []
        """The tiers of the sinks that are served apart."""
        self._transfers = 0
        self._started = False
        self._left_open = False
        """The last transfer ended short, and some sink may still hold a part of it."""
        self._cut_off_at: dict[str, float] = {}
        self.ordered_at = 0.0
        """The timeout counts from no earlier than this. A caller with a queue may set it back."""

    @property
    def relay(self) -> Relay | None:
        """The source's part of the main tier's code."""
        return self.main.relay

    @property
    def sinks(self) -> frozenset[str]:
        """The sinks that the main tier's code serves."""
        return self.main.sinks

    @property
    def oldest_epoch(self) -> int | None:
        """The epoch of the oldest code that is still needed."""
        return min(filter(None, (tier.oldest_epoch for tier in self._tiers)), default=None)

    @property
    def awaits_sinks(self) -> bool:
        return any(tier.awaits_sinks for tier in self._tiers)

    @property
    def delivered_bytes(self) -> int:
        """A count that grows for as long as any tier makes progress."""
        return sum(tier.delivered_bytes for tier in self._tiers)

    def begin(self, content: Content, now: float) -> None:
        """Start the next transfer."""
        if self.sending:
            raise RuntimeError("a transfer is already running")
        self._transfers += 1
        self.sending, self._started = Sending(self._transfers, content), False
        self.ordered_at = now
        for tier in self._tiers:
            tier.begin(self.sending)
            tier.offer(self.oldest_epoch or 0, now)

    def reconfigure(self, config: SourceConfig, now: float) -> None:
        """Wait no longer for the sinks that `config` drops. Those that it adds await a code."""
        old, self._config = frozenset(self._config.sinks), config
        left = old.difference(config.sinks)
        self.note_cut_off(self._cut_off_at.keys() - left, now)
        for tier in self._tiers:
            tier.dismiss(left, now)
        self.apart = [tier for tier in self.apart if tier.sinks]
        if self.sending:
            self.sending.admit(sorted({*config.sinks} - old))

    def use(self, relay: Relay, sinks: Iterable[str], now: float) -> None:
        """Put a code in force for the main tier."""
        self._use(self.main, relay, sinks, now)

    def use_apart(self, codes: Collection[tuple[Relay, frozenset[str], bool]], now: float) -> None:
        """Serve the sinks of each of these codes apart from now on, and no others.

        Each comes with whether it must leave its links to the main tier while that has data.
        """
        known = {tier.sinks: tier for tier in self.apart}
        self.apart = [known.get(sinks) or self._new_tier() for _, sinks, _ in codes]
        for tier, (relay, sinks, defers) in zip(self.apart, codes, strict=True):
            tier.defers = defers
            self._use(tier, relay, sinks, now)

    def lose(self, losses: Iterable[Loss]) -> None:
        """Learn of failed links, and give up the codes that cannot spare them."""
        relays = self._carrier.relays
        for epoch, code, link in losses:
            if (epoch, code) in relays:
                relays[epoch, code].lost.add(link)
        for tier in self._tiers:
            tier.give_up_if_broken()

    def give_up(self) -> None:
        """Do without any code until there is a new one."""
        for tier in self._tiers:
            tier.give_up()

    def cancel(self, reason: str) -> None:
        """End the transfer that is running, if one is. The sinks throw away their parts of it."""
        if self.sending:
            self._end(self.sending, [], reason)

    def note_cut_off(self, sinks: Iterable[str], now: float) -> None:
        """Learn which sinks the source cannot reach now."""
        self._cut_off_at = {sink: self._cut_off_at.get(sink, now) for sink in sinks}

    def poll(self, is_opening: bool, now: float) -> float:
        """Send what can be sent, and end a transfer that is over. Returns when to poll again."""
        if not (sending := self.sending):
            return math.inf
        self._hear(sending, now)
        for tier in self.apart:
            if tier.skip_if_late(now):
                tier.offer(self.oldest_epoch or 0, now)
        doubt_at = min(tier.doubt_spare(now) for tier in self._tiers)
        self._refresh(sending)
        try:
            sending.catch_up()
            send_at = min(tier.pump(self._before_batch, now) for tier in self._turns())
        except ChangedError as error:
            self._end(sending, [], str(error))
            return math.inf
        if sending.taken < sending.reached:
            return now
        return min(doubt_at, send_at, self._end_if_over(sending, is_opening, now))

    @property
    def _tiers(self) -> list[Tier]:
        """The main tier comes last, because it would take all the room on the source's links."""
        return [*self.apart, self.main]

    def _turns(self) -> Iterator[Tier]:
        """The tiers that may send now, each once the one before it has."""
        yield from (tier for tier in self._tiers if not tier.defers)
        if not (self.main.relay and self.main.owes_data):
            yield from (tier for tier in self.apart if tier.defers)

    def _new_tier(self) -> Tier:
        number, symbol_bytes = next(self._tier_numbers), self._config.symbol_bytes
        tier = Tier(number, self._links, self._carrier, symbol_bytes)
        if self.sending:
            tier.begin(self.sending)
        return tier

    def _use(self, tier: Tier, relay: Relay, sinks: Iterable[str], now: float) -> None:
        tier.use(relay, sinks)
        # A code that was guessed from an old survey may reach sinks that have left since.
        tier.dismiss(tier.sinks.difference(self._config.sinks), now)
        tier.offer(self.oldest_epoch or 0, now)
        if self._left_open and not self.sending:
            relay.announce(None, Close(relay.code.number, self._transfers))

    def _hear(self, sending: Sending, now: float) -> None:
        for relay in self._carrier.relays.values():
            if (news := relay.feedback.take_news()) and relay.transfer == sending.transfer:
                sending.hear(relay.id, news)
                for tier in self._tiers:
                    tier.hear(relay, news, now)

    def _refresh(self, sending: Sending) -> None:
        """Let the content fetch more, and drop what it no longer has to keep."""
        tiers = (tier for tier in self._tiers if tier.relay or tier is self.main)
        needed_from = min(tier.delivery.needed_from for tier in tiers if tier.delivery)
        sending.content.advance(sending.taken, needed_from)

    def _before_batch(self) -> bool:
        """Bring the content up to date, and say whether another batch may leave."""
        sending = self.sending
        assert sending
        self._refresh(sending)
        content = sending.content
        if not self._started and (content.available or content.ended):
            self._started = True
            self._report(events.TransferStarted(sending.transfer, content.name))
        return self._may_send(sending.share_sent)

    def _end_if_over(self, sending: Sending, is_opening: bool, now: float) -> float:
        """End the transfer if no sink is worth waiting for. Returns when one may stop being so."""
        if len(sending.verdicts) + len(self._cut_off_at) < len(self._config.sinks):
            return math.inf
        missing = [sink for sink in self._config.sinks if sink not in sending.verdicts]
        if missing:
            cut_off_at = max(self._cut_off_at.get(sink, math.inf) for sink in missing)
            patience_s = self._config.timeout_s + _OPENING_S * is_opening
            give_up_at = max(cut_off_at, self.ordered_at) + patience_s
            if now < give_up_at:
                return give_up_at
        self._end(sending, missing, None)
        return math.inf

    def _end(self, sending: Sending, missing: list[str], failure: str | None) -> None:
        content, sha256, sinks = sending.content, sending.sha256, self._config.sinks
        partial = (sink for sink, whole in sending.verdicts.items() if not whole and sink in sinks)
        excused = sending.skipped | sending.failures.keys()
        ended = events.TransferEnded(
            transfer=sending.transfer,
            bytes=content.available,
            sha256=sha256.hex() if sha256 else "",
            cut_off=tuple(missing),
            damaged=tuple(sink for sink in partial if sink not in excused),
            changed=content.changed,
            failure=failure,
            sinks=sinks,
            unstored=tuple(each for each in sending.failures.items() if each[0] in sinks),
        )
        self.sending, self._left_open = None, bool(missing or failure)
        content.close()
        for tier in self._tiers:
            tier.delivery = None
        for relay in self._carrier.relays.values():
            if relay.transfer == sending.transfer:
                relay.announce(None, Close(relay.code.number, sending.transfer))
        self._carrier.watch_links()
        self._report(ended)
