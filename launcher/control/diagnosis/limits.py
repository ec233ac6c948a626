"""Finding what limited a transfer, from what the nodes measured.

Every sink needs every step, so a transfer goes at the pace of its slowest part. For each period
the suspects are tried in the order of `Judge.find`, and the first that fits is blamed. A link is
blamed only if it was full and clearly slower than the others. Links that are equally slow share
the blame, so that chance never singles one out.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from launcher.control.diagnosis.meter import Period, Tally, fullness
from launcher.network import Multicast

_MOSTLY = 0.5
_FULL = 0.7
"""Bursts and resends leave gaps even on the link that sets the pace."""
_BUSY = 0.8
"""A node that runs or waits for a core for this share of the time lacks processor time."""
_TIE, _MEASURED_TIE = 1.05, 1.2
"""Links whose speeds are within this ratio are equally slow. A measured speed is less exact."""
_BYPASSED = 0.6
"""A link that carries less than this share of the sinks' pace is being replaced by a spare."""
_LEAST_QUEUE_S = 0.002
_LEAST_LOSS, _HEAVY_LOSS = 0.02, 0.2
_ENOUGH_DATAGRAMS = 15


class Limit(NamedTuple):
    """What is blamed. With neither `node` nor `link`, it is the overlay as a whole."""

    kind: str
    node: str | None = None
    link: int | None = None


