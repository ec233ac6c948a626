"""Codes for the sinks that are served apart.

They are stopgaps, built anew from each epoch's survey. No search runs for them, because they are
slow, and so their coding costs next to nothing.
"""

from ncnode.model import events
from ncnode.model.site import FIRST_APART
from ncnode.protocol.lead import Home, Lead
from ncnode.protocol.routes import Routes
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
                codes.append((home.carrier.install_stopgap(lead.epoch, stopgap, own), whole.sinks))
                speeds |= dict.fromkeys(whole.sinks, 8 * terrain.layout[0].goodput or None)
        self._feed.use_apart(codes, now)
        if (sinks := tuple(sorted(speeds))) != self._sinks:
            self._sinks = sinks
            home.report(events.SinksLeftBehind(lead.epoch, sinks, tuple(map(speeds.get, sinks))))
