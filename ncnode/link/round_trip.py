"""A link's round-trip time, which a node is never told and always measures."""

GRANULARITY_S = 0.002
"""Timers are no finer than this on a busy machine."""
_FIRST_TIMEOUT_S = 0.025
_EARLY_SAMPLES = 3


class RoundTrip:
    """Smoothed as in RFC 9002. Only prompt acknowledgements are timed, so none has a delay."""

    __slots__ = ("_samples", "_spread_s", "_stall_s", "mean_s", "reorder_s", "timeout_s")

    def __init__(self, stall_s: float) -> None:
        """An answer that is over `stall_s` late tells of a stall, not of the path."""
        self._stall_s = stall_s
        self.mean_s = 0.0
        self.timeout_s = _FIRST_TIMEOUT_S
        """When a prompt acknowledgement is overdue."""
        self.reorder_s = _FIRST_TIMEOUT_S
        """When a datagram that a later one overtook counts as lost."""
        self._spread_s = 0.0
        self._samples = 0

    def sample(self, seconds: float) -> None:
        self._samples += 1
        if self._samples > _EARLY_SAMPLES:
            seconds = min(seconds, self.timeout_s + self._stall_s)
            self._spread_s += (abs(seconds - self.mean_s) - self._spread_s) / 4
            self.mean_s += (seconds - self.mean_s) / 8
        else:
            # The first answers may have waited for the far end to start, so the least counts.
            self.mean_s = seconds if self._samples == 1 else min(seconds, self.mean_s)
            self._spread_s = self.mean_s / 2**self._samples
        margin_s = max(self.mean_s / 8, 2 * self._spread_s, GRANULARITY_S)
        self.reorder_s = max(self.mean_s, seconds) + margin_s
        self.timeout_s = self.mean_s + 2 * max(2 * self._spread_s, GRANULARITY_S)
