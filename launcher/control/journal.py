"""`events.jsonl`: writing a run's events, and reading them back as they come."""

import json
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from launcher.control.folder import append_line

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

    def read(self, follow: bool, timeout_s: float | None = None) -> Iterator[Event]:
        """Every event so far and, with `follow`, each new one until the run or the time ends."""
        give_up_at = None if timeout_s is None else time.monotonic() + timeout_s
        given = 0
        with self._path.open() as file:
            while True:
                with self._grown:
                    while follow and given == self._count and not self._closed:
                        if not self._grown.wait(give_up_at and give_up_at - time.monotonic()):
                            raise TimeoutError(f"the event did not come within {timeout_s:g}s")
                    count = self._count
                if given == count:
                    return
                for _ in range(count - given):
                    yield json.loads(file.readline())
                given = count
