"""Data never waits for a search: the source covers the time with a stopgap code.

A stopgap needs a survey. After a fault the source does not wait for the new one: it guesses from
the last, without the link that failed. If the new survey shows that the guess was wrong, or that
more sinks or a higher rate can be had, a second stopgap follows.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from ncnode.graph import Links, choose_turns, max_flows
from ncnode.model.site import Turns
from ncnode.protocol.stopgap import WholeCode, build_stopgap
from ncnode.wire.messages import Alarm


@dataclass(frozen=True)
class Survey:
    """The live links of an epoch, as far as the source reaches."""

    epoch: int
    links: Links


class Cover:
    """Remembers the latest survey, and makes stopgaps from it."""

    def __init__(self, source: str, sinks: Sequence[str]) -> None:
        self.survey: Survey | None = None
        self._source = source
        self._sinks = sinks

    def forget(self, alarm: Alarm) -> None:
        """Leave a link that is down out of every guess, until a survey finds it again."""
        if self.survey and alarm.change == "down":
            links = {link: ends for link, ends in self.survey.links.items() if link != alarm.link}
            self.survey = Survey(self.survey.epoch, links)

    def guess(self, alarm: Alarm, rate: int) -> WholeCode | None:
        """A code that keeps as far from the fault as it can without losing a sink or some rate.

        The fault may have taken the link's twins and its reverse with it, or its whole head.
        """
        if not self.survey:
            return None
        links, pair = self.survey.links, {alarm.tail, alarm.head}
        choices = (
            {link: ends for link, ends in links.items() if alarm.head not in ends},
            {link: ends for link, ends in links.items() if {*ends} != pair},
        )
        best = self._worth(links, rate)
        links = next((each for each in choices if self._worth(each, rate) == best), links)
        return self.build(links, None, rate)

    def build(self, links: Links, turns: Turns | None, rate: int) -> WholeCode | None:
        """A code on `links`, within `turns` if some have been chosen."""
        if turns is None:
            turns, _ = choose_turns(links, self._source, self._sinks, rate)
        return build_stopgap(links, turns, self._source, self._sinks, rate)

    def _worth(self, links: Links, rate: int) -> tuple[int, int]:
        flows = [*filter(None, max_flows(links, self._source, self._sinks, limit=rate).values())]
        return len(flows), min(flows, default=0)
