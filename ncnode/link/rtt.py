"""A link's round-trip time (RTT), smoothed as in RFC 9002 section 5. No node is ever told it."""

import math

GRANULARITY_S = 0.002
"""The RFC's kGranularity, doubled because nodes that share a core wake each other late."""
_INITIAL_PTO_S = 0.025
"""The wait for a first Hello. The RFC's second is too slow for neighbours that are starting."""
_TIME_THRESHOLD = 9 / 8
"""The RFC's kTimeThreshold."""
_EARLY_SAMPLES = 3
"""The first answers may have waited for the far end to start, so the least of these counts."""


class RttEstimator:
    """Only acknowledgements that were asked for are timed, so there is no ack delay to subtract."""

    def __init__(self, stall_s: float) -> None:
        """An answer that is over `stall_s` late tells of a stalled node, not of the path."""
        self.smoothed_s = 0.0
        self.least_s = math.inf
        """The least sample of the whole session."""
        self.pto_s = _INITIAL_PTO_S
        """The probe timeout: when an acknowledgement that was asked for is overdue."""
        self.loss_delay_s = _INITIAL_PTO_S
        """How long after its sending a datagram that a later one has overtaken counts as lost."""
        self._stall_s = stall_s
        self._rttvar_s = 0.0
        self._samples = 0

    def sample(self, latest_s: float) -> None:
        self._samples, self.least_s = self._samples + 1, min(self.least_s, latest_s)
        if self._samples > _EARLY_SAMPLES:
            latest_s = min(latest_s, self.pto_s + self._stall_s)
            self._rttvar_s += (abs(latest_s - self.smoothed_s) - self._rttvar_s) / 4
            self.smoothed_s += (latest_s - self.smoothed_s) / 8
        else:
            self.smoothed_s = latest_s if self._samples == 1 else min(latest_s, self.smoothed_s)
            self._rttvar_s = self.smoothed_s / 2**self._samples
        longer_s = max(self.smoothed_s, latest_s)
        self.loss_delay_s = max(_TIME_THRESHOLD * longer_s, longer_s + GRANULARITY_S)
        self.pto_s = self.smoothed_s + max(4 * self._rttvar_s, 2 * GRANULARITY_S)