class Judge:
    """Judges the periods of one transfer. `whole` is all of them joined."""

    def __init__(self, multicast: Multicast, whole: Period) -> None:
        self._multicast = multicast
        self._links = multicast.network.links
        self._whole = whole
        self._lossy = {link for link in whole.links if self._is_lossy(link)}

    def longest(self, periods: Sequence[Period]) -> dict[str, Any]:
        """The `held_back_by` of a result."""
        found = [(self.find(period), period) for period in periods]
        # One link may look lossy in one period and slow in the next, so its place is chosen first.
        places: dict[object, float] = defaultdict(float)
        seconds: dict[Limit, float] = defaultdict(float)
        for limit, period in found:
            places[_place(limit)] += period.seconds
            seconds[limit] += period.seconds
        limit = max(seconds, key=lambda each: (places[_place(each)], seconds[each]))
        during = Period.joined(period for each, period in found if _place(each) == _place(limit))
        return self.describe(limit, during) | {
            "share": round(during.seconds / self._whole.seconds, 3)
        }

    def describe(self, limit: Limit, during: Period) -> dict[str, Any]:
        about: dict[str, Any] = {"kind": limit.kind}
        if limit.node is not None:
            about["node"] = limit.node
        if limit.link is not None:
            link, tally = self._links[limit.link], during.links[limit.link]
            about |= {"link": link.id, "from": link.tail, "to": link.head}
            about["rate_bps"] = round(8 * tally["acked_bytes"] / during.seconds)
            about["loss"] = round(_loss(tally), 4)
        return about

    def find(self, period: Period) -> Limit:
        """What limited one period."""
        enough_s = _MOSTLY * period.seconds
        for name, kind in (("backed_up_s", "sink"), ("starved_s", "input")):
            for node, tally in period.nodes.items():
                if tally[name] > enough_s:
                    return Limit(kind, node)
        if period.overlay["repairing_s"] > enough_s and not _pace(period):
            return Limit("repair")
        return (
            self._frozen_node(period)
            or self._slowest_links(period)
            or self._processor(period)
            or self._lossiest_link(period)
            or Limit("window")
        )

    def _frozen_node(self, period: Period) -> Limit | None:
        """A node of the code that did not even answer the launcher, while no data moved."""
        ends = (end for link in period.links for end in sorted(self._ends(link)))
        frozen = (n for n in ends if period.nodes[n]["unanswered_s"] > _MOSTLY * period.seconds)
        node = None if _pace(period) else next(frozen, None)
        return None if node is None else Limit("processor", node)

    def _processor(self, period: Period) -> Limit | None:
        """On a path with no delay, data is always at some node, which runs or waits to."""
        wanted_s = {node: each["cpu_s"] + each["runnable_s"] for node, each in period.nodes.items()}
        if sum(wanted_s.values()) < _BUSY * period.seconds:
            return None
        node = max(wanted_s, key=lambda each: period.nodes[each]["cpu_s"])
        is_alone = period.nodes[node]["cpu_s"] >= _BUSY * period.seconds
        return Limit("processor", node if is_alone else None)

    def _slowest_links(self, period: Period) -> Limit | None:
        pace = _pace(period)
        carried = {link: _per_unit(tally, "acked_bytes") for link, tally in period.links.items()}
        needed = [link for link in carried if carried[link] >= _BYPASSED * pace]
        speeds = {link: self._speed(link, period) for link in needed}
        full = [link for link in speeds if carried[link] >= _FULL * speeds[link]]
        slowest = min(full, key=lambda link: speeds[link], default=None)
        if slowest is None:
            return None
        is_measured = speeds[slowest] < self._allowed(slowest, period)
        if is_measured and self._waited_for_its_ends(slowest, period):
            return self._processor(period) or Limit("processor")
        most = speeds[slowest] * (_MEASURED_TIE if is_measured else _TIE)
        return self._blame(slowest, [link for link in speeds if speeds[link] <= most], period)

    def _waited_for_its_ends(self, link: int, period: Period) -> bool:
        """A node that falls behind makes its links look slow, although they lose nothing."""
        ends = [period.nodes[end] for end in self._ends(link)]
        wanted_s = sum(end["cpu_s"] + end["runnable_s"] for end in ends)
        return wanted_s >= _MOSTLY * period.seconds and _loss(period.links[link]) < _LEAST_LOSS

    def _blame(self, slowest: int, tied: list[int], period: Period) -> Limit:
        """Name what the equally slow links have in common: one cable, one node, or nothing."""
        by_loss = sum(self._is_slowed_by_loss(link, period) for link in tied)
        kind = "loss" if by_loss > _MOSTLY * len(tied) else "rate"
        shared = set.intersection(*map(self._ends, tied))
        is_cable = len(shared) == 2
        if len(tied) == len(period.links) and not is_cable:
            shared.clear()
        if len(self._multicast.sinks) > 1 and not (is_cable and kind == "loss"):
            for sink in sorted(shared.intersection(self._multicast.sinks)):
                inputs = [link for link in period.links if self._links[link].head == sink]
                if inputs and {*inputs} <= {*tied}:
                    return Limit("sink", sink, inputs[0] if is_cable else None)
        if is_cable:
            return Limit(kind, link=min(tied))
        return Limit(kind, min(shared, default=None))

    def _lossiest_link(self, period: Period) -> Limit | None:
        """Its resends hold up all that follows, so they exhaust the window before it is full."""
        lossy = [
            link for link in self._lossy if link in period.links and period.links[link]["lost"]
        ]
        link = max(lossy, key=lambda each: _loss(self._whole.links[each]), default=None)
        return None if link is None else Limit("loss", link=link)

    def _speed(self, link: int, period: Period) -> float:
        """The most that each unit of a link could have delivered, in bytes a second."""
        tally, allowed = period.links[link], self._allowed(link, period)
        # Congestion control also holds back a healthy link, while it is finding its speed.
        is_sick = link in self._lossy or _queues(tally, period.seconds) or not tally["acked_bytes"]
        if is_sick and tally["congested_s"] >= (1 - _FULL) * period.seconds:
            return min(allowed, _per_unit(tally, "acked_bytes") / fullness(tally, period.seconds))
        return allowed

    def _allowed(self, link: int, period: Period) -> float:
        """What the configured rate leaves to each unit. A loss that may be chance is left out."""
        allowed = _per_unit(period.links[link], "allowed_bytes") or math.inf
        loss = self._loss_in(link, period) if link in self._lossy else 0.0
        return allowed * max(1 - loss, 0.01)  # An infinite rate times 0 would be no number.

    def _loss_in(self, link: int, period: Period) -> float:
        """In a period with too few datagrams, the loss of the whole transfer stands in."""
        tally = period.links[link]
        is_enough = tally["data_sent"] >= _ENOUGH_DATAGRAMS
        return _loss(tally if is_enough else self._whole.links[link])

    def _is_slowed_by_loss(self, link: int, period: Period) -> bool:
        """A queue that overflows also loses datagrams, but there the rate is the cause."""
        tally, loss = period.links[link], self._loss_in(link, period)
        if _queues(tally, period.seconds) and tally["congested_s"] > tally["rate_limited_s"]:
            return False
        rates = [each["allowed_bytes"] or math.inf for n, each in period.links.items() if n != link]
        is_narrowest = _TIE * (tally["allowed_bytes"] or math.inf) < min(rates, default=math.inf)
        is_unusual = link in self._lossy and loss >= _LEAST_LOSS and not is_narrowest
        return is_unusual or loss >= _HEAVY_LOSS

    def _is_lossy(self, link: int) -> bool:
        """Whether a link lost far more than the others, by four standard deviations or more."""
        others = Tally()
        for other, tally in self._whole.links.items():
            if self._ends(other) != self._ends(link):
                others.add({"data_sent": tally["data_sent"], "lost": tally["lost"]})
        own = self._whole.links[link]
        expected = _loss(others) * own["data_sent"]
        is_no_chance = own["lost"] >= expected + 4 * math.sqrt(expected) + 2
        return is_no_chance and _loss(own) >= 2 * _loss(others) + _LEAST_LOSS

    def _ends(self, link: int) -> set[str]:
        return {self._links[link].tail, self._links[link].head}


def _place(limit: Limit) -> object:
    return limit.kind if limit == Limit(limit.kind) else (limit.node, limit.link)


def _loss(link: Mapping[str, float]) -> float:
    return min(1.0, link["lost"] / link["data_sent"]) if link["data_sent"] else 0.0


def _per_unit(link: Tally, name: str) -> float:
    return link[name] / link["unit_s"]


def _queues(link: Tally, seconds: float) -> bool:
    """Whether a link's round trips were clearly longer than its shortest."""
    return link["smoothed_rtt_s"] - link["min_rtt_s"] > max(
        _LEAST_QUEUE_S * seconds, link["min_rtt_s"] / 4
    )


def _pace(period: Period) -> float:
    """How fast the slowest sink decoded, in bytes a second for each unit of the code's rate."""
    paces = (
        each["decoded_bytes"] / each["rate_s"] for each in period.nodes.values() if each["rate_s"]
    )
    return min(paces, default=0.0)
