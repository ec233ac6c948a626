"""Cover sees that data always has a code, so that it never waits for a search.

When the code in force falls short, the source builds a stopgap from a survey. After a fault it does
not wait for the new survey: it guesses from the last one, without the link that failed. If the new
survey shows that the guess was wrong, or that more can be had, a second stopgap follows.
"""

from dataclasses import replace

from ncnode.graph import choose_turns
from ncnode.model import events
from ncnode.model.site import GUESSED, SEARCHED, SURVEYED, Turns
from ncnode.protocol.lead import Home, Lead, Stage
from ncnode.protocol.stopgap import WholeCode, build_stopgap
from ncnode.protocol.survey import Terrain
from ncnode.protocol.turn_choice import GuessedTurns
from ncnode.search import Installed
from ncnode.transfer.feed import Feed
from ncnode.transfer.relay import Relay
from ncnode.wire.messages import Alarm, Loss, Stopgap


class Cover:
    """Puts every code in force: its own stopgaps, and the codes that searches find."""

    def __init__(self, home: Home, feed: Feed) -> None:
        self.survey: Terrain | None = None
        """What the latest survey showed, without the links that have failed since."""
        self._home = home
        self._feed = feed
        self._covered_epoch = 0
        """The latest epoch that needs no further stopgap."""
        self._stopgap_links: tuple[Loss, ...] = ()

    def wants_survey(self, lead: Lead) -> bool:
        """Whether the epoch of `lead` should show the source its links."""
        if not (sending := self._feed.sending):
            return False
        if lead.order.priced:
            # Pricing keeps the topology from the source, unless a fault has harmed the data.
            return lead.is_repair and self._falls_short(lead)
        # A live stream cannot wait for a survey after a fault, so it gets one beforehand.
        return self._covered_epoch < lead.epoch or sending.content.datagrams

    def take_survey(self, terrain: Terrain) -> None:
        """Remember a survey. A link of the last stopgap that it does not show has failed."""
        self.survey = terrain
        self._feed.lose(each for each in self._stopgap_links if each.link not in terrain.links)

    def guess(self, lead: Lead, alarm: Alarm, now: float) -> None:
        """Answer an alarm at once, if it has left data with no code."""
        if not (terrain := self.survey):
            return
        if alarm.change == "down":
            links = {link: ends for link, ends in terrain.links.items() if link != alarm.link}
            self.survey = terrain = replace(terrain, links=links)
        if self._feed.sending and not self._feed.relay:
            turns = GuessedTurns(alarm).choose(terrain).turns
            if whole := _build(terrain, turns):
                self._use_stopgap(lead, GUESSED, whole, now)

    def poll(self, lead: Lead, now: float) -> None:
        """See whether a transfer would be better off with a stopgap, once in each epoch."""
        feed, terrain = self._feed, lead.terrain
        if self.wants_survey(lead):
            lead.ask_for_survey()
        if lead.stage is Stage.OPENING or not (feed.sending and terrain and lead.has_survey):
            return
        if not self._falls_short(lead):
            return
        self._covered_epoch, relay = lead.epoch, feed.relay
        if not (whole := _build(terrain, lead.chosen.turns)):
            return
        if not relay or whole.sinks != feed.sinks or whole.rate > relay.code.rate:
            self._use_stopgap(lead, SURVEYED, whole, now)

    def use_searched(self, lead: Lead, installed: Installed, now: float) -> None:
        """Move the data to the code that the search of `lead` has found."""
        assert lead.terrain
        self._covered_epoch = lead.epoch
        relay = self._home.install(installed.code)
        self._use(lead, relay, lead.terrain.sinks, installed.links, installed.coding_links, now)

    def _falls_short(self, lead: Lead) -> bool:
        """Whether a stopgap of this epoch might do more than the code in force does."""
        relay, terrain = self._feed.relay, lead.terrain
        if self._covered_epoch == lead.epoch:
            return False
        if not (relay and terrain):
            return not relay
        return self._feed.sinks != {*terrain.sinks} or relay.code.rate < terrain.rate

    def _use_stopgap(self, lead: Lead, number: int, whole: WholeCode, now: float) -> None:
        home, code = self._home, whole.outputs
        stopgap = Stopgap(number, whole.rate, (*whole.parts.values(),))
        relay = home.carrier.install_stopgap(lead.epoch, stopgap, whole.parts[home.config.name])
        self._stopgap_links = tuple(Loss(lead.epoch, number, link) for link in code)
        home.report(events.CodePart.of(lead.epoch, number, code))
        coding_links = sum(len(each.inputs) > 1 for each in code.values())
        self._use(lead, relay, tuple(whole.sinks), len(code), coding_links, now)

    def _use(
        self, lead: Lead, relay: Relay, sinks: tuple[str, ...], links: int, coding: int, now: float
    ) -> None:
        feed, is_final = self._feed, relay.code.number == SEARCHED
        owed = not feed.relay and feed.main.owes_data
        feed.use(relay, sinks, now)
        installed = events.CodeInstalled(
            epoch=relay.epoch,
            code=relay.code.number,
            rate=relay.code.rate,
            coding_links=coding,
            links=links,
            final=is_final,
            planned=lead.chosen.is_planned and is_final,
            owed=owed,
            generations=lead.leader.generation if lead.leader else 0,
            seconds=now - lead.opened_at,
            spare=relay.code.spare,
            round_trips=lead.round_trips,
        )
        self._home.report(installed)


def _build(terrain: Terrain, turns: Turns | None) -> WholeCode | None:
    links, source, sinks = terrain.links, terrain.source, terrain.sinks
    if turns is None:
        turns, _ = choose_turns(links, source, sinks, terrain.rate)
    return build_stopgap(links, turns, source, sinks, terrain.rate)
