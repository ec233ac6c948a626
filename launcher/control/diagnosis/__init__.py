"""Why a run went as it did: `held_back_by`, `stalls` and `link_totals`.

All of it comes from what the nodes report. Nothing here knows which faults were ordered.
"""

import math
from collections import Counter, deque
from collections.abc import Mapping
from typing import Any, NamedTuple

from launcher.control.diagnosis.limits import Judge
from launcher.control.diagnosis.meter import Meter, Period, Tally, fullness
from launcher.control.diagnosis.stalls import Stalls
from launcher.control.diagnosis.words import limit_words
from launcher.network import Multicast
from ncnode.graph.units import link_of
from ncnode.managed.records import Record

_SHORTEST_PERIOD_S = 0.35
"""A period is judged as a whole, so it must hold several bursts and several long datagrams."""
_MOST_PERIODS = 64
_BYTES = ("data_bytes", "resent_bytes", "repair_bytes", "control_bytes")


class Sample(NamedTuple):
    """The overlay at one moment."""

    time: float
    multicast: Multicast
    statuses: Mapping[str, Record]
    """The latest of each living node."""
    unanswered: frozenset[str]
    """The nodes whose status is old, because they do not answer."""


class Diagnosis:
    """Give it every logged event with `take`, and a `sample` every so often."""

    def __init__(self, multicast: Multicast) -> None:
        self._multicast = multicast
        self._meter = Meter()
        self._stalls = Stalls(self._find_cause)
        self._transfer = 0
        self._read_at = self._ended_at = 0.0
        """The part of the latest transfer that lies between these has yet to be sampled."""
        self._periods: list[Period] = []
        self._period_s = _SHORTEST_PERIOD_S
        self._recent: deque[tuple[float, Period]] = deque(maxlen=_MOST_PERIODS)
        """The latest periods between two samples, each with its start."""
        self._last: dict[str, Tally] = {}
        """Each node's counts at the last sample."""
        self._units, self._rate = Counter[int](), 0
        self._is_repairing = False
        self._cut_off: set[str] = set()
        self._finished: set[tuple[int, str]] = set()

    def take(self, event: Record) -> None:
        self._stalls.take(event)
        match event["event"]:
            case "transfer_started":
                self._begin(event["transfer"], event["time"])
            case "transfer_ended":
                self._ended_at = event["time"]
                self._stalls.end(event["time"], event["cut_off"])
            case "received":
                self._finished.add((event["transfer"], event["node"]))
            case "epoch_opened":
                self._is_repairing = True
            case "sinks_reached":
                self._cut_off = set(event["cut_off"])
            case "code_installed":
                self._units = Counter(link_of(entry["id"]) for entry in event["code"])
                self._rate, self._is_repairing = event["rate"], False
            case "node_exited":
                self._meter.forget(event["node"])
                self._last.pop(event["node"], None)

    def sample(self, sample: Sample) -> list[Record]:
        """Returns the `stall` events that are now known."""
        self._multicast = sample.multicast
        period = Period(max(0.0, min(sample.time, self._ended_at) - self._read_at))
        for node, status in sample.statuses.items():
            self._read_links(period, node, status)
            self._read_node(period, node, status, node in sample.unanswered)
        if period.seconds > 0:
            period.overlay["repairing_s"] = period.seconds * self._is_repairing
            self._keep(period)
            moved = [node for node, tally in period.nodes.items() if tally["decoded_bytes"]]
            self._stalls.sample(sample.time, moved, self._behind(sample.statuses))
        is_over = sample.time >= self._ended_at
        stalls = self._stalls.gather(math.inf if is_over else sample.time)
        return [{"event": "stall"} | stall for stall in stalls]

    def stop(self, time: float) -> None:
        """Learn that the run ends, whether or not its transfer has."""
        if self._ended_at == math.inf:
            self._ended_at = time
            self._stalls.end(time, self._multicast.sinks)

    def describe(self) -> dict[str, Any]:
        """The keys of a result."""
        whole = Period.joined(self._periods)
        totals = [self._meter.describe(link) for link in self._multicast.network.links]
        for total in totals:
            tally = whole.links.get(total["id"])
            total["fullness"] = round(fullness(tally, whole.seconds), 3) if tally else 0.0
        all_bytes = sum(total[kind] for total in totals for kind in _BYTES)
        control_bytes = sum(total["control_bytes"] for total in totals)
        return {
            "held_back_by": Judge(self._multicast, whole).longest(self._periods)
            if self._periods
            else None,
            "stalls": list(self._stalls.kept),
            "control_share": round(control_bytes / all_bytes, 6) if all_bytes else None,
            "link_totals": totals,
        }

    def _begin(self, transfer: int, time: float) -> None:
        self._transfer, self._read_at, self._ended_at = transfer, time, math.inf
        self._periods, self._period_s = [], _SHORTEST_PERIOD_S
        self._finished = {each for each in self._finished if each[0] >= transfer}
        self._stalls.begin(time, self._multicast.sinks)
        for counts in self._last.values():
            counts["decoded_bytes"] = 0

    def _read_links(self, period: Period, node: str, status: Record) -> None:
        seconds = period.seconds
        for end, change in self._meter.read(node, status):
            if change["data_bytes"] or end["link"] in self._units:
                period.links[end["link"]] = change
                change["unit_s"] = seconds * (self._units[end["link"]] or 1)
                change["allowed_bytes"] = seconds * (end["limit_bps"] or 0) / 8
                change.add({name: seconds * end[name] for name in ("smoothed_rtt_s", "min_rtt_s")})

    def _read_node(self, period: Period, node: str, status: Record, is_unanswered: bool) -> None:
        counts = Tally({name: status.get(name, 0) for name in ("cpu_s", "runnable_s")})
        counts["decoded_bytes"] = self._of_this_transfer(status, "decoded_bytes")
        before, self._last[node] = self._last.get(node, Tally()), counts
        tally, seconds = period.nodes[node], period.seconds
        tally.add({name: max(0, count - before[name]) for name, count in counts.items()})
        tally["unanswered_s"] = seconds * is_unanswered
        tally["backed_up_s"] = seconds * self._of_this_transfer(status, "is_backed_up")
        tally["starved_s"] = seconds * self._of_this_transfer(status, "is_starved")
        is_served = node not in self._cut_off and (self._transfer, node) not in self._finished
        if node in self._multicast.sinks and (is_served or tally["decoded_bytes"]):
            tally["rate_s"] = seconds * self._rate

    def _of_this_transfer(self, status: Record, key: str) -> float:
        return status.get(key) or 0 if status.get("transfer") == self._transfer else 0

    def _behind(self, statuses: Mapping[str, Record]) -> list[str] | None:
        """On a stream that goes on, the sinks that lack some of what the source has been given."""
        source = statuses.get(self._multicast.source, {})
        if source.get("size_bytes", 0) is not None:
            return None
        return [
            sink
            for sink in self._multicast.sinks
            if not source["is_starved"]
            or self._of_this_transfer(statuses.get(sink, {}), "decoded_bytes")
            < source["sent_bytes"]
        ]

    def _keep(self, period: Period) -> None:
        """A long transfer is kept in longer periods, so that it takes no more room."""
        self._recent.append((self._read_at, period))
        self._read_at += period.seconds
        if not self._periods or self._periods[-1].seconds >= self._period_s:
            self._periods.append(Period())
        self._periods[-1].add(period)
        if len(self._periods) > _MOST_PERIODS:
            starts = range(0, len(self._periods), 2)
            self._periods = [Period.joined(self._periods[at : at + 2]) for at in starts]
            self._period_s *= 2

    def _find_cause(self, start: float, end: float) -> str:
        """What held the sinks back in a stall that no repair explains."""
        inside = [each for at, each in self._recent if start <= at and at + each.seconds <= end]
        touching = (each for at, each in self._recent if start < at + each.seconds and at < end)
        if not (during := Period.joined(inside or touching)).seconds:
            return "not known"
        judge = Judge(self._multicast, Period.joined(self._periods))
        return limit_words(judge.describe(judge.find(during), during))
