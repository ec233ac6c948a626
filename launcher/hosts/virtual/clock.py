"""Virtual time: an agenda of what is due, which is worked through while somebody waits."""

import contextlib
import heapq
import itertools
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator

from launcher.control.clock import Step

START_UNIX_S = 946_684_800
"""Every virtual run begins as the year 2000 does, so that its files hold nothing but the run."""
TICK_S = 1e-6
"""Whatever asks to be called again is called no sooner, so that time always moves on."""
_ACTS_A_TURN = 2000
_STOPPING = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class VirtualClock:
    """A `Clock` whose time passes only inside `run_until` and `wait_until`."""

    is_virtual = True

    def __init__(self) -> None:
        self.now = 0.0
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self._lock = threading.RLock()

    def unix_time(self) -> float:
        return START_UNIX_S + self.now

    def unix_ns(self) -> int:
        return START_UNIX_S * 10**9 + round(self.now * 1e9)

    def monotonic(self) -> float:
        return self.now

    def lock(self) -> "threading.RLock":
        """Always the same one, since the nodes run in whichever thread calls their host."""
        return self._lock

    def condition(self) -> "_Condition":
        return _Condition(self._lock)

    def schedule(self, at: float, act: Callable[[], None]) -> None:
        """Of two acts at one moment, the one that was scheduled first comes first."""
        heapq.heappush(self._agenda, (at, next(self._order), act))

    def repeat(self, step: Step, first_s: float) -> "Wakeup":
        def ring() -> None:
            wakeup.ring_by(self.now + max(step(), TICK_S))

        wakeup = Wakeup(self, ring)
        wakeup.ring_by(self.now + first_s)
        return wakeup

    def run_until(self, is_done: Callable[[], bool], end: float, acts: float = math.inf) -> bool:
        """Act until the moment `end`, or so many times. Returns whether `is_done` came true."""
        agenda = self._agenda
        while not is_done():
            if not agenda or agenda[0][0] > end:
                self.now = max(self.now, end)
                return False
            if (acts := acts - 1) < 0:
                return False
            self.now, _, act = heapq.heappop(agenda)
            act()
        return True

    def wait_until(
        self, changed: threading.Condition, is_done: Callable[[], bool], limit_s: float = math.inf
    ) -> bool:
        assert isinstance(changed, _Condition)
        end, seen = self.now + limit_s, -1

        def is_done_now() -> bool:
            """Most acts are a datagram between two nodes, which changes nothing here."""
            nonlocal seen
            if seen == changed.changes:
                return False
            seen = changed.changes
            return is_done()

        with changed:
            if is_done_now():
                return True
        while True:
            with _signals_held(), changed:
                if self.run_until(is_done_now, end, _ACTS_A_TURN):
                    return True
                if self.now >= end:
                    return False
            # Another thread, such as a progress bar's, may be waiting for the lock.
            time.sleep(0)


@contextlib.contextmanager
def _signals_held() -> Iterator[None]:
    """Ctrl-C must come between two acts, or it would leave a node or a file half changed."""
    is_main = threading.current_thread() is threading.main_thread()
    handlers = {number: signal.getsignal(number) for number in _STOPPING if is_main}
    held = {number: handler for number, handler in handlers.items() if callable(handler)}
    come: list[int] = []
    for number in held:
        signal.signal(number, lambda number, _frame: come.append(number))
    try:
        yield
    finally:
        for number, handler in held.items():
            signal.signal(number, handler)
        for each in come:
            signal.raise_signal(each)


class _Condition(threading.Condition):
    changes = 0

    def notify_all(self) -> None:
        self.changes += 1
        super().notify_all()


class Wakeup:
    """Calls `ring` once, at the earliest moment that it has been given since it last rang."""

    def __init__(self, clock: VirtualClock, ring: Callable[[], None]) -> None:
        self._clock = clock
        self._ring = ring
        self._due_at = math.inf

    def ring_by(self, at: float) -> None:
        if at < self._due_at:
            self._due_at = at
            self._clock.schedule(at, self._check)

    def wake(self) -> None:
        self.ring_by(self._clock.now)

    def clear(self) -> None:
        self._due_at = math.inf

    def stop(self) -> None:
        self._due_at = -math.inf

    def _check(self) -> None:
        if self._due_at == self._clock.now:
            self.clear()
            self._ring()
