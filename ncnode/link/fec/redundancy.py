"""How many repair symbols a link sends for each source symbol."""

import math

_MEMORY_DATAGRAMS = 2000
"""At 2% loss this is 40 losses, which give the rate to within about a sixth."""
_ASSUMED_LOSS, _TRIAL_DATAGRAMS = 0.02, 300
"""A new link is taken to be lossy. So many datagrams would show that loss 998 times in 1,000."""
_NEGLIGIBLE_LOSS = 0.0002
"""After a lone loss, the estimate falls below this in about 2,000 datagrams."""
_HORIZON_S, _MOST_HORIZON_SYMBOLS = 0.016, 32
"""A loss should be repaired within a frame of video at 60 Hz, and within half a window."""
_DEVIATIONS = 4.3
"""With 3.3, one run in ten of 10,000 datagrams at 2% loss has a repair that takes two horizons."""
_MOST_SHARE = 0.5
"""`auto` adds no more than this. Beyond it, resends are the better use of a path."""


class Redundancy:
    """Follows a link's random loss, through all its sessions."""

    def __init__(self) -> None:
        self.fixed_share: float | None = 0.0
        """The share that was configured. None lets the measured loss decide."""
        self._trial_datagrams = _TRIAL_DATAGRAMS
        self._datagrams = self._lost = self._bursts = 0.0

    @property
    def is_off(self) -> bool:
        return self.fixed_share == 0

    def count(self, arrived: int, lost: int = 0, bursts: int = 0) -> None:
        """Learn the fate of some datagrams. `bursts` is how many runs of losses have ended."""
        kept = math.exp(-(arrived + lost) / _MEMORY_DATAGRAMS)
        self._datagrams = kept * self._datagrams + arrived + lost
        self._lost = kept * self._lost + lost
        self._bursts = kept * self._bursts + bursts
        self._trial_datagrams = max(self._trial_datagrams - arrived - lost, 0)

    def share(self, gap_s: float) -> float:
        """Repairs for each source symbol, if those follow each other at such gaps.

        The repairs within the horizon should all but always outnumber the losses within it. Among n
        datagrams, a loss rate p in bursts of mean length b has a variance of about n p (2b - 1).
        """
        if self.fixed_share is not None:
            return self.fixed_share
        assumed = _ASSUMED_LOSS * self._trial_datagrams / _TRIAL_DATAGRAMS
        loss = max(self._lost / max(self._datagrams, 1), assumed)
        if loss < _NEGLIGIBLE_LOSS:
            return 0.0
        burst = max(self._lost / max(self._bursts, 1), 1)
        symbols = max(_HORIZON_S / max(gap_s, _HORIZON_S / _MOST_HORIZON_SYMBOLS), 1)
        return min(loss + _DEVIATIONS * math.sqrt(loss * (2 * burst - 1) / symbols), _MOST_SHARE)
