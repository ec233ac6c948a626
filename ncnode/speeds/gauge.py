"""A node measures its outgoing links when the source asks, and at no other time.

What a link carries shows its speed only while the link is *full*, which means that data waits for
it nearly all the time. Any other reading is a lower bound. To learn more of such a link, the node
*probes* it: for a moment it adds filler to the link's data, up to a speed that the source names.
"""

import math
from collections.abc import Callable, Iterable

from ncnode.link.links import LinkCounts, Links
from ncnode.wire.envelope import ENVELOPE_BYTES
from ncnode.wire.messages import Filler, Gauging, LinkReading

_FULL_SHARE = 0.8
"""A link is full if data waits for this share of the time. Its bursts leave short gaps."""
_ROUND_TRIPS = 8
"""A reading spans one cycle of congestion control, and a probe first gives it as long to start."""
_LEAST_WARM_UP_S, _LEAST_READING_S = 0.05, 0.2
"""A shorter time would mostly show how the nodes were scheduled."""
_LONGEST_WAIT_S, _WAIT_S_PER_DATAGRAM = 2.0, 0.03
"""The source waits for all readings, so that of a very slow link ends with too few datagrams."""
_GROWTH, _MOST_CYCLES = 1.2, 5
"""A link is read again while each cycle is this much faster than the last, for so many cycles."""
_PROBE_BUDGET_BYTES = 2 << 20
"""A probe of a fast link ends early once it has sent this much."""
_TICK_S = 0.005
"""Filler is added this often, which is half of the backlog that a link asks for."""
_DISTURBING_S = 0.01
"""A tick that comes this late shows a busy machine. An idle one is late by under a millisecond."""
_FILLER_HEADER_BYTES = ENVELOPE_BYTES + 5


class Gauge:
    """One measurement of some outgoing links. `poll` it until it calls `end` with the readings."""

    def __init__(
        self,
        gauging: Gauging,
        outputs: Iterable[int],
        links: Links,
        send: Callable[[int, Filler], None],
        end: Callable[[tuple[LinkReading, ...]], None],
    ) -> None:
        self._links = links
        self._end = end
        self._readings: list[LinkReading] = []
        self._meters = [_LinkMeter(link, gauging, links, send) for link in outputs]
        self._tick_at = -math.inf
        self._is_disturbed = False

    def poll(self, now: float) -> float:
        """Returns when to be polled again, which is never once `end` has been called."""
        if now >= self._tick_at:
            self._is_disturbed |= now - _DISTURBING_S > self._tick_at > -math.inf
            live = self._links.live()
            meters = [meter for meter in self._meters if meter.link in live]
            self._meters = [meter for meter in meters if not meter.tick(self._readings, now)]
            self._tick_at = now + _TICK_S if self._meters else math.inf
            if not self._meters:
                disturbed = self._is_disturbed
                self._end(tuple(each._replace(is_disturbed=disturbed) for each in self._readings))
        return self._tick_at


class _LinkMeter:
    """The measurement of one link: a warm-up if it is probed, and then one reading or more."""

    def __init__(
        self, link: int, gauging: Gauging, links: Links, send: Callable[[int, Filler], None]
    ) -> None:
        self.link = link
        self._is_doubted = link in gauging.doubted
        is_probed = self._is_doubted or not links.is_limited(link)
        self._probe_bytes_per_s = gauging.probe_bytes_per_s if is_probed else 0.0
        self._least_datagrams = gauging.datagrams
        self._links = links
        self._send = send
        self._began_at = self._give_up_at = math.inf
        self._filler_bytes = 0
        self._start: tuple[float, LinkCounts] | None = None
        """The time and the counts at which the warm-up or the present reading began."""
        self._is_warm = not self._probe_bytes_per_s
        self._was_idle = False
        self._last_bytes_per_s = 0.0

    def tick(self, readings: list[LinkReading], now: float) -> bool:
        """Returns whether the measurement is over. A silent link then has added no reading."""
        counts = self._links.counts(self.link, now)
        if not self._probe_bytes_per_s and not counts.acked_bytes + counts.waiting_bytes:
            return True
        started_at, before = self._start or self._begin(counts, now)
        self._fill(now)
        if now < started_at + self._span_s(counts):
            return False
        reading = _read(self.link, before, counts, now - started_at)
        if now < self._give_up_at:
            if self._is_warm and reading.is_full and self._is_rough(before, counts):
                return False
            if not self._is_warm or self._is_speeding_up(reading):
                # A burst can flatter the warm-up, so a doubted link is always read twice.
                if self._is_warm or not self._is_doubted:
                    self._last_bytes_per_s = reading.bytes_per_s
                self._start = now, counts
                self._is_warm = counts.min_rtt_s > 0
                return False
        if reading.bytes_per_s:
            readings.append(reading)
        return True

    def _begin(self, counts: LinkCounts, now: float) -> tuple[float, LinkCounts]:
        self._start, self._began_at, self._was_idle = (now, counts), now, not counts.waiting_bytes
        wait_s = _LONGEST_WAIT_S + _WAIT_S_PER_DATAGRAM * self._least_datagrams
        self._give_up_at = now + wait_s + _MOST_CYCLES * _ROUND_TRIPS * counts.min_rtt_s
        return self._start

    def _span_s(self, counts: LinkCounts) -> float:
        """How long the warm-up or a reading lasts at least. Each has half of the budget."""
        least_s = _LEAST_READING_S if self._is_warm else _LEAST_WARM_UP_S
        is_spent = self._filler_bytes >= _PROBE_BUDGET_BYTES / (1 if self._is_warm else 2)
        return max(_ROUND_TRIPS * counts.min_rtt_s, _TICK_S if is_spent else least_s)

    def _is_rough(self, before: LinkCounts, after: LinkCounts) -> bool:
        datagrams = after.acked + after.lost - before.acked - before.lost
        return after.acked_bytes == before.acked_bytes or datagrams < self._least_datagrams

    def _is_speeding_up(self, reading: LinkReading) -> bool:
        """Whether congestion control is still finding out that an idle link has become faster."""
        may_go_on = self._was_idle and 0 < self._filler_bytes < _PROBE_BUDGET_BYTES
        is_faster = reading.bytes_per_s > _GROWTH * self._last_bytes_per_s
        return may_go_on and reading.is_full and is_faster

    def _fill(self, now: float) -> None:
        """Add filler, unless data already keeps the link busy."""
        links, link = self._links, self.link
        allowed_bytes = self._probe_bytes_per_s * (now - self._began_at + _TICK_S)
        while self._filler_bytes < allowed_bytes and links.has_room(link):
            size = links.data_room_bytes(link) - _FILLER_HEADER_BYTES
            self._filler_bytes += size
            self._send(link, Filler(bytes(size)))


def _read(link: int, before: LinkCounts, after: LinkCounts, seconds: float) -> LinkReading:
    waited_s = after.congested_s + after.rate_limited_s - before.congested_s - before.rate_limited_s
    lost = after.lost - before.lost
    return LinkReading(
        link,
        bytes_per_s=(after.acked_bytes - before.acked_bytes) / seconds,
        is_full=waited_s >= _FULL_SHARE * seconds,
        loss=lost / max(lost + after.acked - before.acked, 1),
    )
