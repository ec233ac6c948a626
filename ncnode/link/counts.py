"""What a link has done so far, through all its sessions."""

import enum
from collections import defaultdict
from typing import NamedTuple


class LinkCounts(NamedTuple):
    """One end's sending. To get a rate or a share, subtract an earlier reading from a later one."""

    acked_bytes: int
    """Bytes of the data lane's messages that the far end has acknowledged, each counted once."""
    sent: int
    """Datagrams of every kind that were sent within a session."""
    acked: int
    """Datagrams that carried a segment and were acknowledged."""
    lost: int
    """Datagrams that carried a segment and were declared lost."""
    resent: int
    resent_bytes: int
    """The bytes of the data lane's datagrams that had to be sent again."""
    repairs: int
    repair_bytes: int
    """The repair symbols that were sent, and the bytes of their datagrams."""
    recovered: int
    """Lost segments that the far end has said it solved for."""
    missed: int
    """Datagrams of the far end that have not arrived here, although a later one has."""
    waiting_bytes: int
    """Bytes that wait in the data lane now."""
    congested_s: float
    """For how long data has waited because of the congestion window or the pacing rate."""
    rate_limited_s: float
    """For how long data has waited because of the configured rate."""
    smoothed_rtt_s: float
    min_rtt_s: float
    """Both round trips are those of the latest session, and 0 before the first."""


class Hold(enum.Enum):
    """Why the data lane is not sending."""

    APP_LIMITED = enum.auto()
    CONGESTION = enum.auto()
    RATE_LIMIT = enum.auto()


class SendTally:
    """The running totals behind `LinkCounts`."""

    def __init__(self) -> None:
        self.sent = self.acked = self.acked_bytes = self.missed = 0
        self.lost = self.resent = self.resent_bytes = 0
        self.repairs = self.repair_bytes = self.recovered = 0
        self._held_s: dict[Hold, float] = defaultdict(float)
        self._hold, self._held_since = Hold.APP_LIMITED, 0.0

    def hold(self, hold: Hold, now: float) -> None:
        """Note what the data lane waits for from now on."""
        if hold is not self._hold:
            self._held_s[self._hold] += now - self._held_since
            self._hold, self._held_since = hold, now

    def read(
        self, waiting_bytes: int, smoothed_rtt_s: float, min_rtt_s: float, now: float
    ) -> LinkCounts:
        return LinkCounts(
            **{name: count for name, count in vars(self).items() if name in LinkCounts._fields},
            waiting_bytes=waiting_bytes,
            congested_s=self._seconds_held(Hold.CONGESTION, now),
            rate_limited_s=self._seconds_held(Hold.RATE_LIMIT, now),
            smoothed_rtt_s=smoothed_rtt_s,
            min_rtt_s=min_rtt_s,
        )

    def _seconds_held(self, hold: Hold, now: float) -> float:
        return self._held_s[hold] + (now - self._held_since if hold is self._hold else 0.0)
