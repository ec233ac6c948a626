"""What a link's acknowledgements show of its path: its bandwidth, length, queue and loss."""

import math
from collections import deque
from dataclasses import dataclass

_MAX_BW_ROUNDS = 10
"""The length of BBR's filter for the largest delivery rate."""
_LEAST_QUEUE_S, _LEAST_QUEUE_SHARE = 0.001, 1 / 8
"""A round trip shows a queue if it has grown by this time and by this share, as in RFC 9406."""
_JITTER_GAIN = 1 / 16
"""The smoothing of jitter in RFC 3550, section 6.4.1."""
_MOST_RANDOM_LOSS = 0.3
"""A sender makes up for no more loss than this, in case a policer is the cause."""
_LOSS_MEMORY = 0.75
"""The rate of random loss is an average over about four gentle rounds."""
_SETTLING_SHARE = 1 / 8
"""The start of a gentle round does not count, since the probe before it may have filled a queue."""
_COMMON_ROUNDS_SHARE = 0.3
"""Reno keeps a window of under ten datagrams if this share of its rounds has a loss."""


@dataclass(slots=True)
class Round:
    """The tally of about one round trip. It ends when something that was sent in it arrives."""

    began_at: float
    first_sent_at: float
    """When the datagram left whose acknowledgement began it."""
    follows_app_limited: bool
    sent_bytes: int = 0
    acked_bytes: int = 0
    lost_bytes: int = 0
    app_limited_s: float = 0.0

    def bytes_per_s(self, last_sent_at: float, now: float) -> float:
        # Acknowledgements that were held up come close together, but no faster than the sending.
        return self.acked_bytes / max(now - self.began_at, last_sent_at - self.first_sent_at)


class DelayEstimate:
    """The round trip of the empty path, and whether a queue now adds to it."""

    def __init__(self, round_trip_s: float, now: float) -> None:
        self.min_rtt_s = round_trip_s
        self.min_rtt_at = now
        """When a sample last came near `min_rtt_s`."""
        self.recent_s = round_trip_s
        """The lesser of the last two samples, since a single one may have met a busy processor."""
        self._latest_s = round_trip_s
        self._jitter_s = self._change_s = 0.0

    @property
    def empty_s(self) -> float:
        """A usual round trip when nothing is queued. Even jitter is about five swings wide."""
        return self.min_rtt_s + 2.5 * self._jitter_s

    @property
    def has_queue(self) -> bool:
        return self.recent_s > self.empty_s + self._least_queue_s

    @property
    def _least_queue_s(self) -> float:
        return max(_LEAST_QUEUE_SHARE * self.min_rtt_s, _LEAST_QUEUE_S)

    def sample(self, seconds: float, crossing_s: float, now: float) -> None:
        """`crossing_s` is how long a datagram of data takes to pass the bottleneck."""
        # A queue that fills or drains moves the samples one way. Only jitter moves them to and fro.
        before_s, self._change_s = self._change_s, seconds - self._latest_s
        swing_s = min(abs(before_s), abs(self._change_s)) if before_s * self._change_s < 0 else 0.0
        self._jitter_s += (swing_s - self._jitter_s) * _JITTER_GAIN
        self.recent_s, self._latest_s = min(seconds, self._latest_s), seconds
        self.min_rtt_s = min(self.min_rtt_s, seconds)
        if seconds <= self.min_rtt_s + self._least_queue_s + crossing_s:
            self.min_rtt_at = now

    def forget(self, now: float) -> None:
        """Measure afresh, in case the path has become longer."""
        self.min_rtt_s, self.min_rtt_at = self._latest_s, now


class BandwidthEstimate:
    """BBR's max_bw: the largest delivery rate of the last few rounds."""

    def __init__(self) -> None:
        self.max_bytes_per_s = self.latest_bytes_per_s = 0.0
        self._samples: deque[float] = deque(maxlen=_MAX_BW_ROUNDS)

    def sample(self, bytes_per_s: float, is_app_limited: bool) -> None:
        """A sender that had too little to send has shown only that the path carries that much."""
        self.latest_bytes_per_s = bytes_per_s
        if not is_app_limited or bytes_per_s > self.max_bytes_per_s:
            self._samples.append(bytes_per_s)
            self.max_bytes_per_s = max(self._samples)


class RandomLoss:
    """The losses that come with no queue, and so not by the sender's fault."""

    def __init__(self) -> None:
        self.last_at = -math.inf
        self._rounds_share = 0.0
        self._gentle_from = self._gentle_until = -math.inf
        self._gentle_bytes = self._gentle_lost_bytes = 0.0

    @property
    def share(self) -> float:
        """The share that is lost of the bytes that are sent *gently*, well below the bandwidth."""
        return min(self._gentle_lost_bytes / max(self._gentle_bytes, 1), _MOST_RANDOM_LOSS)

    @property
    def is_common(self) -> bool:
        """Whether so many rounds have a random loss that TCP could hold no share of this path."""
        return self._rounds_share >= _COMMON_ROUNDS_SHARE

    def note(self, size: int, sent_at: float, now: float) -> None:
        self.last_at = now
        if self._gentle_from <= sent_at < self._gentle_until:
            self._gentle_lost_bytes += size

    def end_round(self, ended: Round, was_gentle: bool, now: float) -> None:
        self._rounds_share += ((self.last_at > ended.began_at) - self._rounds_share) / 8
        if was_gentle:
            self._gentle_from = ended.began_at + _SETTLING_SHARE * (now - ended.began_at)
            self._gentle_until = now
            self._gentle_bytes *= _LOSS_MEMORY
            self._gentle_bytes += (1 - _SETTLING_SHARE) * ended.sent_bytes
            self._gentle_lost_bytes *= _LOSS_MEMORY
