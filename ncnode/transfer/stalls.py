"""Telling a stall from the ordinary gaps between a sink's batches."""

SHORTEST_STALL_S = 0.2
"""A shorter gap may be one resend, or a node's wait for a processor."""
_USUAL_GAPS = 4
"""On a slow link every gap is long, so a stall must also last as long as this many of them."""


class StallTimer:
    """Tell it of each batch of new bytes."""

    def __init__(self) -> None:
        self._seconds = self._last_gap_s = 0.0
        self._bytes: int | None = None
        """The bytes that came within `_seconds`, which start with the first batch."""

    def is_stall(self, gap_s: float, new_bytes: int) -> bool:
        """Whether the gap before this batch was one. The first two batches only set the pace."""
        if self._bytes is None:
            self._bytes = 0
            return False
        usual_s = self._seconds * new_bytes / self._bytes if self._bytes else gap_s
        was_stall = gap_s >= max(SHORTEST_STALL_S, _USUAL_GAPS * max(usual_s, self._last_gap_s))
        self._bytes += new_bytes
        self._seconds += gap_s
        self._last_gap_s = gap_s
        return was_stall
