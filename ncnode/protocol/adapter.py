"""The source follows the links' real speeds: it looks, moves the code, and judges the move.

The source looks while a transfer is held back, at first soon and then less often, and at once when
the goodput changes. Readings can mislead, because links that leave by one uplink do not add up. So
the goodput after a move has the last word. If it fell, the source goes back, and waits before it
tries again.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import replace

from ncnode.graph import Topology
from ncnode.model import events
from ncnode.protocol.lead import Home, Lead
from ncnode.protocol.lookout import Lookout, Steps
from ncnode.protocol.survey import Outlook
from ncnode.speeds.beliefs import Beliefs
from ncnode.speeds.layout import Speed
from ncnode.speeds.moves import Move
from ncnode.transfer.feed import Feed

_FIRST_PATIENCE_S, _MOST_PATIENCE_S = 1.0, 16.0
"""The wait between looks doubles while they find nothing. Probes then take 2% of the time."""
_PROBE_COST = 4
"""A probe takes room from the data on a shared uplink, so a vain one lengthens the wait more."""
_MOST_IDLE_PATIENCE_S = 512.0
"""With no data to send, the source looks only for links that have recovered, and seldom."""
_CHANGE = 1.4
"""A goodput that has changed by this factor is news, and cuts a wait short."""
_HASTE = 1 / 16
"""Even then this share of the wait must pass, so that a swinging link is not always probed."""
_JUDGED_PERIODS = 3
"""A new code gets this many periods of `Lookout.goodput` to settle, and is judged over as many."""
_KEPT_SHARE = 0.95
"""A move stands if the goodput after it is at least this share of that before it."""
_FIRST_REGRET_S, _REGRET_GROWTH, _MOST_REGRET_S = 30.0, 4, 1920.0
"""After a move that was taken back, the source tries no other for a while, and then for longer."""
_LEAST_PROMISED, _MOST_PROMISED = 0.8, 1.15
"""Filled links that share no uplink bring between these shares of the goodput that they promise."""


class Adapter:
    """`poll` it after any input. It moves the code by opening an epoch with another outlook."""

    def __init__(self, home: Home, feed: Feed, reopen: Callable[[Outlook, str, float], None]):
        """`reopen` takes that outlook, the epoch's cause and the time."""
        assert home.config.source
        self._fills = home.config.source.fill
        self._home = home
        self._feed = feed
        self._reopen = reopen
        self._lookout = Lookout(home, feed)
        self._aside: Topology = {}
        """The links that have been reported as slow, and not yet as fast."""
        self._speeds: dict[int, Speed] = {}
        """Each link's speed at the latest move that knew it."""
        self._regret_s = 0.0
        self._has_tried_unfilled = False
        self._programme = self._run()

    def poll(self, lead: Lead, now: float) -> float:
        """Go on with the programme. Returns when to be polled again at the latest."""
        self._lookout.lead, self._lookout.now = lead, now
        return next(self._programme)

    def _run(self) -> Steps[None]:
        lookout, patience_s, looked_at, last_goodput = self._lookout, 0.0, -math.inf, None
        while True:
            while not self._feed.sending:
                if self._awaits_recovery and lookout.now >= looked_at + patience_s:
                    break
                yield looked_at + patience_s if self._awaits_recovery else math.inf
            if self._feed.sending:
                patience_s = min(patience_s, _MOST_PATIENCE_S)
            goodput = yield from lookout.goodput(1)
            wait_s = patience_s * (_HASTE if _has_changed(last_goodput, goodput) else 1)
            if lookout.now < looked_at + wait_s or not self._is_worth_a_look(goodput):
                continue
            last_goodput, move, has_probed = yield from lookout.look(self._aside)
            patience_s = max(2 * patience_s, _FIRST_PATIENCE_S) * (_PROBE_COST if has_probed else 1)
            patience_s = min(patience_s, _MOST_IDLE_PATIENCE_S)
            if move:
                patience_s = _FIRST_PATIENCE_S
                last_goodput = yield from self._try(move, last_goodput)
            elif last_goodput is not None and not self._has_tried_unfilled:
                yield from self._try_unfilled()
            if has_probed and not move:
                yield from lookout.goodput(1)  # The probe's own wake is no news.
            looked_at = lookout.now

    @property
    def _awaits_recovery(self) -> bool:
        """Whether some link has been set aside. Unless links are filled, only that needs speeds."""
        return bool(self._aside or (self._lookout.lead.outlook.speeds and not self._fills))

    def _is_worth_a_look(self, goodput: float | None) -> bool:
        """Whether a link may have recovered, or the source's own links could carry clearly more."""
        links, relay = self._home.links, self._feed.relay
        if self._awaits_recovery or goodput is None or not relay:
            return self._awaits_recovery
        own = links.live()
        if self._fills or not all(map(links.is_limited, own)):
            return True
        return _CHANGE * goodput < relay.code.rate * max(map(links.bytes_per_s, own), default=0)

    def _try(self, move: Move, before: float | None) -> Steps[float | None]:
        """Make a move, and take it back if the goodput falls. Returns the goodput afterwards."""
        lookout = self._lookout
        outlook, aside = lookout.lead.outlook, self._aside
        self._make(move)
        after = yield from self._settled_goodput()
        # The new code may have met another slow link, which no probe could show while it was idle.
        if _has_fallen(before, after) and (further := (yield from lookout.look(self._aside)).move):
            self._make(further)
            after = yield from self._settled_goodput()
        if not _has_fallen(before, after):
            self._regret_s = 0.0
            return after
        self._set_aside(aside, outlook.speeds)
        self._feed.give_up()
        self._reopen(outlook, "the last move lost goodput", lookout.now)
        return (yield from self._regret())

    def _try_unfilled(self) -> Steps[None]:
        """If filled links do not bring what they promised, see once how one unit each does."""
        lookout = self._lookout
        lead, outlook, terrain = lookout.lead, lookout.lead.outlook, lookout.lead.terrain
        # At rate 1 a filled code is a tree with one unit a link already.
        if not (terrain and terrain.unit_bps and terrain.rate > 1):
            return
        promised = terrain.layout[0].goodput
        # Large batches make a short period's goodput coarse, so a longer one must agree with it.
        for periods in (_JUDGED_PERIODS, 2 * _JUDGED_PERIODS):
            filled = yield from lookout.goodput(periods)
            if filled is None or lookout.lead is not lead:
                return
            if _LEAST_PROMISED <= filled / promised <= _MOST_PROMISED:
                return
        self._has_tried_unfilled = True
        unfilled = replace(outlook, speeds={}, fills=False)
        self._reopen(unfilled, "the filled links seem to share a path", lookout.now)
        plain = yield from self._settled_goodput()
        if _has_fallen(plain, filled):
            yield from self._regret()
        else:
            if _has_changed(plain, filled):
                self._feed.give_up()
            self._reopen(outlook, "the filled links were faster", lookout.now)
            yield from self._settled_goodput()

    def _make(self, move: Move) -> None:
        lookout, main = self._lookout, move.layout[0]
        lead, now = lookout.lead, lookout.now
        assert lead.measured
        links = lead.measured.links
        self._has_tried_unfilled |= not (lead.terrain and lead.terrain.unit_bps)
        lookout.damping.note(move.risen, move.fallen, now)
        aside = {link: ends for link, ends in self._aside.items() if link not in move.risen}
        aside |= {link: links[link] for link in move.fallen if not main.units(link)}
        cause = self._set_aside(aside, move.speeds) or "the links' speeds changed"
        is_whole = len(move.layout) == 1 and len(main.links) == len(links)
        is_plain = is_whole and not (self._fills or aside)
        if move.fallen:
            # What the old code has queued at a slow link would hold the new one up for seconds.
            self._feed.give_up()
        speeds = {} if is_plain else move.speeds
        self._reopen(replace(lead.outlook, speeds=speeds, fills=self._fills), cause, now)

    def _set_aside(self, aside: Topology, speeds: Beliefs) -> str:
        """Report the links that join or leave those which are set aside, and return their names."""
        changes = {link: ("slow", aside[link]) for link in _sorted_out(aside, self._aside)}
        changes |= {link: ("fast", self._aside[link]) for link in _sorted_out(self._aside, aside)}
        self._aside = aside
        self._speeds.update(speeds)
        for link, (change, (tail, head)) in changes.items():
            bytes_per_s, _, loss = self._speeds[link]
            judged = events.LinkJudged(link, head, change, 0.0, tail=tail)
            self._home.report(replace(judged, speed_bps=8 * bytes_per_s, loss=loss))
        return ", ".join(f"{tail} -> {head} {change}" for change, (tail, head) in changes.values())

    def _settled_goodput(self) -> Steps[float | None]:
        yield self._lookout.now  # The next poll brings the lead of an epoch that was just opened.
        while self._lookout.lead.is_opening:
            yield math.inf
        yield from self._lookout.goodput(_JUDGED_PERIODS)
        return (yield from self._lookout.goodput(_JUDGED_PERIODS))

    def _regret(self) -> Steps[float | None]:
        """Leave the code alone for a while, unless its goodput changes. Returns that goodput."""
        self._regret_s = min(max(_REGRET_GROWTH * self._regret_s, _FIRST_REGRET_S), _MOST_REGRET_S)
        until = self._lookout.now + self._regret_s
        usual = goodput = yield from self._settled_goodput()
        while self._lookout.now < until and not _has_changed(usual, goodput):
            goodput = yield from self._lookout.goodput(_JUDGED_PERIODS)
            usual = goodput if usual is None else usual
        return usual


def _sorted_out(links: Collection[int], others: Collection[int]) -> list[int]:
    return sorted(link for link in links if link not in others)


def _has_changed(before: float | None, after: float | None) -> bool:
    if before is None or after is None:
        return False
    return max(before, after) > _CHANGE * min(before, after)


def _has_fallen(before: float | None, after: float | None) -> bool:
    return before is not None and after is not None and after < _KEPT_SHARE * before
