"""Cover sees that data always has a code, with the rate and the spare that the live links allow.

It never waits for a search. When a survey shows that the code in force falls short, cover builds a
stopgap that keeps as much of that code as it can. If a fault has left data with no code at all,
cover does not even wait for the survey: it guesses from the last one.

Where links change too often for any search to end, cover also lowers the number of coding links.
It goes on from the code in force, so that no change undoes the work before it.
"""

import math
from dataclasses import replace

from ncnode.model.site import REROUTED, SEARCHED
from ncnode.protocol.in_force import InForce
from ncnode.protocol.lead import Home, Lead, Stage
from ncnode.protocol.routes import Routes, away_from
from ncnode.protocol.stopgap import WholeCode
from ncnode.protocol.survey import Survey, Terrain
from ncnode.search import Installed
from ncnode.transfer.feed import Feed
from ncnode.wire.messages import Alarm

_PRICING_PATIENCE_S = 20.0
"""Data waits this long for a first pricing. Under heavy loss, pricing can take minutes."""
_TRY_GAP_S = 0.01
"""A try at less coding takes a few milliseconds. The source leaves this long between two."""


class Cover:
    """Decides which code is put in force: one of its own stopgaps, or one that a search found."""

    def __init__(self, home: Home, feed: Feed) -> None:
        self.survey: Terrain | None = None
        """What the latest survey showed, without the links that have failed since."""
        self.in_force = InForce(home, feed)
        self._feed = feed
        self._judged = 0, False
        """The last epoch whose survey was acted on, and whether data had a code afterwards."""
        self._routes: Routes | None = None
        """The routes whose coding is being lessened in that epoch."""
        self._next_try_at = 0.0

    def wants_survey(self, lead: Lead, now: float) -> bool:
        """Whether the epoch of `lead` should show the source its links."""
        sending = self._feed.sending
        if lead.is_priced:
            return self._is_needed(lead) and self._cannot_await_pricing(lead, now)
        # A live stream cannot wait for a survey after a fault, so it gets one beforehand.
        return self._is_needed(lead) or bool(sending and sending.content.datagrams)

    def take_survey(self, survey: Survey, terrain: Terrain) -> None:
        self.survey, self.in_force.unit_bps = terrain, terrain.unit_bps
        self.in_force.take_survey(survey)

    def guess(self, lead: Lead, alarm: Alarm, now: float) -> None:
        """Answer an alarm at once, if it has left data with no code."""
        if not (terrain := self.survey):
            return
        if alarm.change == "down":
            self.survey = terrain = terrain.without({alarm.link})
        if self._feed.sending and not self._feed.relay:
            self._use(lead, Routes(away_from(alarm, terrain), self.in_force.code).build(), now)

    def anticipate(self, lead: Lead, terrain: Terrain, now: float) -> None:
        """Go by a survey from just before this epoch, whose own survey a slow link may hold up."""
        self.survey, self.in_force.unit_bps = terrain, terrain.unit_bps
        if self._feed.sending and not self._feed.relay:
            self._use(lead, Routes(terrain, self.in_force.code).build(), now)

    def poll(self, lead: Lead, now: float) -> float:
        """Do whatever has become possible. Returns when to be polled again at the latest."""
        if self.wants_survey(lead, now):
            lead.ask_for_survey()
        is_ready = lead.has_survey and not lead.is_opening and self._is_needed(lead)
        if is_ready and lead.terrain and self._judged != (lead.epoch, bool(self._feed.relay)):
            self._mend(lead, lead.terrain, now)
            self._judged = lead.epoch, bool(self._feed.relay)
        if is_ready and self._routes and now >= self._next_try_at:
            self._lessen_coding(lead, self._routes, now)
        self.in_force.tell_spare()
        return self._next_try_at if is_ready and self._routes else math.inf

    def use_searched(self, lead: Lead, installed: Installed, now: float) -> None:
        """Move the data to the code that the search of `lead` has found.

        A search counts paths, and two paths of one sink may share a cable. If the spare of its code
        does not hold, a code whose spare does is routed from the survey instead.
        """
        whole, code = None, installed.code
        if installed.exposed and lead.terrain:
            routes = Routes(replace(lead.terrain, rate=code.rate, spare=code.spare), {})
            routes.improve_briefly()
            whole = routes.build()
        if whole and (whole.rate, whole.spare) == (code.rate, code.spare):
            self.in_force.use_stopgap(lead, REROUTED, whole, now)
        else:
            self.in_force.use_searched(lead, installed, now)

    def _is_needed(self, lead: Lead) -> bool:
        """Without data, a search is left to bring the next code, unless no search gets to end."""
        return lead.stage is not Stage.SETTLED and (bool(self._feed.sending) or lead.is_restless)

    def _cannot_await_pricing(self, lead: Lead, now: float) -> bool:
        """Pricing keeps the topology from the source, unless a sink would go without data.

        A spare alone is left for pricing to restore, as long as pricing gets to end.
        """
        terrain = lead.terrain
        if terrain and not lead.is_restless:
            terrain = replace(terrain, spare=0)
        is_overdue = now >= lead.opened_at + _PRICING_PATIENCE_S
        return (lead.is_repair or is_overdue) and self.in_force.falls_short(terrain)

    def _mend(self, lead: Lead, terrain: Terrain, now: float) -> None:
        """Build a stopgap from this epoch's survey, if that does more than the code in force."""
        in_force, plan = self.in_force, lead.chosen.turns if lead.chosen.is_planned else None
        may_lessen = lead.is_restless and lead.order.settings.search != "none"
        self._routes = None
        if in_force.falls_short(terrain):
            whole = Routes(terrain, plan or in_force.code).build()
            if whole and in_force.is_outdone_by(whole, terrain):
                self._use(lead, whole, now)
        if may_lessen and in_force.coding_links and terrain.sinks:
            self._routes = Routes(terrain, in_force.code, seed=lead.epoch)

    def _lessen_coding(self, lead: Lead, routes: Routes, now: float) -> None:
        """Make one more try, and after the last put the routes in force if they code less."""
        self._next_try_at = now + _TRY_GAP_S
        if routes.try_less_coding():
            return
        self._routes, whole = None, routes.build()
        if whole and self.in_force.codes_more_than(whole):
            self._use(lead, whole, now)

    def _use(self, lead: Lead, whole: WholeCode | None, now: float) -> None:
        """An epoch has room for two stopgaps, which are numbered below the code of its search."""
        epoch, number = self.in_force.id
        number = number + 1 if epoch == lead.epoch else 1
        if whole and number < SEARCHED:
            self.in_force.use_stopgap(lead, number, whole, now)
