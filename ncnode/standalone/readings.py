"""What a deployed node says of itself, in plain values, for `ncnode ctl` and for its metrics.

The keys are those of `ncnet ctl` wherever one node can know the same thing.
"""

import math
import os
import time
from collections import Counter, deque
from typing import Any, NamedTuple

from ncnode.model import events
from ncnode.model.addresses import format_address
from ncnode.model.config import LinkConfig, NodeConfig
from ncnode.runtime.daemon import Daemon
from ncnode.standalone.job import Job
from ncnode.standalone.neighbours import is_up

_RATE_S = 5.0
"""A link's rate is its mean over so many seconds."""
_LOSS_DATAGRAMS = 1000
"""A link's loss is mostly that of its last so many datagrams, however long ago they were."""


def role_of(config: NodeConfig) -> str:
    return "source" if config.source else "sink" if config.is_sink else "relay"


class _Totals(NamedTuple):
    """What has travelled along a link from its tail to its head, as one end counts it."""

    at: float
    bytes: int
    datagrams: int
    lost: int


class _Meter:
    """Turns one link's totals into its recent rate and loss."""

    def __init__(self, first: _Totals) -> None:
        self._past = deque([first])
        self._datagrams = self._lost = 0.0

    @property
    def rate_bps(self) -> float:
        first, last = self._past[0], self._past[-1]
        return 8 * (last.bytes - first.bytes) / max(last.at - first.at, 0.001)

    @property
    def loss(self) -> float:
        return min(max(self._lost / max(self._datagrams, 1), 0.0), 1.0)

    def add(self, totals: _Totals) -> None:
        last = self._past[-1]
        datagrams = totals.datagrams - last.datagrams
        fading = math.exp(-datagrams / _LOSS_DATAGRAMS)
        self._datagrams = self._datagrams * fading + datagrams
        self._lost = self._lost * fading + totals.lost - last.lost
        self._past.append(totals)
        while self._past[1].at < totals.at - _RATE_S:
            self._past.popleft()


class Readings:
    """Give it the node's events with `take`, and call `sample` about once a second."""

    def __init__(self, daemon: Daemon, job: Job | None) -> None:
        self._daemon = daemon
        self._node = daemon.station.node
        self._job = job
        self._started_at = time.monotonic()
        self._meters: dict[int, _Meter] = {}
        self._code: events.CodeInstalled | None = None
        self._counts: Counter[str] = Counter()
        self._last_failure: str | None = None

    def take(self, event: events.Event) -> None:
        match event:
            case events.CodeInstalled():
                self._code = event
            case events.EpochOpened(repair=True):
                self._counts["repairs"] += 1
            case events.Received(complete=True):
                self._counts.update(whole=1, bytes=event.bytes)
            case events.Received() if event.failure or not event.missed_bytes:
                self._counts["failed"] += 1
                self._last_failure = event.failure or "what arrived did not match the source's"

    def sample(self) -> None:
        now, meters = time.monotonic(), {}
        for link in self._node.config.links:
            totals = self._totals(link, now)
            meters[link.id] = self._meters.get(link.id) or _Meter(totals)
            meters[link.id].add(totals)
        self._meters = meters

    def links(self) -> list[dict[str, Any]]:
        self.sample()
        return [self._describe(link) for link in self._node.config.links]

    def status(self) -> dict[str, Any]:
        config, own = self._node.config, self._daemon.status()
        status = {
            "name": config.name,
            "role": role_of(config),
            "pid": os.getpid(),
            "time": round(time.monotonic() - self._started_at, 3),
            "epoch": own["epoch"],
            "links": len(config.links),
            "links_up": sum(is_up(self._node.links, link) for link in config.links),
            "drops": own["drops"],
        }
        return status | (self._source_status(self._job, own) if self._job else self._sink_status())

    def _sink_status(self) -> dict[str, Any]:
        receiving = self._node.sink.receiving if self._node.sink else None
        return {
            "receiving": bool(receiving and receiving.whole is None),
            "decoded_bytes": {self._node.config.name: receiving.held_bytes} if receiving else {},
            "transfers": _transfers(self._counts),
            "last_failure": self._last_failure,
        }

    def _source_status(self, job: Job, own: dict[str, Any]) -> dict[str, Any]:
        assert self._node.source
        dispatcher, feed = job.dispatcher, self._node.source.feed
        code, sending = self._code if feed.relay else None, feed.sending
        return {
            "rate": code.rate if code else 0,
            "unit_bps": code.unit_bps if code else None,
            "spare": code.spare if code else 0,
            "spare_wanted": dispatcher.settings.spare,
            "coding_links": code.coding_links if code else 0,
            "repairs": self._counts["repairs"],
            "searching": dispatcher.searching and feed.relay is not None,
            "generation": own.get("generation", 0),
            "sinks": dispatcher.source.sinks,
            "cut_off": dispatcher.cut_off,
            "sending": sending is not None,
            "transfer_name": sending.content.name if sending else None,
            "sent_bytes": own.get("sent_bytes", 0),
            "size_bytes": own.get("size_bytes"),
            "decoded_bytes": dispatcher.held_bytes(),
            "queued": max(0, len(job.queue) - 1),
            "transfers": _transfers(job.counts),
            "last_failure": job.last_failure,
            "gateway": own.get("gateway"),
        }

    def _describe(self, link: LinkConfig) -> dict[str, Any]:
        name, links, meter = self._node.config.name, self._node.links, self._meters[link.id]
        address, seal = links.address(link.id), links.seal(link.id)
        traffic = self._daemon.station.traffic[link.id]
        counts, works = links.counts(link.id, time.monotonic()), is_up(links, link)
        return {
            "id": link.id,
            "from": name if link.outgoing else link.peer,
            "to": link.peer if link.outgoing else name,
            "state": "up" if works else "down",
            "round_trip_s": round(counts.smoothed_rtt_s, 6) if works else None,
            "loss": round(meter.loss, 4),
            "rate_bps": round(meter.rate_bps),
            "address": address and format_address(address),
            "encrypted": seal.encrypts if seal else None,
            "sent": traffic.sent,
            "sent_bytes": traffic.sent_bytes,
            "data_bytes": traffic.data_bytes,
            "received": traffic.received,
            "received_bytes": traffic.received_bytes,
            "dropped": traffic.dropped,
            "resent": counts.resent,
        }

    def _totals(self, link: LinkConfig, now: float) -> _Totals:
        traffic = self._daemon.station.traffic[link.id]
        counts = self._node.links.counts(link.id, now)
        if link.outgoing:
            return _Totals(now, traffic.sent_bytes, counts.sent, counts.lost)
        return _Totals(now, traffic.received_bytes, traffic.received + counts.missed, counts.missed)


def _transfers(counts: Counter[str]) -> dict[str, int]:
    return {key: counts[key] for key in ("whole", "failed", "bytes")}
