"""The source opens an epoch for each order and each alarm, and shares the work among its parts.

A new epoch does not touch the data. That stays on the code in force for as long as the code works
(`transfer.feed`), and gets a stopgap when it does not (`cover`).
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ncnode.model import events
from ncnode.model.config import SourceConfig
from ncnode.protocol.adapter import Adapter
from ncnode.protocol.apart import ApartCodes
from ncnode.protocol.cover import Cover
from ncnode.protocol.lead import Home, Lead
from ncnode.protocol.order import Order
from ncnode.protocol.survey import Outlook, terrain_of
from ncnode.protocol.watchdog import Watchdog
from ncnode.transfer.feed import Feed
from ncnode.transfer.storage import Content
from ncnode.wire.messages import Alarm, Echo

_PACKING_GAP_S = 0.001
"""While the source packs trees, it pauses this long after each piece of that work."""


class Source:
    """Call `optimize` and `transmit` to give it work, and `poll` after every input."""

    def __init__(self, home: Home, config: SourceConfig) -> None:
        self.may_pass: Callable[[str, float], bool] = lambda unit, position: True
        """A hook that may hold the source back. It is asked before each wave, with `gen` and the
        generation, and before each batch, with `sent` and the share of the content that has left.
        """
        self.feed = Feed(config, home.links, home.carrier, self._may_send, home.report)
        self.cover = Cover(home, self.feed)
        self._home = home
        self._config = config
        self._watchdog = Watchdog(home, self.feed)
        self._adapter = Adapter(home, self.feed, self._move)
        self._apart = ApartCodes(home, self.feed)
        self._lead: Lead | None = None
        self._news: list[Echo | Alarm] = []
        """What has come back since the last poll. Acting on it at once would reenter the epoch."""
        self._stranded_at = math.inf
        self._newcomers: frozenset[str] = frozenset()
        self._owes_release = False
        """A link was removed, and its tail keeps it until it hears that the old codes are over."""

    def optimize(self, order: Order, now: float) -> None:
        """Find a code in a new epoch."""
        self._watchdog.stuck_at.clear()
        self._open(order, None, now)

    def transmit(self, content: Content, now: float) -> None:
        """Multicast `content`, with the default search beside it if no code was asked for."""
        self.feed.begin(content, now)
        if not self._lead:
            self.optimize(Order(), now)

    def reconfigure(self, config: SourceConfig, now: float) -> None:
        """Serve other sinks from now on, or go by other settings."""
        old, self._config = self._config, config
        self.feed.reconfigure(config, now)
        self._newcomers = frozenset(config.sinks) - (frozenset(old.sinks) - self._newcomers)
        if not self._lead or config == old:
            return
        order = self._lead.order
        causes = [f"{sink} joined" for sink in config.sinks if sink not in old.sinks]
        causes += [f"{sink} left" for sink in old.sinks if sink not in config.sinks]
        if causes:
            # Turns that were planned for the old sinks are no plan for the new ones.
            order = replace(order, turns=None, turns_are_code=False)
        outlook = replace(self._lead.outlook, newcomers=self._newcomers)
        if (config.fill, config.adapt) != (old.fill, old.adapt):
            outlook = self._first_outlook()
            self._adapter = Adapter(self._home, self.feed, self._move)
        self._open(order, ", ".join(causes) or "the network changed", now, outlook=outlook)

    def status(self) -> dict[str, Any]:
        status: dict[str, Any] = {}
        if self._lead and self._lead.leader:
            status["generation"] = self._lead.leader.generation
        if sending := self.feed.sending:
            content = sending.content
            status |= {"transfer": sending.transfer, "sent_bytes": sending.taken}
            status["size_bytes"] = content.available if content.ended else None
        return status

    def poll(self, now: float) -> float:
        """Do whatever has become possible. Returns when to be polled again at the latest."""
        while self._lead and self._news:
            match self._news.pop(0):
                case Alarm() as alarm:
                    self._on_alarm(self._lead, alarm, now)
                case Echo() as echo:
                    self._on_echo(self._lead, echo, now)
        if not (lead := self._lead):
            return math.inf
        if installed := lead.advance(self.may_pass):
            self._watchdog.searches_ended += 1
            self.cover.use_searched(lead, installed, now)
        if now >= self._stranded_at:
            self._stranded_at = math.inf
            self._home.report(events.Stranded(self._config.sinks))
        self._apart.poll(lead, now)
        deadline = min(self.cover.poll(lead, now), self.feed.poll(lead.is_opening, now))
        if lead.is_packing:
            deadline = min(deadline, now + _PACKING_GAP_S)
        is_calling = lead.is_opening or lead.is_calling
        if self._owes_release and self.feed.oldest_epoch == lead.epoch and not is_calling:
            self._owes_release = False
            self._home.carrier.retire(lead.epoch)
            lead.call(oldest=lead.epoch)
        if now >= self._watchdog.deadline and (cause := self._watchdog.look(lead, now)):
            self._open(lead.order, cause, now)
        elif self._config.adapt:
            deadline = min(deadline, self._adapter.poll(lead, now))
        return now if self._news else min(deadline, self._stranded_at, self._watchdog.deadline)

    def _first_outlook(self) -> Outlook:
        return Outlook(fills=self._config.fill, newcomers=self._newcomers)

    def _may_send(self, share: float) -> bool:
        return self.may_pass("sent", share)

    def _move(self, outlook: Outlook, cause: str, now: float) -> None:
        assert self._lead
        measured, order = self._lead.measured, self._lead.order
        outlook = replace(outlook, newcomers=self._newcomers)  # The adapter's may be older.
        lead = self._open(order, cause, now, outlook=outlook)
        if measured and not self.feed.relay:
            terrain = terrain_of(measured, outlook, order, self._home.config)
            self.cover.anticipate(lead, terrain, now)

    def _open(
        self,
        order: Order,
        cause: str | None,
        now: float,
        detect_s: float = 0.0,
        after: int = 0,
        outlook: Outlook | None = None,
    ) -> Lead:
        """Open an epoch later than `after`. It is a repair if it has a `cause`."""
        home = self._home
        number = max(home.epoch.number, after) + 1
        oldest = self.feed.oldest_epoch or number
        self._news.clear()
        home.enter(number, oldest, self._news.append)
        outlook = outlook or (self._lead.outlook if self._lead else self._first_outlook())
        self._lead = lead = Lead(home, order, outlook, self._lead if cause else None, now)
        cause = cause or "optimize"
        home.report(
            events.EpochOpened(number, lead.is_repair, cause, detect_s, lead.is_same_repair)
        )
        self._watchdog.watch_epoch(now)
        # Data starts on one unit a link, unless no adapter will fill the links later.
        may_probe = not (self._config.adapt and (self.feed.sending or order.precedes_data))
        lead.open(oldest, self.cover.wants_survey(lead, now), may_probe)
        return lead

    def _on_alarm(self, lead: Lead, alarm: Alarm, now: float) -> None:
        self.feed.lose(alarm.losses)
        self._owes_release |= alarm.change == "removed"
        is_of_node = alarm.change in ("restarted", "joined", "left")
        what = alarm.head if is_of_node else f"{alarm.tail} -> {alarm.head}"
        lead = self._open(lead.order, f"{what} {alarm.change}", now, alarm.silent_s)
        self.cover.guess(lead, alarm, now)

    def _on_echo(self, lead: Lead, echo: Echo, now: float) -> None:
        if echo.latest:
            self._open(lead.order, "a node knows a later epoch", now, after=echo.latest)
            return
        self.feed.lose(echo.losses)
        survey = lead.take(echo)
        if echo.sightings and lead.terrain and lead.has_survey:
            self.cover.take_survey(survey, lead.terrain)
        if not echo.call:
            self._on_opened(lead, echo.sinks, now)
        elif not echo.sightings and (cause := self._watchdog.judge(lead, echo.activity)):
            self._open(lead.order, cause, now)

    def _on_opened(self, lead: Lead, reached: tuple[str, ...], now: float) -> None:
        cut_off = tuple(sink for sink in self._config.sinks if sink not in reached)
        self.feed.note_cut_off(cut_off, now)
        self._home.report(events.SinksReached(lead.epoch, cut_off))
        if reached:
            self._stranded_at = math.inf
        else:
            self.feed.give_up()
            self._stranded_at = min(self._stranded_at, now + self._config.timeout_s)
