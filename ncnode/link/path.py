"""What a link's acknowledgements show of its path: its speed, length, queue and loss."""

import math
from collections import deque
from dataclasses import dataclass

_SPEED_ROUNDS = 10
_MIN_QUEUE_S = 0.001
_MOST_RANDOM_LOSS = 0.3
_LOSS_MEMORY = 0.75
_COMMON_ROUNDS_SHARE = 0.3


@dataclass(slots=True)
class Round:
    """The tally of about one round trip. It ends when something that was sent in it arrives."""

    began_at: float
    first_sent_at: float
    """When the datagram left whose acknowledgement began it."""
    follows_idling: bool
    sent_bytes: int = 0
    acked_bytes: int = 0
    lost_bytes: int = 0
    idle_s: float = 0.0

    def bytes_per_s(self, last_sent_at: float, now: float) -> float:
        # Acknowledgements that were held up come close together, but no faster than the sending.
        return self.acked_bytes / max(now - self.began_at, last_sent_at - self.first_sent_at)


class Delay:
    """The round trip of the empty path, and whether a queue now adds to it."""

    def __init__(self, round_trip_s: float, now: float) -> None:
        self.least_s = round_trip_s
        self.least_at = now
        """When a sample last came near `least_s`."""
        self.recent_s = round_trip_s
        """The lesser of the last two samples, since a single one may have met a busy processor."""
        self._latest_s = round_trip_s
        self._jitter_s = 0.0

    @property
    def empty_s(self) -> float:
        """A usual round trip when nothing is queued. Jitter differs from sample to sample."""
        return self.least_s + 2 * self._jitter_s

    @property
    def has_queue(self) -> bool:
        return self.recent_s > self.empty_s + max(self.least_s / 8, _MIN_QUEUE_S)

    def sample(self, seconds: float, now: float) -> None:
        self._jitter_s += (abs(seconds - self._latest_s) - self._jitter_s) / 16
        self.recent_s, self._latest_s = min(seconds, self._latest_s), seconds
        self.least_s = min(self.least_s, seconds)
        if seconds <= self.least_s * 17 / 16 + _MIN_QUEUE_S:
            self.least_at = now

    def forget(self, now: float) -> None:
        """Measure afresh, in case the path has become longer."""
        self.least_s, self.least_at = self._latest_s, now


class Speed:
    """The bytes a second that the path delivers: the most of the last few rounds."""

    def __init__(self) -> None:
        self.delivered = self.latest = 0.0
        self._samples: deque[float] = deque(maxlen=_SPEED_ROUNDS)

    def sample(self, bytes_per_s: float, is_lower_bound: bool) -> None:
        """A sender that had too little to send has shown only that the path carries that much."""
        self.latest = bytes_per_s
        if not is_lower_bound or bytes_per_s > self.delivered:
            self._samples.append(bytes_per_s)
            self.delivered = max(self._samples)


class RandomLoss:
    """The losses that come with no queue, and so not by the sender's fault."""

    def __init__(self) -> None:
        self.last_at = -math.inf
        self._rounds_share = 0.0
        self._gentle_from = self._gentle_until = -math.inf
        self._gentle_bytes = self._gentle_lost_bytes = 0.0

    @property
    def share(self) -> float:
        """Of the bytes that were sent well below the path's speed."""
        return min(self._gentle_lost_bytes / max(self._gentle_bytes, 1), _MOST_RANDOM_LOSS)

    @property
    def is_common(self) -> bool:
        """Whether so many rounds have one that TCP could hold no share of this path."""
        return self._rounds_share >= _COMMON_ROUNDS_SHARE

    def note(self, size: int, sent_at: float, now: float) -> None:
        self.last_at = now
        if self._gentle_from <= sent_at < self._gentle_until:
            self._gentle_lost_bytes += size

    def end_round(self, ended: Round, was_gentle: bool, now: float) -> None:
        self._rounds_share += ((self.last_at > ended.began_at) - self._rounds_share) / 8
        if was_gentle:
            self._gentle_from, self._gentle_until = ended.began_at, now
            self._gentle_bytes = self._gentle_bytes * _LOSS_MEMORY + ended.sent_bytes
            self._gentle_lost_bytes *= _LOSS_MEMORY
