"""A run's clock, real or virtual. The launcher waits and does its chores only through this."""

import math
import threading
import time
from collections.abc import Callable
from typing import Protocol

from launcher.control.stopwatch import wait_until

Step = Callable[[], float]
"""Does a chore, and returns the seconds until it is due again."""


class Chore(Protocol):
    def wake(self) -> None:
        """Take the next step at once."""

    def stop(self) -> None:
        """Take no more steps, and wait for the one under way."""


class Clock(Protocol):
    is_virtual: bool

    def unix_time(self) -> float: ...

    def unix_ns(self) -> int: ...

    def monotonic(self) -> float: ...

    def lock(self) -> "threading.RLock":
        """A lock that may be held while calling a host."""

    def condition(self) -> threading.Condition:
        """A condition for `wait_until`. Notify it of every change that a wait may depend on."""

    def wait_until(
        self, changed: threading.Condition, is_done: Callable[[], bool], limit_s: float = math.inf
    ) -> bool:
        """Wait on `changed` for at most `limit_s`. Returns whether `is_done` came true."""

    def repeat(self, step: Step, first_s: float) -> Chore:
        """Do a chore again and again. Its first step comes after `first_s`."""


class RealClock:
    """The machine's time, with a thread for each chore."""

    is_virtual = False
    unix_time = staticmethod(time.time)
    unix_ns = staticmethod(time.time_ns)
    monotonic = staticmethod(time.monotonic)
    wait_until = staticmethod(wait_until)

    def lock(self) -> "threading.RLock":
        return threading.RLock()

    def condition(self) -> threading.Condition:
        return threading.Condition()

    def repeat(self, step: Step, first_s: float) -> Chore:
        return _Thread(step, first_s)


class _Thread:
    def __init__(self, step: Step, first_s: float) -> None:
        self._woken = threading.Event()
        self._stopped = False
        self._thread = threading.Thread(target=self._run, args=[step, first_s], daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        self._stopped = True
        self.wake()
        self._thread.join()

    def _run(self, step: Step, wait_s: float) -> None:
        while True:
            self._woken.wait(min(wait_s, threading.TIMEOUT_MAX))
            self._woken.clear()
            if self._stopped:
                return
            wait_s = step()
