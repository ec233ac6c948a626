"""Tells a source that is stuck from one that is merely waiting.

No length of time proves a hang: links may be long or slow, and a consumer or a whole process may
be suspended. So when the source has heard nothing for a while, it holds a roll call. That follows
every control message on every link, and adds up the messages that the nodes have handled. If two
calls in a row give the same sum, nothing was on its way, and nothing will ever come.
"""

import math
from typing import NamedTuple

from ncnode.model import events
from ncnode.protocol.lead import Home, Lead, Stage
from ncnode.transfer.feed import Feed
from ncnode.wire.messages import Activity

_LOOK_GAP_S = 2.0
_LOOKS_PER_CALL = 150
"""A roll call that is unanswered after so many looks is stuck itself. A suspension is one look."""


class Awaited(NamedTuple):
    """What the source is waiting for."""

    control: bool
    """The source waits for the end of an epoch's set-up, or of a wave."""
    data: bool
    """The source waits for a report from a sink."""


class Watchdog:
    """Let it `look` at its `deadline`, and `judge` the sums of the roll calls that it holds.

    Both return the cause for a new epoch, if some work is stuck and a new epoch is worth trying.
    """

    def __init__(self, home: Home, feed: Feed) -> None:
        self.searches_ended = 0
        """The source counts these, and they measure how far its control work has come."""
        self.stuck_at: dict[str, object] = {}
        """For each kind of work that was found stuck, how far it had come."""
        self._home = home
        self._feed = feed
        self.watch_epoch(math.inf)

    def watch_epoch(self, now: float) -> None:
        """Begin to watch an epoch that has just been opened."""
        self.deadline = now + _LOOK_GAP_S
        self._own = self._total = Activity(-1, -1)
        self._unanswered_looks = 0

    def look(self, lead: Lead, now: float) -> str | None:
        """Hold a roll call if the source has done nothing about its work since the last look."""
        self.deadline = now + _LOOK_GAP_S
        self._unanswered_looks = self._unanswered_looks + 1 if lead.is_calling else 0
        if self._unanswered_looks >= _LOOKS_PER_CALL:
            return self._on_stuck("a roll call", "some node never answers", self.searches_ended)
        if not lead.is_calling:
            before, self._own = self._own, self._home.activity()
            if any(_unchanged(self._awaited(lead), before, self._own)):
                lead.call()
        return None

    def judge(self, lead: Lead, total: Activity) -> str | None:
        """Compare the sum of a roll call with that of the call before it."""
        before, self._total = self._total, total
        # The sum does not cover what the source has begun since it made the call.
        awaited = _unchanged(self._awaited(lead), self._own, self._home.activity())
        stuck = _unchanged(awaited, before, total)
        why = total.refusal or "no node has anything left to do"
        if stuck.control:
            what = "the set-up" if lead.stage is Stage.OPENING else "the search"
            return self._on_stuck(what, why, self.searches_ended)
        if stuck.data and not (before.busy or total.busy) and (sending := self._feed.sending):
            self._feed.give_up()
            return self._on_stuck(
                "the transfer", why, (sending.transfer, self._feed.delivered_bytes)
            )
        return None

    def _awaited(self, lead: Lead) -> Awaited:
        return Awaited(lead.awaits_nodes, self._feed.awaits_sinks)

    def _on_stuck(self, what: str, why: str, place: object) -> str | None:
        """Ask for a new epoch, or tell the user if the last one got no further than `place`."""
        if place != self.stuck_at.get(what):
            self.stuck_at[what] = place
            return f"{what} was stuck"
        self.deadline = math.inf
        self._home.report(events.Stuck(f"{what} is stuck: {why}"))
        return None


def _unchanged(awaited: Awaited, before: Activity, after: Activity) -> Awaited:
    return Awaited(
        awaited.control and before.control == after.control,
        awaited.data and before.data == after.data,
    )
