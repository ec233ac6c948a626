"""The source leads: it opens epochs, runs their waves, and sees that data always has a code.

An epoch goes  Open and Echo -> waves -> a code.  An order or an Alarm opens the next. None of this
touches the data, which stays on the code in force for as long as that works (`transfer.feed`),
and gets a stopgap when it does not (`cover`).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

from ncnode.link.links import Links
from ncnode.model import events
from ncnode.model.config import NodeConfig, SourceConfig
from ncnode.model.site import GUESSED, SURVEYED, LocalCode, Turns
from ncnode.pricing import PricingLead
from ncnode.protocol.cover import Cover, Survey
from ncnode.protocol.epoch import Epoch
from ncnode.protocol.marks import Marks
from ncnode.protocol.order import Order
from ncnode.protocol.phases import Phase
from ncnode.protocol.stopgap import WholeCode
from ncnode.protocol.survey import permit_turns, postings, surveyed_costs, surveyed_links
from ncnode.protocol.watchdog import Awaited, Watchdog
from ncnode.search import Improved, Installed, Leader
from ncnode.transfer.carrier import Carrier
from ncnode.transfer.feed import Feed
from ncnode.transfer.relay import Relay
from ncnode.transfer.storage import Content
from ncnode.wire.messages import Activity, Alarm, Assign, Echo, Loss, Open, Sighting, Stopgap


class Home(Protocol):
    """The node that the source lives in."""

    config: NodeConfig
    report: Callable[[events.Event], None]
    links: Links
    carrier: Carrier
    epoch: Epoch

    def enter(
        self, number: int, oldest: int, to_source: Callable[[Echo | Alarm], None]
    ) -> None: ...
    def install(self, code: LocalCode) -> Relay: ...
    def activity(self) -> Activity: ...


class _Lead:
    """What the source knows of the epoch in progress."""

    def __init__(self, order: Order, is_repair: bool, now: float) -> None:
        self.order = order
        self.is_repair = is_repair
        self.opened_at = now
        self.watchdog = Watchdog(now)
        self.calls = 0
        self.is_calling = False
        """A roll call after the first is unanswered."""
        self.has_surveyed = False
        self.has_covered = False
        self.reached: tuple[str, ...] = ()
        self.turns: Turns | None = None
        """Those that were assigned."""
        self.planned = False
        self.pricing: PricingLead | None = None
        self.pricing_steps = 0
        self.is_pricing = False
        """The turns are still to come from pricing, or from the survey that follows its failure."""
        self.leader: Leader | None = None


class Source:
    """Call `optimize` and `transmit` to give it work, and `poll` after every input."""

    def __init__(self, home: Home, config: SourceConfig) -> None:
        self.marks = Marks(home.report)
        may_send = partial(self.marks.may_pass, "sent")
        self.feed = Feed(config, home.links, home.carrier, may_send, home.report)
        self._home = home
        self._name = home.config.name
        self._config = config
        self.cover = Cover(self._name, config.sinks)
        self._lead: _Lead | None = None
        self._news: list[Echo | Alarm | Installed] = []
        """What has come back since the last poll. Acting on it at once would reenter the epoch."""
        self._stopgap_links: tuple[Loss, ...] = ()
        self._stranded_at = math.inf
        self._searches_ended = 0
        self._stuck_at: dict[str, object] = {}
        """For each kind of work that was found stuck, how far it had come."""

    def optimize(self, order: Order, now: float) -> None:
        """Find a code in a new epoch."""
        self._stuck_at.clear()
        self._open(order, None, now)

    def transmit(self, content: Content, now: float) -> None:
        """Multicast `content`, with the default search beside it if no code was asked for."""
        self.feed.begin(content, now)
        if not self._lead:
            self.optimize(Order(), now)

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
                case Installed() as installed:
                    self._on_installed(self._lead, installed, now)
        if not (lead := self._lead):
            return math.inf
        self._follow_pricing(lead)
        self._cover_data(lead, now)
        self._run_waves(lead)
        if now >= self._stranded_at:
            self._stranded_at = math.inf
            self._home.report(events.Stranded(self._config.sinks))
        deadline = self.feed.poll(self._is_opening, now)
        if now >= lead.watchdog.deadline:
            self._look(lead, now)
        return now if self._news else min(deadline, self._stranded_at, lead.watchdog.deadline)

    @property
    def _is_opening(self) -> bool:
        return self._home.epoch.phase is Phase.OPENING

    def _rate(self, order: Order) -> int:
        return order.rate or self._config.rate

    def _paths(self, order: Order) -> int:
        return self._rate(order) + order.settings.spare

    # Epochs.

    def _open(
        self, order: Order, cause: str | None, now: float, detect_s: float = 0.0, after: int = 0
    ) -> _Lead:
        """Open an epoch later than `after`: a repair if it has a `cause`, or else by order."""
        home, is_repair = self._home, cause is not None
        same_repair = bool(is_repair and self._lead and self._lead.is_repair and self._is_opening)
        number = max(home.epoch.number, after) + 1
        oldest = self.feed.oldest_epoch or number
        self._lead = lead = _Lead(order, is_repair, now)
        self._news.clear()
        home.enter(number, oldest, self._news.append)
        opened = events.EpochOpened(number, is_repair, cause or "optimize", detect_s, same_repair)
        home.report(opened)
        assigned = order.priced or order.turns is not None or not self._config.acyclic
        wants_survey = assigned or order.surveys or self.feed.sending is not None
        lead.has_surveyed = wants_survey and self._may_survey(lead)
        home.epoch.handle(None, Open(lead.has_surveyed, 0, assigned, oldest))
        return lead

    def _may_survey(self, lead: _Lead) -> bool:
        """Pricing keeps the topology from the source, unless a fault has left data with no code."""
        is_stalled = lead.is_repair and self.feed.sending and not self.feed.relay
        return not lead.order.priced or bool(is_stalled and self._searches_ended)

    def _on_alarm(self, lead: _Lead, alarm: Alarm, now: float) -> None:
        feed, link = self.feed, f"{alarm.tail} -> {alarm.head}"
        feed.lose(alarm.losses)
        self.cover.forget(alarm)
        cause = f"{alarm.head if alarm.change == 'restarted' else link} {alarm.change}"
        lead = self._open(lead.order, cause, now, alarm.silent_s)
        if feed.sending and not feed.relay:
            self._use_stopgap(lead, GUESSED, self.cover.guess(alarm, self._rate(lead.order)), now)

    def _on_echo(self, lead: _Lead, echo: Echo, now: float) -> None:
        if echo.latest:
            self._open(lead.order, "a node knows a later epoch", now, after=echo.latest)
            return
        self.feed.lose(echo.losses)
        if echo.sightings:
            links = surveyed_links(echo.sightings)
            self.cover.survey = Survey(self._home.epoch.number, links)
            self.feed.lose(each for each in self._stopgap_links if each.link not in links)
        if echo.call:
            lead.is_calling = False
            if not echo.sightings:
                self._judge(lead, echo.activity, now)
            elif lead.is_pricing and not lead.pricing:
                self._search(lead, self._assign(lead, echo.sightings, self._paths(lead.order)))
        else:
            self._on_opened(lead, echo, now)

    def _on_opened(self, lead: _Lead, echo: Echo, now: float) -> None:
        home, config, order = self._home, self._config, lead.order
        lead.reached = tuple(sorted(echo.sinks))
        cut_off = tuple(sink for sink in config.sinks if sink not in echo.sinks)
        self.feed.note_cut_off(cut_off, now)
        home.report(events.SinksReached(home.epoch.number, cut_off))
        if not lead.reached:
            self.feed.give_up()
            self._stranded_at = min(self._stranded_at, now + config.timeout_s)
            return
        self._stranded_at = math.inf
        paths = self._paths(order)
        if home.epoch.phase is Phase.READY:
            home.epoch.permit_all_turns()
            self._search(lead, paths)
        elif order.priced:
            pricing = PricingLead(home.epoch.place(), home.epoch.send, lead.reached, paths)
            home.epoch.pricer = lead.pricing = pricing
            lead.is_pricing = True
        else:
            self._search(lead, self._assign(lead, echo.sightings, paths))

    def _follow_pricing(self, lead: _Lead) -> None:
        """Once pricing has ended, search on its turns, or else ask for a survey."""
        pricing, epoch = lead.pricing, self._home.epoch
        # A roll call must end before the next begins.
        if not (lead.is_pricing and pricing and pricing.priced) or lead.is_calling:
            return
        self._home.report(events.SubgraphPriced(epoch.number, *pricing.priced))
        lead.pricing_steps = pricing.steps
        if pricing.outcome:
            epoch.take_priced_turns()
            self._search(lead, self._paths(lead.order))
        else:
            lead.pricing = None
            self._call(lead, survey=True)

    def _search(self, lead: _Lead, paths: int) -> None:
        """Start the waves, on turns that bring each sink so many `paths`."""
        home, order = self._home, lead.order
        lead.is_pricing = False
        rate = min(self._rate(order), paths)
        settings = replace(order.settings, spare=paths - rate)
        if lead.planned and order.turns_are_code:
            settings = replace(settings, search="none")
        assert home.epoch.site
        leader = Leader(home.epoch.site, settings, rate, home.epoch.send, self._on_search)
        home.epoch.waves = lead.leader = leader

    def _assign(self, lead: _Lead, sightings: Sequence[Sighting], paths: int) -> int:
        """Hand out turns. Returns how many of the `paths` they may bring each sink."""
        home, turns, links = self._home, lead.order.turns, surveyed_links(sightings)
        if turns is not None and turns.keys() <= links.keys():
            lead.planned = True
        else:
            costs = surveyed_costs(sightings)
            turns, paths, possible = permit_turns(links, costs, self._name, lead.reached, paths)
            if paths < possible:
                home.report(events.TurnsFellShort(home.epoch.number, possible, paths))
        lead.turns = turns
        home.epoch.handle(None, Assign(postings(links, turns)))
        return paths

    def _run_waves(self, lead: _Lead) -> None:
        leader = lead.leader
        while leader and leader.ready and self.marks.may_pass("gen", leader.generation):
            leader.advance()
        if leader and leader.done:
            # A fault that was meant for the search is better late than never.
            self.marks.may_pass("gen", math.inf)

    def _on_search(self, report: Improved | Installed) -> None:
        if isinstance(report, Installed):
            self._news.append(report)
        else:
            epoch = self._home.epoch.number
            self._home.report(events.SearchImproved(epoch, report.generation, report.best))

    # Codes.

    def _on_installed(self, lead: _Lead, installed: Installed, now: float) -> None:
        relay = self._home.install(installed.code)
        lead.has_covered = True
        self._searches_ended += 1
        self._use(lead, relay, lead.reached, installed.links, installed.coding_links, now)

    def _cover_data(self, lead: _Lead, now: float) -> None:
        """See whether a transfer would be better off with a stopgap, once in each epoch."""
        feed, survey, epoch = self.feed, self.cover.survey, self._home.epoch.number
        if not feed.sending:
            return
        # A live stream cannot wait for a survey after a fault, so it gets one beforehand.
        needs_survey = not lead.has_covered or feed.sending.content.datagrams
        if needs_survey and self._may_survey(lead) and not (lead.has_surveyed or lead.is_calling):
            self._call(lead, survey=True)
        if lead.has_covered or not survey or survey.epoch != epoch or self._is_opening:
            return
        rate, relay = self._rate(lead.order), feed.relay
        if relay and feed.sinks == {*lead.reached} and relay.code.rate >= rate:
            return
        lead.has_covered = True
        whole = self.cover.build(survey.links, lead.turns, rate)
        if not (relay and whole and whole.sinks == feed.sinks and whole.rate <= relay.code.rate):
            self._use_stopgap(lead, SURVEYED, whole, now)

    def _use_stopgap(self, lead: _Lead, number: int, whole: WholeCode | None, now: float) -> None:
        if not whole:
            return
        home, code = self._home, whole.outputs
        epoch, stopgap = home.epoch.number, Stopgap(number, whole.rate, (*whole.parts.values(),))
        relay = home.carrier.install_stopgap(epoch, stopgap, whole.parts[self._name])
        self._stopgap_links = tuple(Loss(epoch, number, link) for link in code)
        home.report(events.CodePart.of(epoch, number, code))
        coding_links = sum(len(each.inputs) > 1 for each in code.values())
        self._use(lead, relay, tuple(whole.sinks), len(code), coding_links, now)

    def _use(
        self, lead: _Lead, relay: Relay, sinks: tuple[str, ...], links: int, coding: int, now: float
    ) -> None:
        feed, leader = self.feed, lead.leader
        owed = bool(feed.sending and not feed.relay and feed.sending.owes_data)
        feed.use(relay, sinks, now)
        final = relay.code.number not in (GUESSED, SURVEYED)
        installed = events.CodeInstalled(
            epoch=relay.epoch,
            code=relay.code.number,
            rate=relay.code.rate,
            coding_links=coding,
            links=links,
            final=final,
            planned=lead.planned and final,
            owed=owed,
            generations=leader.generation if leader else 0,
            seconds=now - lead.opened_at,
            spare=relay.code.spare,
            round_trips=1 + lead.pricing_steps + leader.round_trips if leader else 0,
        )
        self._home.report(installed)

    # The watchdog.

    def _call(self, lead: _Lead, survey: bool) -> None:
        lead.calls += 1
        lead.is_calling, lead.has_surveyed = True, lead.has_surveyed or survey
        self._home.epoch.handle(None, Open(survey, lead.calls))

    def _awaited(self, lead: _Lead) -> Awaited:
        is_waving = bool(lead.leader and lead.leader.awaited)
        return Awaited(self._is_opening or lead.is_pricing or is_waving, self.feed.awaits_sinks)

    def _look(self, lead: _Lead, now: float) -> None:
        if lead.watchdog.look(self._awaited(lead), self._home.activity(), lead.is_calling, now):
            self._call(lead, survey=False)
        elif lead.watchdog.is_unanswered:
            self._on_stuck(
                lead, "a roll call", "some node never answers", self._searches_ended, now
            )

    def _judge(self, lead: _Lead, total: Activity, now: float) -> None:
        stuck = lead.watchdog.judge(self._awaited(lead), self._home.activity(), total)
        why = total.refusal or "no node has anything left to do"
        if stuck.control:
            what = "the set-up" if self._is_opening else "the search"
            self._on_stuck(lead, what, why, self._searches_ended, now)
        elif stuck.data and (sending := self.feed.sending):
            self.feed.give_up()
            self._on_stuck(lead, "the transfer", why, (sending.transfer, sending.confirmed), now)

    def _on_stuck(self, lead: _Lead, what: str, why: str, place: object, now: float) -> None:
        """Try a new epoch, unless the last one got no further."""
        if place == self._stuck_at.get(what):
            lead.watchdog.rest()
            self._home.report(events.Stuck(f"{what} is stuck: {why}"))
        else:
            self._stuck_at[what] = place
            self._open(lead.order, f"{what} was stuck", now)
