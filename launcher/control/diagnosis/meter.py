"""Turning the nodes' running counts into what happened in each period, and in the whole run."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from launcher.network import Link
from ncnode.managed.records import Record

_COUNTS = (
    "sent", "data_sent", "lost", "sent_bytes", "data_bytes", "acked_bytes", "resent_bytes",
    "repair_bytes", "congested_s", "rate_limited_s",
)  # fmt: skip


class Tally(dict[str, float]):
    """Amounts by name. One that is absent is 0."""

    def __missing__(self, name: str) -> float:
        return 0

    def add(self, amounts: Mapping[str, float]) -> None:
        for name, amount in amounts.items():
            self[name] += amount


@dataclass
class Period:
    """What the nodes did between two samples. Every amount adds up when periods are joined.

    So a level, such as a round trip, is kept multiplied by the seconds for which it held.
    """

    seconds: float = 0.0
    links: dict[int, Tally] = field(default_factory=lambda: defaultdict(Tally))
    """For each link in use, what its tail counted."""
    nodes: dict[str, Tally] = field(default_factory=lambda: defaultdict(Tally))
    overlay: Tally = field(default_factory=Tally)

    @classmethod
    def joined(cls, periods: Iterable["Period"]) -> "Period":
        whole = cls()
        for period in periods:
            whole.add(period)
        return whole

    def add(self, other: "Period") -> None:
        self.seconds += other.seconds
        self.overlay.add(other.overlay)
        for link, tally in other.links.items():
            self.links[link].add(tally)
        for node, tally in other.nodes.items():
            self.nodes[node].add(tally)


def fullness(link: Tally, seconds: float) -> float:
    """The share of its configured rate that a link used, or else of the time that data waited."""
    carried_bytes = link["acked_bytes"] + link["resent_bytes"] + link["repair_bytes"]
    used = carried_bytes / link["allowed_bytes"] if link["allowed_bytes"] else 0.0
    return min(1.0, max(used, (link["congested_s"] + link["rate_limited_s"]) / seconds))


class Meter:
    """Adds up each link's counts through all the lives of its two nodes."""

    def __init__(self) -> None:
        self._last: dict[str, dict[int, Record]] = defaultdict(dict)
        """What each node last told of each of its links."""
        self._totals: dict[tuple[int, bool], Tally] = defaultdict(Tally)
        """For each link's tail (True) and head (False)."""
        self._drops: dict[int, Tally] = defaultdict(Tally)
        self._round_trips_s: dict[int, float] = {}

    def read(self, node: str, status: Record) -> list[tuple[Record, Tally]]:
        """Take a node's status. Returns each outgoing link, with what it did since the last."""
        news = []
        for end in status.get("links", ()):
            link = end["link"]
            before, self._last[node][link] = self._last[node].get(link, {}), end
            change = _growth(before, end, _COUNTS)
            self._totals[link, end["outgoing"]].add(change)
            self._drops[link].add(_growth(before.get("drops", {}), end["drops"], end["drops"]))
            if end["outgoing"]:
                news.append((end, change))
                if end["smoothed_rtt_s"]:
                    self._round_trips_s[link] = round(end["smoothed_rtt_s"], 6)
        return news

    def forget(self, node: str) -> None:
        """Learn that a node has died, so that its next counts start from 0."""
        self._last.pop(node, None)

    def describe(self, link: Link) -> dict[str, Any]:
        """A link's entry in `link_totals`. Its four kinds of bytes add up to all that it sent."""
        tail, head = self._totals[link.id, True], self._totals[link.id, False]
        return {
            "id": link.id,
            "from": link.tail,
            "to": link.head,
            "data_bytes": tail["data_bytes"] - tail["resent_bytes"] - tail["repair_bytes"],
            "resent_bytes": tail["resent_bytes"],
            "repair_bytes": tail["repair_bytes"],
            "control_bytes": tail["sent_bytes"] - tail["data_bytes"] + head["sent_bytes"],
            "sent": tail["sent"],
            "lost": tail["lost"],
            "drops": dict(sorted(self._drops[link.id].items())),
            "round_trip_s": self._round_trips_s.get(link.id),
        }


def _growth(before: Record, after: Record, names: Iterable[str]) -> Tally:
    changes = ((name, after.get(name, 0) - before.get(name, 0)) for name in names)
    return Tally((name, change) for name, change in changes if change > 0)
