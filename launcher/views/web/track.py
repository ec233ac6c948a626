"""A value's history over time, kept in bounded memory."""

from typing import Any

Entry = dict[str, Any]
"""A whole value and its `time`, never a difference, so that any entry can be left out."""

_FINEST_S = 0.001


class Track:
    """Entries in order of time. Past `limit`, each slice of time keeps only its first and last.

    Slices widen as the run goes on, so a long run loses detail evenly, and idle hours cost nothing.
    """

    def __init__(self, limit: int) -> None:
        self.entries: list[Entry] = []
        self.added = 0
        self._limit = limit
        self._slice_s = 0.0

    def add(self, time: float, **values: object) -> None:
        """Append an entry. Its time is kept in order, since nodes' reports may pass each other."""
        time = max(round(time, 4), self.entries[-1]["time"] if self.entries else 0.0)
        self.added += 1
        self._put({"time": time} | values)
        while len(self.entries) > self._limit:
            self._slice_s = 2 * self._slice_s or _FINEST_S
            crowded, self.entries = self.entries, []
            for entry in crowded:
                self._put(entry)

    def _put(self, entry: Entry) -> None:
        entries, width_s = self.entries, self._slice_s
        if width_s and entries[1:] and entries[-2]["time"] // width_s == entry["time"] // width_s:
            entries.pop()
        entries.append(entry)
