"""`events.jsonl`: writing a run's events, and reading them back as they come."""

import json
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from launcher.control.clock import Clock
from launcher.control.folder import append_line

Event = dict[str, Any]
"""`event` names its kind, `time` is in seconds after the start, and `node` is who reported it."""
Wait = Callable[[threading.Condition, Callable[[], bool]], bool]
"""Waits as `Clock.wait_until` does."""


class Journal:
    """A run's events. They are kept only in the file, so that a long run costs no memory."""

    def __init__(self, path: Path, clock: Clock) -> None:
        self.started_at = clock.unix_time()
        self._clock = clock
        self._path = path
        self._count = 0
        self._closed = False
        self._grown = clock.condition()

    def elapsed(self, moment: float | None = None) -> float:
        """Seconds from the start to a `moment` of Unix time, or to now."""
        return round((self._clock.unix_time() if moment is None else moment) - self.started_at, 6)

    def write(self, event: Event) -> None:
        with self._grown:
            append_line(self._path, {"time": self.elapsed()} | event)
            self._count += 1
            self._grown.notify_all()

    def close(self) -> None:
        with self._grown:
            self._closed = True
            self._grown.notify_all()

    def read(self, wait: Wait | None = None) -> Iterator[Event]:
        """Yield every event so far.

        With `wait`, also yield each new one, until the run ends or `wait` gives up.
        """
        given = 0

        def has_news() -> bool:
            return given < self._count or self._closed

        with self._path.open() as file:
            while (not wait or wait(self._grown, has_news)) and (count := self._count) > given:
                for _ in range(count - given):
                    yield json.loads(file.readline())
                given = count

    def find(self, wanted: Event, wait: Wait) -> Event | None:
        """The first event that has all of `wanted`, or None if the run or `wait` ends first."""
        found: Event | None = None
        seen = 0

        def is_over() -> bool:
            nonlocal seen, found
            while not found and seen < self._count:
                seen, event = seen + 1, json.loads(file.readline())
                if all(event.get(key) == value for key, value in wanted.items()):
                    found = event
            return bool(found) or self._closed

        with self._path.open() as file:
            wait(self._grown, is_over)
        return found
