"""Giving each scheduled fault at its moment."""

import math
from collections import deque
from collections.abc import Callable, Iterable

from launcher.control.clock import Chore, Clock
from launcher.control.commands import Fault


class FaultSchedule:
    """The source stops at each `gen` and `sent` moment, so those faults land exactly."""

    def __init__(
        self,
        clock: Clock,
        faults: Iterable[Fault],
        give: Callable[[Fault], None],
        proceed: Callable[[], None],
    ) -> None:
        self.pending = list(faults)
        self._give = give
        self._proceed = proceed
        self._clock = clock
        self._marks: deque[tuple[str, float]] = deque()
        self._chore: Chore | None = None
        self._started_at = 0.0

    def moments(self, unit: str) -> list[float]:
        """When the pending faults that count in `unit` are due."""
        return sorted({fault.at for fault in self.pending if fault.unit == unit})

    def start(self) -> None:
        """Give the faults of the start, and begin counting seconds."""
        self._started_at = self._clock.monotonic()
        self._give_due("start", 0)
        self._chore = self._clock.repeat(self._step, 0)
        # A mark may have come while that was being set up.
        self._chore.wake()

    def reach(self, unit: str, mark: float) -> None:
        """Learn that a moment has come. At any but a `got` moment, the source waits."""
        self._marks.append((unit, mark))
        if self._chore:
            self._chore.wake()

    def stop(self) -> None:
        if self._chore:
            self._chore.stop()

    def _step(self) -> float:
        self._give_due("seconds", self._elapsed())
        while self._marks:
            unit, mark = self._marks.popleft()
            self._give_due(unit, mark)
            if unit != "got":
                self._proceed()
        return max(0, min(self.moments("seconds"), default=math.inf) - self._elapsed())

    def _elapsed(self) -> float:
        return self._clock.monotonic() - self._started_at

    def _give_due(self, unit: str, position: float) -> None:
        due = [fault for fault in self.pending if fault.unit == unit and fault.at <= position]
        for fault in sorted(due, key=lambda fault: fault.at):
            self.pending.remove(fault)
            self._give(fault)
