"""Tells a source that is stuck from one that is merely waiting.

No length of time proves a hang: links may be long or slow, and a consumer or a whole process may
be suspended. So when the source has heard nothing for a while, it holds a roll call. That follows
every control message on every link, and adds up the messages that the nodes have handled. If two
calls in a row give the same sum, nothing was on its way, and nothing will ever come.
"""

import math
from typing import NamedTuple

from ncnode.wire.messages import Activity

_LOOK_GAP_S = 2.0
_LOOKS_PER_CALL = 150
"""A roll call that is unanswered after so many looks is stuck itself. A suspension is one look."""


class Awaited(NamedTuple):
    """What the source is waiting for."""

    control: bool
    """The end of an epoch's opening, or of a wave."""
    data: bool
    """A report from a sink."""


class Watchdog:
    """Watches one epoch. Let it `look` at its `deadline`, and `judge` the roll calls."""

    def __init__(self, now: float) -> None:
        self.deadline = now + _LOOK_GAP_S
        self._own = Activity(-1, -1)
        """The source's own activity at the last look."""
        self._total = Activity(-1, -1)
        self._unanswered_looks = 0

    @property
    def is_unanswered(self) -> bool:
        return self._unanswered_looks >= _LOOKS_PER_CALL

    def look(self, awaited: Awaited, own: Activity, is_calling: bool, now: float) -> bool:
        """Whether to hold a roll call."""
        self.deadline = now + _LOOK_GAP_S
        self._unanswered_looks = self._unanswered_looks + 1 if is_calling else 0
        if is_calling:
            return False
        before, self._own = self._own, own
        return any(_unchanged(awaited, before, own))

    def judge(self, awaited: Awaited, own: Activity, total: Activity) -> Awaited:
        """What will never come, given the sum of a roll call."""
        before, self._total = self._total, total
        # The sum does not cover what the source has begun since it made the call.
        stuck = _unchanged(_unchanged(awaited, self._own, own), before, total)
        return Awaited(stuck.control, stuck.data and not (before.busy or total.busy))

    def rest(self) -> None:
        self.deadline = math.inf


def _unchanged(awaited: Awaited, before: Activity, after: Activity) -> Awaited:
    return Awaited(
        awaited.control and before.control == after.control,
        awaited.data and before.data == after.data,
    )
