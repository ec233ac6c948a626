"""The source's lead of one epoch: it opens the epoch, chooses turns, and runs the search.

A lead only lowers the number of coding links, and no data waits for it. It never goes back to an
earlier stage, except that a failed choice of turns is made again from a survey. When a link
changes, the source drops the lead in whatever stage it is, and begins another.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto
from typing import Protocol

from ncnode.link.links import Links
from ncnode.model import events
from ncnode.model.config import NodeConfig
from ncnode.model.site import LocalCode
from ncnode.protocol import turn_choice
from ncnode.protocol.epoch import Epoch
from ncnode.protocol.order import Order
from ncnode.protocol.survey import Outlook, Survey, Terrain, terrain_of
from ncnode.protocol.turn_choice import Chosen, TurnChoice
from ncnode.search import Improved, Installed, Leader
from ncnode.speeds.beliefs import from_readings
from ncnode.transfer.carrier import Carrier
from ncnode.transfer.relay import Relay
from ncnode.wire.messages import Activity, Alarm, Echo, Gauging, Open


class Stage(Enum):
    OPENING = auto()
    """The epoch's first roll call is unanswered."""
    STRANDED = auto()
    """That roll call reached no sink."""
    CHOOSING = auto()
    """The turns are being chosen, which takes time only under pricing and routing."""
    SURVEYING = auto()
    """The choice of turns has failed, and the next one waits for a survey."""
    SEARCHING = auto()
    """The waves are running."""
    EXPOSED = auto()
    """The spare of the searched code does not hold, and a better code waits for a survey."""
    SETTLED = auto()
    """The search has installed its code."""


_NEXT = {
    (Stage.OPENING, "sinks reached"): Stage.CHOOSING,
    (Stage.OPENING, "no sink reached"): Stage.STRANDED,
    (Stage.CHOOSING, "turns chosen"): Stage.SEARCHING,
    (Stage.CHOOSING, "choice failed"): Stage.SURVEYING,
    (Stage.SURVEYING, "surveyed"): Stage.CHOOSING,
    (Stage.SEARCHING, "code installed"): Stage.SETTLED,
    (Stage.SEARCHING, "code exposed"): Stage.EXPOSED,
    (Stage.EXPOSED, "surveyed"): Stage.SETTLED,
}
_RESTLESS_RESTARTS = 2
"""One fault may restart a search. After a second, the search may never get to end."""
_FULL_PROBE = Gauging(True, probe_bytes_per_s=1e12, datagrams=10)
"""No link reaches this speed, so each is probed for all that it can carry."""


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


