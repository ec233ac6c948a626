"""`events.jsonl`: writing a run's events, and reading them back as they come."""

import json
import math
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from launcher.control.folder import append_line
from launcher.control.stopwatch import STEP_S, Stopwatch

Event = dict[str, Any]
"""`event` names its kind, `time` is in seconds after the start, and `node` is who reported it."""


class Journal:
    """The file is the only copy, so that a long run's events cost no memory."""

    def __init__(self, path: Path) -> None:
        self.started_at = time.time()
        self._path = path
        self._count = 0
        self._closed = False
        self._grown = threading.Condition()

    def elapsed(self, moment: float | None = None) -> float:
        """Seconds from the start to a wall-clock `moment`, or to now."""
        return round((time.time() if moment is None else moment) - self.started_at, 6)

    def write(self, event: Event) -> None:
        with self._grown:
            append_line(self._path, {"time": self.elapsed()} | event)
            self._count += 1
            self._grown.notify_all()

    def close(self) -> None:
        with self._grown:
            self._closed = True
            self._grown.notify_all()

    def read(self, follow: bool, timeout_s: float = math.inf) -> Iterator[Event]:
        """Every event so far and, with `follow`, each new one until the run or the time ends."""
        stopwatch = Stopwatch()
        given = 0
        with self._path.open() as file:
            while True:
                with self._grown:
                    while follow and given == self._count and not self._closed:
                        if (left_s := timeout_s - stopwatch.read()) <= 0:
                            raise TimeoutError(f"the event did not come within {timeout_s:g}s")
                        self._grown.wait(min(left_s, STEP_S))
                    count = self._count
                if given == count:
                    return
                for _ in range(count - given):
                    yield json.loads(file.readline())
                given = count
