"""Time limits that stand still while this process does.

Ctrl-Z, a debugger or a frozen container stops the launcher, and not its nodes. Their answers then
lie unread, so the time that has passed says nothing about them.
"""

import math
import threading
import time
from collections.abc import Callable

STEP_S = 0.25
"""Read a stopwatch at least this often."""
_LONGEST_STEP_S = 2 * STEP_S


class Stopwatch:
    """Counts seconds from 0. A long gap between two readings counts as only a short one."""

    def __init__(self, monotonic: Callable[[], float] = time.monotonic) -> None:
        self.elapsed_s = 0.0
        """The seconds that had been counted at the last reading."""
        self._monotonic = monotonic
        self._read_at = monotonic()

    def read(self) -> float:
        now = self._monotonic()
        self.elapsed_s += min(now - self._read_at, _LONGEST_STEP_S)
        self._read_at = now
        return self.elapsed_s


def wait_until(
    changed: threading.Condition, is_done: Callable[[], bool], limit_s: float = math.inf
) -> bool:
    """Like `changed.wait_for`, but timed by a stopwatch. Returns whether `is_done` came true."""
    stopwatch = Stopwatch()
    with changed:
        while not is_done():
            if (left_s := limit_s - stopwatch.read()) <= 0:
                return False
            changed.wait(None if left_s == math.inf else min(left_s, STEP_S))
    return True
