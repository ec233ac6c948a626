"""A run's repairs, and how long each one stalled the sinks."""

from collections import Counter, deque
from dataclasses import dataclass
from typing import Any

from ncnode.managed.records import Record

MOST_KEPT = 1000
"""A result lists this many repairs and searches, the latest. `events.jsonl` has them all."""


@dataclass
class _Repair:
    """One or more epochs in a row, of which only the last got as far as a code."""

    epoch: int
    causes: dict[str, None]
    detect_seconds: float
    rate: int | None = None
    coding_links: int = 0
    owed: bool = False
    stall_seconds: float = 0.0

    def describe(self) -> dict[str, Any]:
        return {
            "cause": ", ".join(self.causes),
            "detect_seconds": round(self.detect_seconds, 6),
            "stall_seconds": round(self.stall_seconds if self.owed else 0.0, 6),
            "rate": self.rate or 0,
            "coding_links": self.coding_links,
        }


class Repairs:
    """Its length counts every repair, those that are no longer kept too."""

    def __init__(self) -> None:
        self.causes: Counter[str] = Counter()
        """How many epochs each cause has opened."""
        self._count = 0
        self._kept: deque[_Repair] = deque(maxlen=MOST_KEPT)
        self._cut_off_in: dict[int, tuple[str, ...]] = {}
        self._early_stalls: list[Record] = []
        """Those that overtook the source's word of which sinks their epoch reaches."""

    def __len__(self) -> int:
        return self._count

    def describe(self) -> list[dict[str, Any]]:
        return [repair.describe() for repair in self._kept]

    def open(self, epoch: int, cause: str, detect_seconds: float) -> None:
        """Begin a repair, or go on with one that has no code yet."""
        self.causes[cause] += 1
        if self._kept and (last := self._kept[-1]).rate is None:
            last.epoch, last.causes[cause] = epoch, None
        else:
            self._count += 1
            self._kept.append(_Repair(epoch, {cause: None}, detect_seconds))

    def reach(self, epoch: int, cut_off: tuple[str, ...]) -> None:
        """Learn which sinks an epoch does not reach."""
        self._cut_off_in[epoch] = cut_off
        if len(self._cut_off_in) > MOST_KEPT:
            del self._cut_off_in[next(iter(self._cut_off_in))]
        early, self._early_stalls = self._early_stalls, []
        for stall in early:
            self.stall(stall)

    def mend(self, epoch: int, rate: int, coding_links: int, owed: bool) -> None:
        """Note a code of `epoch`. Only the first says whether data was waiting for the repair."""
        if self._kept and (last := self._kept[-1]).epoch == epoch:
            last.owed = owed if last.rate is None else last.owed
            last.rate, last.coding_links = rate, coding_links

    def stall(self, event: Record) -> None:
        """Charge a sink's wait to the repairs within it, unless the sink was cut off meanwhile."""
        after, until = event["last_epoch"], event["epoch"]
        if until > next(reversed(self._cut_off_in), 0):
            self._early_stalls.append(event)
            return
        for epoch in reversed(self._cut_off_in):
            if epoch <= after:
                break
            if epoch <= until and event["node"] in self._cut_off_in[epoch]:
                return
        for repair in reversed(self._kept):
            if repair.epoch <= after:
                break
            if repair.epoch <= until:
                repair.stall_seconds = max(repair.stall_seconds, event["stall_seconds"])
