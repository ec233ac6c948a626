"""A run's searches: those that the user ordered, and those that repairs began."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

from launcher.control.plan import SearchPlan
from launcher.control.repairs import MOST_KEPT
from ncnode.managed.records import Record
from ncnode.search.guests import label_of


@dataclass
class _Search:
    name: str
    repair: bool
    started_at: float
    history: list[tuple[int, float]] = field(default_factory=list)
    generations: int = 0
    seconds: float | None = None
    round_trips: int | None = None

    def describe(self) -> dict[str, Any]:
        return {
            "search": self.name,
            "repair": self.repair,
            "generations": self.generations,
            "round_trips": self.round_trips,
            "seconds": self.seconds,
            "history": [list(entry) for entry in self.history],
        }


class Searches:
    """A search that a repair interrupts starts again, and still counts as the same search."""

    def __init__(self) -> None:
        self.running: _Search | None = None
        self._ordered: _Search | None = None
        self._ended: deque[_Search] = deque(maxlen=MOST_KEPT)

    def describe(self) -> dict[str, Any]:
        return {
            "optimize": self._ordered and self._ordered.describe(),
            "searches": [search.describe() for search in self._ended],
        }

    def open(self, event: Record, plan: SearchPlan) -> None:
        if not event["repair"]:
            self._ordered = self.running = _Search(plan.search, False, event["time"])
        elif self.running:
            self.running.history, self.running.generations = [], 0
        else:
            self.running = _Search(plan.search, True, event["time"])

    def improve(self, generation: int, best: float) -> None:
        if self.running:
            self.running.generations = generation
            self.running.history.append((generation, best))

    def end(self, installed: Record, plan: SearchPlan) -> None:
        if search := self.running:
            # Turns that came with the order do not outlive their links; the nodes then search.
            searched = label_of(plan.order.settings.search)
            search.name = plan.search if installed["planned"] else searched
            search.generations = installed["generations"]
            search.round_trips = installed["round_trips"]
            search.seconds = round(installed["time"] - search.started_at, 6)
            self._ended.append(search)
            self.running = None
