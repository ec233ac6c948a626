"""Giving each scheduled fault at its moment."""

import queue
import threading
import time
from collections.abc import Callable, Iterable

from launcher.control.commands import Fault


class FaultSchedule:
    """The source stops at each `gen` and `sent` moment, so those faults land exactly."""

    def __init__(
        self, faults: Iterable[Fault], give: Callable[[Fault], None], proceed: Callable[[], None]
    ) -> None:
        self.pending = list(faults)
        self._give = give
        self._proceed = proceed
        self._marks: queue.SimpleQueue[tuple[str, float] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._started_at = 0.0

    def moments(self, unit: str) -> list[float]:
        """When the pending faults that count in `unit` are due."""
        return sorted({fault.at for fault in self.pending if fault.unit == unit})

    def start(self) -> None:
        """Give the faults of the start, and begin counting seconds."""
        self._started_at = time.monotonic()
        self._give_due("start", 0)
        self._thread.start()

    def reach(self, unit: str, mark: float) -> None:
        """Learn that the source waits at a mark."""
        self._marks.put((unit, mark))

    def stop(self) -> None:
        self._marks.put(None)
        if self._thread.is_alive():
            self._thread.join()

    def _run(self) -> None:
        while True:
            self._give_due("seconds", self._elapsed())
            due = self.moments("seconds")
            wait_s = min(max(0, due[0] - self._elapsed()), threading.TIMEOUT_MAX) if due else None
            try:
                mark = self._marks.get(timeout=wait_s)
            except queue.Empty:
                continue
            if mark is None:
                return
            self._give_due(*mark)
            self._proceed()

    def _elapsed(self) -> float:
        return time.monotonic() - self._started_at

    def _give_due(self, unit: str, position: float) -> None:
        due = [fault for fault in self.pending if fault.unit == unit and fault.at <= position]
        for fault in sorted(due, key=lambda fault: fault.at):
            self.pending.remove(fault)
            self._give(fault)