class Lead:
    """Leads the epoch that `home` has just entered. Give it each Echo, and then `advance` it."""

    def __init__(
        self, home: Home, order: Order, outlook: Outlook, repaired: "Lead | None", now: float
    ) -> None:
        """`repaired` is the lead that a change has ended, or None if the user gave the order."""
        self.stage = Stage.OPENING
        self.epoch = home.epoch.number
        self.order = order
        self.outlook = outlook
        self.is_repair = repaired is not None
        self.is_same_repair = bool(repaired and repaired.is_repair and repaired.is_opening)
        """The last epoch was a repair too, and met this change before it was set up."""
        self.restarts: int = 0
        """How many searches in a row have been cut short by changes."""
        if repaired and repaired.stage is not Stage.SETTLED:
            self.restarts = repaired.restarts + (not self.is_same_repair)
        self.opened_at = now
        self.terrain: Terrain | None = None
        """What this epoch's roll calls have shown so far. It has links only after a survey."""
        self.measured: Survey | None = None
        """The answer to the latest call of `measure`, once it has come."""
        self.chosen = Chosen(0)
        self.leader: Leader | None = None
        self._home = home
        self._unanswered: set[int] = set()
        self._last_call = 0
        self._survey_call: int | None = None
        """The number of the roll call that is this epoch's survey, once one has been held."""
        self._measuring_call: int | None = None
        self._choice = self._first_choice()
        self._installed: Installed | None = None

    @property
    def is_opening(self) -> bool:
        return self.stage is Stage.OPENING

    @property
    def is_priced(self) -> bool:
        """Whether the nodes price the links. Only the source can tell them of units and tiers."""
        return self.order.priced and self.outlook.is_plain and not self.is_routing

    @property
    def is_routing(self) -> bool:
        return self.order.settings.search == "routing"

    @property
    def is_packing(self) -> bool:
        """Whether the source is packing trees, which goes on only while it is advanced."""
        return self.is_routing and self.stage is Stage.CHOOSING

    @property
    def is_restless(self) -> bool:
        """Whether links change more often than a search can end."""
        return self.restarts >= _RESTLESS_RESTARTS

    @property
    def is_calling(self) -> bool:
        """Whether a roll call after the first is unanswered. Only one may be, at a time."""
        return any(self._unanswered)

    @property
    def has_survey(self) -> bool:
        return self._survey_call is not None and self._survey_call not in self._unanswered

    @property
    def awaits_nodes(self) -> bool:
        """Whether the nodes owe an answer that would move the lead on."""
        if self.stage is Stage.SEARCHING:
            return bool(self.leader and self.leader.awaited)
        return self.stage not in (Stage.STRANDED, Stage.SETTLED) and not self.is_packing

    @property
    def round_trips(self) -> int:
        """How many the epoch has taken so far, its opening included."""
        return 1 + self.chosen.round_trips + self.leader.round_trips if self.leader else 0

    def open(self, oldest: int, survey: bool, may_probe: bool) -> None:
        """Hold the first roll call, as a `survey` if that is asked for or the turns need one.

        Links that are to be filled are probed in that call, if there is time for it.
        """
        is_assigned = not isinstance(self._choice, turn_choice.AllTurns)
        survey |= (is_assigned or self.order.surveys) and not self.is_priced
        assert self._home.config.source
        opening = Open(survey, 0, is_assigned, oldest, sinks=self._home.config.source.sinks)
        if may_probe and self.outlook.fills and not (self.is_repair and self.outlook.speeds):
            opening, self._measuring_call = opening._replace(gauging=_FULL_PROBE), 0
        self._hold(opening)

    def measure(self, gauging: Gauging) -> None:
        """Hold a survey that has the links measured. It changes nothing in this epoch."""
        self._last_call += 1
        self.measured, self._measuring_call = None, self._last_call
        self._hold(Open(True, self._last_call, gauging=gauging))

    def call(self, survey: bool = False, oldest: int = 0) -> None:
        """Hold a further roll call. It retires the codes of the epochs before `oldest`."""
        self._last_call += 1
        self._hold(Open(survey, self._last_call, oldest=oldest))

    def ask_for_survey(self) -> None:
        """Hold a survey, unless this epoch has one or awaits one. Ask again until it has."""
        if self._survey_call is None and not self.is_calling:
            self.call(survey=True)

    def take(self, echo: Echo) -> Survey:
        """Take the sum of a roll call. Returns what it shows."""
        survey = Survey.of(echo)
        self._unanswered.discard(echo.call)
        if echo.call == self._measuring_call:
            self.measured = survey
            if not echo.call:
                speeds = from_readings(survey.rates, survey.readings)
                self.outlook = replace(self.outlook, speeds=speeds, goal=0.0)
        if echo.call == self._survey_call or not (echo.call or self.has_survey):
            self.terrain = terrain_of(survey, self.outlook, self.order, self._home.config)
            if self.outlook.fills and not self.outlook.goal:
                self.outlook = replace(self.outlook, goal=self.terrain.layout[0].goodput)
        if not echo.call:
            self._move("sinks reached" if echo.sinks else "no sink reached")
        return survey

    def advance(self, may_pass: Callable[[str, float], bool]) -> Installed | None:
        """Go as far as the nodes' answers allow. Returns the search's code when that is new."""
        if self.stage is Stage.CHOOSING:
            self._choose()
        if self.stage is Stage.SURVEYING:
            self._await_survey()
        if not (leader := self.leader):
            return None
        while leader.ready and may_pass("gen", leader.generation):
            leader.advance()
        if leader.done:
            # The hook learns that no further generation will come.
            may_pass("gen", math.inf)
        return self._settle(self._installed) if self._installed else None

    def _settle(self, installed: Installed) -> Installed | None:
        if self.stage is Stage.SEARCHING:
            self._move("code exposed" if installed.exposed else "code installed")
        if self.stage is Stage.EXPOSED:
            self.ask_for_survey()
            if not self.has_survey:
                return None
            self._move("surveyed")
        self._installed = None
        return installed

    def _move(self, cue: str) -> None:
        self.stage = _NEXT[self.stage, cue]

    def _hold(self, call: Open) -> None:
        self._unanswered.add(call.call)
        if call.survey and not (call.call and call.gauging.is_asked):
            self._survey_call = call.call
        self._home.epoch.handle(None, call)

    def _first_choice(self) -> TurnChoice:
        home, order = self._home, self.order
        surveyed = turn_choice.SurveyedTurns(self.epoch, home.report)
        if self.is_routing:
            return turn_choice.PackedTrees()
        if self.is_priced:
            return turn_choice.PricedTurns(home.epoch, home.report)
        if order.turns is not None:
            return turn_choice.PlannedTurns(order.turns, surveyed)
        is_acyclic = home.config.source and home.config.source.acyclic
        return (
            turn_choice.AllTurns(home.epoch) if is_acyclic and self.outlook.is_plain else surveyed
        )

    def _choose(self) -> None:
        assert self.terrain
        if not (chosen := self._choice.choose(self.terrain)):
            return
        self.chosen = chosen._replace(round_trips=self.chosen.round_trips + chosen.round_trips)
        self._move("turns chosen" if chosen.paths else "choice failed")
        if chosen.paths:
            self._search(self.terrain, chosen)

    def _await_survey(self) -> None:
        self.ask_for_survey()
        if self.has_survey:
            self._choice = turn_choice.SurveyedTurns(self.epoch, self._home.report)
            self._move("surveyed")
            self._choose()

    def _search(self, terrain: Terrain, chosen: Chosen) -> None:
        """Start the waves. If the turns bring too few paths, the spare goes before the rate."""
        epoch, rate = self._home.epoch, min(terrain.rate * chosen.shares, chosen.paths)
        if chosen.turns is not None:
            epoch.handle(None, turn_choice.assignment(terrain, chosen.turns))
        settings = replace(self.order.settings, spare=chosen.paths - rate)
        if chosen.is_planned and self.order.turns_are_code:
            settings = replace(settings, search="none")
        assert epoch.site
        epoch.waves = self.leader = Leader(epoch.site, settings, rate, epoch.send, self._on_search)

    def _on_search(self, news: Improved | Installed) -> None:
        if isinstance(news, Installed):
            self._installed = news
        else:
            self._home.report(events.SearchImproved(self.epoch, news.generation, news.best))
