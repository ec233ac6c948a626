"""What a link's acknowledgements show of its path: its speed, length, queue and loss."""

import math
from collections import deque

_SPEED_ROUNDS = 10
_MIN_QUEUE_S = 0.001
_MOST_RANDOM_LOSS = 0.3
_LOSS_MEMORY = 0.75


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
        self.delivered = 0.0
        self._samples: deque[float] = deque(maxlen=_SPEED_ROUNDS)
        self._gentle_from = self._gentle_until = -math.inf
        self._gentle_bytes = self._gentle_lost_bytes = 0.0

    @property
    def random_loss(self) -> float:
        """The share that is lost even while sending gently, and so not by the sender's fault."""
        return min(self._gentle_lost_bytes / max(self._gentle_bytes, 1), _MOST_RANDOM_LOSS)

    @property
    def filling(self) -> float:
        """The bytes a second that fill the path, since it also carries those that it then loses."""
        return self.delivered / (1 - self.random_loss)

    def sample(self, bytes_per_s: float, is_lower_bound: bool) -> None:
        """A sender that had too little to send has shown only that the path carries that much."""
        if not is_lower_bound or bytes_per_s > self.delivered:
            self._samples.append(bytes_per_s)
            self.delivered = max(self._samples)

    def note_gentle(self, since: float, until: float, sent_bytes: int) -> None:
        """Learn of a time in which the sender stayed well below the path's speed."""
        self._gentle_from, self._gentle_until = since, until
        self._gentle_bytes = self._gentle_bytes * _LOSS_MEMORY + sent_bytes
        self._gentle_lost_bytes *= _LOSS_MEMORY

    def note_loss(self, size: int, sent_at: float) -> None:
        if self._gentle_from <= sent_at < self._gentle_until:
            self._gentle_lost_bytes += size
