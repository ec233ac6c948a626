"""A run's repairs, and how long each one stalled the sinks."""

from collections import Counter, deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ncnode.managed.records import Record

MOST_KEPT = 1000
"""A result lists this many repairs and searches, the latest. `events.jsonl` has them all."""
CODE_KEYS = ("rate", "coding_links", "spare")


@dataclass
class _Repair:
    """The epochs that one fault opened."""

    first_epoch: int
    last_epoch: int
    causes: dict[str, None]
    detect_seconds: float
    code: Record
    """Its last code, or until it has one, the code that was in force."""
    owed: bool = False
    stall_seconds: float = 0.0

    def describe(self) -> dict[str, Any]:
        return {
            "cause": ", ".join(self.causes),
            "detect_seconds": round(self.detect_seconds, 6),
            "stall_seconds": round(self.stall_seconds if self.owed else 0.0, 6),
        } | self.code


def is_false_alarm(opened: Mapping[str, Any]) -> bool:
    """Whether an epoch takes back a link that was counted as down, and was only slow."""
    return bool(opened["cause"].endswith(" up") and opened["detect_seconds"])


def continues_repair(opened: Mapping[str, Any]) -> bool:
    """Whether an epoch belongs to the repair before it."""
    return bool(opened.get("same_repair")) or is_false_alarm(opened)


class Repairs:
    """Its length counts every repair, those that are no longer kept too."""

    def __init__(self) -> None:
        self.causes: Counter[str] = Counter()
        """How many epochs each cause has opened."""
        self._count = 0
        self._kept: deque[_Repair] = deque(maxlen=MOST_KEPT)
        self._code: Record = dict.fromkeys(CODE_KEYS, 0)
        self._cut_off_in: dict[int, tuple[str, ...]] = {}
        self._early_stalls: list[Record] = []
        """Those that overtook the source's word of which sinks their epoch reaches."""

    def __len__(self) -> int:
        return self._count

    def describe(self) -> list[dict[str, Any]]:
        return [repair.describe() for repair in self._kept]

    def open(self, event: Record) -> None:
        """Begin a repair, or go on with the last."""
        epoch, cause = event["epoch"], event["cause"]
        self.causes[cause] += 1
        if self._kept and continues_repair(event):
            last = self._kept[-1]
            last.last_epoch, last.causes[cause] = epoch, None
        else:
            self._count += 1
            self._kept.append(
                _Repair(epoch, epoch, {cause: None}, event["detect_seconds"], self._code)
            )

    def reach(self, epoch: int, cut_off: tuple[str, ...]) -> None:
        """Learn which sinks an epoch does not reach."""
        self._cut_off_in[epoch] = cut_off
        if len(self._cut_off_in) > MOST_KEPT:
            del self._cut_off_in[next(iter(self._cut_off_in))]
        early, self._early_stalls = self._early_stalls, []
        for stall in early:
            self.stall(stall)

    def mend(self, epoch: int, code: Record | None) -> None:
        """Note a code of `epoch`, or that it can have none."""
        self._code = {key: code[key] if code else 0 for key in CODE_KEYS}
        if code and code.get("routing_rate"):
            self._code["routing_rate"] = code["routing_rate"]
        if self._kept and (last := self._kept[-1]).last_epoch == epoch:
            last.code = self._code
            last.owed |= bool(code and code["owed"])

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
            if repair.last_epoch <= after:
                break
            if repair.first_epoch <= until:
                repair.stall_seconds = max(repair.stall_seconds, event["stall_seconds"])
