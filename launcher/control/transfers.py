"""A run's transfers, and what each sink made of them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ncnode.managed.records import Record
from ncnode.model.errors import describe_unstored, name_sinks

MOST_TRANSFERS = 100
"""A result lists this many, the latest."""
_NO_RECEIPT = {"file": None, "sha256": None, "complete": False}


def describe_cut_off(sinks: Sequence[str], timeout_s: float) -> str:
    return f"{name_sinks(sinks)} stayed cut off for longer than the timeout of {timeout_s:g}s"


def _describe_receipt(receipt: Record) -> Record:
    """Only a sink that skipped a part of a live stream has `missed_bytes`."""
    keys = [*_NO_RECEIPT, *["missed_bytes"] * bool(receipt.get("missed_bytes"))]
    return {key: receipt[key] for key in keys}


@dataclass
class _Transfer:
    start: Record = field(default_factory=dict)
    receipts: dict[str, Record] = field(default_factory=dict)
    end: Record = field(default_factory=dict)


class Transfers:
    """They are numbered from 1, and run one at a time."""

    def __init__(self, sinks: Sequence[str]) -> None:
        self.ended = 0
        self.sinks = sinks
        """The sinks as of now. A transfer that has ended keeps those that it ended with."""
        self._kept: dict[int, _Transfer] = defaultdict(_Transfer)

    @property
    def awaits_receipts(self) -> bool:
        """Whether the source has heard from a sink whose own report has not arrived yet."""
        last = self._kept[self.ended]
        if not last.end or last.end["failure"]:
            return False
        return bool(set(self._sinks_of(last)).difference(last.end["cut_off"], last.receipts))

    def take(self, event: Record) -> None:
        transfer = self._kept[event["transfer"]]
        if event["event"] == "transfer_started":
            transfer.start = event
        elif event["event"] == "received":
            transfer.receipts[event["node"]] = event
        else:
            transfer.end, self.ended = event, event["transfer"]
            self._kept.pop(self.ended - MOST_TRANSFERS, None)

    def describe(self, latest: int) -> list[dict[str, Any]]:
        """The transfers up to number `latest`, which may only have been ordered so far."""
        numbers = range(1, latest + 1)[-MOST_TRANSFERS:]
        return [self._describe(self._kept[number]) for number in numbers]

    def shortfall(self, timeout_s: float) -> str | None:
        """Why the last transfer to end did not reach every sink."""
        last = self._kept[self.ended]
        if not last.end:
            return None
        if failure := last.end["failure"]:
            return str(failure)
        if unstored := describe_unstored(last.end.get("unstored", ())):
            return "; ".join(unstored)
        if damaged := last.end["damaged"]:
            return f"what reached {name_sinks(damaged)} does not match what the source read"
        # A sink may finish, and be cut off before its receipt gets back to the source.
        whole = {sink for sink, receipt in last.receipts.items() if receipt["complete"]}
        missing = [sink for sink in last.end["cut_off"] if sink not in whole]
        return describe_cut_off(missing, timeout_s) if missing else None

    def _sinks_of(self, transfer: _Transfer) -> list[str]:
        """A sink that left still counts if it had all of the transfer by then."""
        listed = transfer.end.get("sinks") or self.sinks
        whole = (sink for sink, receipt in transfer.receipts.items() if receipt["complete"])
        return list(dict.fromkeys((*listed, *whole)))

    def _describe(self, transfer: _Transfer) -> dict[str, Any]:
        start, receipts, end = transfer.start, transfer.receipts, transfer.end
        sizes = (each["bytes"] for each in (end, *receipts.values()) if each)
        times = [each["time"] for each in receipts.values()]
        return {
            "name": start.get("name"),
            "bytes": next(sizes, None),
            "seconds": round(max(times) - start["time"], 6) if times and start else None,
            "sha256": end.get("sha256") or None,
            "changed": end.get("changed", False),
            "sinks": {
                sink: _describe_receipt(receipts.get(sink, _NO_RECEIPT))
                for sink in self._sinks_of(transfer)
            },
        }
