"""What has happened in a run, pieced together from the events that the nodes report.

Events of one node arrive in order, but those of different nodes may pass each other.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from launcher.control.plan import SearchPlan
from launcher.control.repairs import Repairs
from launcher.network import Multicast
from launcher.planning.code import RESULT_FORMAT, describe_code
from ncnode.managed.records import Record
from ncnode.model.errors import name_sinks
from ncnode.model.site import Code


@dataclass
class _Search:
    name: str
    started_at: float
    history: list[tuple[int, float]] = field(default_factory=list)
    generations: int = 0
    seconds: float | None = None


@dataclass
class _Transfer:
    started_at: float | None = None
    receipts: dict[str, Record] = field(default_factory=dict)
    end: Record | None = None


class Ledger:
    """Give it every event with `take`. Ask it for the `result` at any time."""

    def __init__(self, multicast: Multicast, seed: int) -> None:
        self.plan: SearchPlan | None = None
        """What the source was last ordered to do."""
        self.orders = 0
        """How many such orders it has acted on."""
        self.epoch = 0
        self.searching = False
        self.stranded = False
        self.best: float | None = None
        self.cut_off: tuple[str, ...] = ()
        self.code: Code = {}
        self.transfers_ended = 0
        self.repairs = Repairs()
        self._multicast = multicast
        self._seed = seed
        self._installed: Record | None = None
        self._announced: list[Record] = []
        self._parts: dict[tuple[int, int], dict[int, tuple[int, ...]]] = defaultdict(dict)
        self._search: _Search | None = None
        self._transfers: dict[int, _Transfer] = defaultdict(_Transfer)

    @property
    def rate(self) -> int:
        return self._installed["rate"] if self._installed else 0

    @property
    def coding_links(self) -> int:
        return self._installed["coding_links"] if self._installed else 0

    @property
    def awaits_receipts(self) -> bool:
        """Whether the source has heard from a sink whose own report has not arrived yet."""
        transfer = self._transfers[self.transfers_ended]
        heard = (
            set(self._multicast.sinks).difference(transfer.end["cut_off"]) if transfer.end else ()
        )
        return not transfer.receipts.keys() >= set(heard)

    def take(self, event: Record) -> list[Record]:
        """Note an event. Returns those to log: a code is logged once, when all its parts are in."""
        match event["event"]:
            case "code_part":
                self._parts[event["epoch"], event["code"]].update(event["outputs"])
                return self._assemble()
            case "code_installed":
                self._announced.append(event)
                return self._assemble()
            case "epoch_opened":
                self._on_epoch(event)
            case "sinks_reached":
                self.cut_off = tuple(event["cut_off"])
                self.repairs.reach(event["epoch"], self.cut_off)
                if len(self.cut_off) == len(self._multicast.sinks):
                    self._installed, self.code = None, {}
                    self.repairs.mend(event["epoch"], rate=0, coding_links=0, owed=False)
            case "stranded":
                self.stranded = True
            case "search_improved":
                self.best = int(event["best"]) if event["best"] % 1 == 0 else event["best"]
                event = event | {"best": self.best}
                if self._search and self._search.seconds is None:
                    self._search.generations = event["generation"]
                    self._search.history.append((event["generation"], event["best"]))
            case "decoding_resumed":
                self.repairs.stall(event)
            case "transfer_started":
                self._transfers[event["transfer"]].started_at = event["time"]
            case "received":
                self._transfers[event["transfer"]].receipts[event["node"]] = event
            case "transfer_ended":
                self._transfers[event["transfer"]].end = event
                self.transfers_ended = event["transfer"]
                for old in [each for each in self._transfers if each < event["transfer"]]:
                    del self._transfers[old]
        return [event]

    def result(self, transfer: int) -> dict[str, Any]:
        """The keys of `result.json` that events decide. `transfer` is the latest one ordered."""
        multicast, plan, installed = self._multicast, self.plan, self._installed
        result: dict[str, Any] = {
            "format": RESULT_FORMAT,
            "seed": self._seed,
            "source": multicast.source,
            "sinks": list(multicast.sinks),
            "rate": self.rate,
            "coding_links": self.coding_links,
            "code": describe_code(multicast.network, self.code),
        }
        if plan and plan.link_cost is not None:
            result["link_cost"] = plan.link_cost
        proven = plan and installed and plan.optimal and installed["planned"]
        result["optimal"] = bool(proven or (installed and not self.coding_links))
        search = self._search
        result["optimize"] = search and {
            "search": search.name,
            "generations": search.generations,
            "seconds": search.seconds,
            "history": [list(entry) for entry in search.history],
        }
        result["transmit"] = self._describe_transfer(transfer) if transfer else None
        result["repairs"] = self.repairs.describe()
        result["repair_count"] = len(self.repairs)
        return result

    def shortfall(self, timeout_s: float) -> str | None:
        """Why the last transfer did not reach every sink."""
        transfer = self._transfers[self.transfers_ended]
        if not transfer.end:
            return None
        if damaged := transfer.end["damaged"]:
            return f"what reached {name_sinks(damaged)} does not match what the source read"
        # A sink may finish, and be cut off before its receipt gets back to the source.
        whole = {sink for sink, receipt in transfer.receipts.items() if receipt["complete"]}
        missing = [sink for sink in transfer.end["cut_off"] if sink not in whole]
        return self.describe_cut_off(missing, timeout_s) if missing else None

    @staticmethod
    def describe_cut_off(sinks: Sequence[str], timeout_s: float) -> str:
        return f"{name_sinks(sinks)} stayed cut off for longer than the timeout of {timeout_s:g}s"

    def _on_epoch(self, event: Record) -> None:
        self.epoch, self.searching, self.stranded, self.best = event["epoch"], True, False, None
        if self._search is None and self.plan:
            self._search = _Search(self.plan.search, event["time"])
        if self._search and self._search.seconds is None:
            self._search.history.clear()
        if event["repair"]:
            self.repairs.open(self.epoch, event["cause"], event["detect_seconds"])
        else:
            self.orders += 1

    def _assemble(self) -> list[Record]:
        logged = []
        while self._announced:
            event = self._announced[0]
            key = event["epoch"], event["code"]
            if len(self._parts[key]) < event["links"]:
                if event["epoch"] == self.epoch:
                    break
            else:
                self._install(event, self._parts[key])
                code = describe_code(self._multicast.network, self.code)
                logged.append(event | {"code": code, "number": event["code"]})
            del self._announced[0]
            for old in [each for each in self._parts if each <= key]:
                del self._parts[old]
        return logged

    def _install(self, event: Record, code: Code) -> None:
        self._installed, self.code = event, code
        self.repairs.mend(event["epoch"], event["rate"], event["coding_links"], event["owed"])
        if event["final"] and event["epoch"] == self.epoch:
            self.searching = False
            if (search := self._search) and search.seconds is None:
                search.generations = event["generations"]
                search.seconds = round(event["time"] - search.started_at, 6)

    def _describe_transfer(self, number: int) -> dict[str, Any]:
        transfer = self._transfers[number]
        receipts, missing = transfer.receipts, {"file": None, "sha256": None, "complete": False}
        sizes = [each["bytes"] for each in (transfer.end, *receipts.values()) if each]
        times = [each["time"] for each in receipts.values()]
        started_at = transfer.started_at
        return {
            "bytes": sizes[0] if sizes else None,
            "seconds": round(max(times) - started_at, 6) if times and started_at else None,
            "sha256": (transfer.end and transfer.end["sha256"]) or None,
            "sinks": {
                sink: {key: receipts.get(sink, missing)[key] for key in missing}
                for sink in self._multicast.sinks
            },
        }
