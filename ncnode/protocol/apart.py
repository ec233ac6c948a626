"""Codes for the sinks that are served apart.

They are stopgaps, built anew from each epoch's survey. No search runs for them, because they are
slow, and so their coding costs next to nothing.
"""

from ncnode.graph import reachable
from ncnode.graph.units import link_of
from ncnode.model import events
from ncnode.model.site import FIRST_APART
from ncnode.protocol.lead import Home, Lead
from ncnode.protocol.routes import Routes
from ncnode.protocol.stopgap import WholeCode
from ncnode.protocol.survey import Terrain
from ncnode.transfer.feed import Feed


class ApartCodes:
    """`poll` it after any input."""

    def __init__(self, home: Home, feed: Feed) -> None:
        self._home = home
        self._feed = feed
        self._epoch = 0
        """The latest epoch whose codes are in force."""
        self._sinks: tuple[str, ...] = ()

    def poll(self, lead: Lead, now: float) -> None:
        if lead.epoch == self._epoch or lead.is_opening or not lead.terrain:
            return
        self._epoch, home = lead.epoch, self._home
        codes = []
        speeds: dict[str, float | None] = {}
        for number, terrain in enumerate(lead.terrain.apart, FIRST_APART):
            if whole := Routes(terrain, {}).build():
                stopgap, own = whole.as_stopgap(number), whole.parts[home.config.name]
                relay = home.carrier.install_stopgap(lead.epoch, stopgap, own)
                # A newcomer may be as fast as the others, and would take their links from them.
                is_new = whole.sinks <= lead.outlook.newcomers
                codes.append((relay, whole.sinks, is_new and _may_share(whole, lead.terrain)))
                speeds |= dict.fromkeys(whole.sinks, 8 * terrain.layout[0].goodput or None)
        self._feed.use_apart(codes, now)
        if (sinks := tuple(sorted(speeds))) != self._sinks:
            self._sinks = sinks
            home.report(events.SinksLeftBehind(lead.epoch, sinks, tuple(map(speeds.get, sinks))))


def _may_share(whole: WholeCode, main: Terrain) -> bool:
    """Whether `whole` uses a link that leads to one of the main tier's sinks."""
    upstream = reachable([(head, tail) for tail, head in main.links.values()], main.sinks)
    needed = {link_of(unit) for unit, (_, head) in main.links.items() if head in upstream}
    return not needed.isdisjoint(map(link_of, whole.outputs))
