"""The source looks at how its data is doing, and at whether other links would do better.

The nodes first read what their links are carrying. Only if that leaves hope of a gain do they probe
their links, briefly. A gain that is not beyond doubt must then show in a thorough probe as well.
On a busy machine any link can seem slow for a moment, so there the same links must seem slow in
several probes in a row.
"""

import math
from collections.abc import Collection, Generator
from dataclasses import replace
from typing import NamedTuple, TypeVar

from ncnode.protocol.lead import Home, Lead
from ncnode.protocol.survey import Survey, layout_of
from ncnode.speeds.beliefs import Beliefs, FlapDamping, below_rate, from_readings, holds_back
from ncnode.speeds.layout import Layout, Speed
from ncnode.speeds.moves import Move, Situation, weigh
from ncnode.transfer.feed import Feed
from ncnode.wire.messages import Gauging

_Result = TypeVar("_Result")
Steps = Generator[float, None, _Result]
"""Work that takes time. It is resumed at each poll, and yields by when it needs the next."""

_LEAST_PERIOD_S, _PERIOD_ROUND_TRIPS = 0.2, 4
"""Goodput is taken over periods this long, each of which holds several reports of every sink."""
_BRIEF_DATAGRAMS, _THOROUGH_DATAGRAMS = 8, 40
"""A slow link is read over this many datagrams. Under loss, a few can be off by a factor of two."""
_BUSY_PROBES, _BUSY_PAUSE_PERIODS = 4, 2
"""On a busy machine a finding must last for about 3 s. A scheduler's unfairness does not."""
_PROBE_GAIN = 5
"""Links are probed up to this many times the goodput, which is enough to show any kind of gain."""


class Finding(NamedTuple):
    """The outcome of a look."""

    goodput: float | None
    move: Move | None = None
    has_probed: bool = False


class Lookout:
    """Its owner must keep `lead` and `now` up to date while any of its steps run."""

    lead: Lead
    now: float

    def __init__(self, home: Home, feed: Feed) -> None:
        self.damping = FlapDamping()
        self._config = home.config
        self._feed = feed

    def goodput(self, periods: int) -> Steps[float | None]:
        """The main tier's bytes a second, or None unless the network held it back."""
        start = self._feed.main.delivered_bytes, self.now
        until = self.now + periods * self._period_s()
        while self.now < until:
            yield until
        return self._goodput_since(*start)

    def look(self, aside: Collection[int]) -> Steps[Finding]:
        """Measure the links, and see whether they call for a move."""
        start = self._feed.main.delivered_bytes, self.now
        carried = yield from self._measure(Gauging(True))
        lead, relay, goodput = self.lead, self._feed.relay, self._goodput_since(*start)
        if not (carried and relay and lead.terrain):
            return Finding(goodput)
        believed = lead.outlook.speeds
        layout = lead.terrain.layout if lead.has_survey else self._layout(carried, believed)
        full = {link: each for link, each in carried.readings.items() if holds_back(each)}
        situation = Situation(layout, believed, relay.code.rate, goodput, full.keys(), aside)
        slowest = min((each.bytes_per_s for each in full.values()), default=0.0)
        probe = _PROBE_GAIN * max(goodput or 0.0, layout[0].goodput, slowest)
        limits = from_readings(carried.rates, full)
        hope = dict.fromkeys(carried.links, Speed(probe, is_limit=False)) | limits
        if not (probe and self._weigh(situation, carried, hope)):
            return Finding(goodput)
        doubted = {*aside, *below_rate(carried.rates, believed), *below_rate(carried.rates, limits)}
        gauging = Gauging(True, probe, tuple(sorted(doubted)), _BRIEF_DATAGRAMS)
        move = yield from self._probe(situation, gauging)
        if move and lead.measured and (carried.is_disturbed or lead.measured.is_disturbed):
            move = yield from self._confirm_despite_noise(situation, gauging, move)
        if move and not move.is_beyond_doubt:
            gauging = gauging._replace(datagrams=_THOROUGH_DATAGRAMS)
            move = yield from self._probe(situation, gauging)
        return Finding(goodput, move if self.lead is lead else None, has_probed=True)

    def _confirm_despite_noise(
        self, situation: Situation, gauging: Gauging, move: Move
    ) -> Steps[Move | None]:
        """A link's recovery needs no second look, since a busy machine makes no link faster."""
        suspects = move.fallen
        for _ in range(_BUSY_PROBES if move.fallen or not move.risen else 0):
            goodput = yield from self.goodput(_BUSY_PAUSE_PERIODS)
            again = yield from self._probe(situation._replace(goodput=goodput), gauging)
            if not again or (suspects and not (suspects := suspects & again.fallen)):
                return None
            move = again
        return move

    def _probe(self, situation: Situation, gauging: Gauging) -> Steps[Move | None]:
        if not (probed := (yield from self._measure(gauging))):
            return None
        speeds = {**situation.believed, **from_readings(probed.rates, probed.readings)}
        return self._weigh(situation, probed, speeds)

    def _measure(self, gauging: Gauging) -> Steps[Survey | None]:
        """Hold a survey that measures. It comes to nothing if its epoch ends first."""
        while self.lead.is_opening or self.lead.is_calling:
            yield math.inf
        lead = self.lead
        lead.measure(gauging)
        while self.lead is lead and not lead.measured:
            yield math.inf
        return lead.measured

    def _weigh(self, situation: Situation, survey: Survey, speeds: Beliefs) -> Move | None:
        assert self._config.source
        speeds = self.damping.damp(situation.believed, speeds, self.now)
        return weigh(situation, self._layout(survey, speeds), speeds, self._config.source.fill)

    def _layout(self, survey: Survey, speeds: Beliefs) -> Layout:
        assert self._config.source
        outlook = replace(self.lead.outlook, speeds=speeds, fills=self._config.source.fill)
        return layout_of(survey, outlook, self.lead.order, self._config)

    def _period_s(self) -> float:
        delivery = self._feed.main.delivery
        round_trip_s = delivery.window.round_trip_s if delivery else math.inf
        is_known = round_trip_s < math.inf
        return max(_LEAST_PERIOD_S, _PERIOD_ROUND_TRIPS * round_trip_s if is_known else 0.0)

    def _goodput_since(self, delivered_bytes: int, at: float) -> float | None:
        main = self._feed.main
        if not (main.is_held_back and self.now > at):
            return None
        return (main.delivered_bytes - delivered_bytes) / (self.now - at)
