"""`samples.jsonl`: how far a run's work had come at each moment, in bounded room."""

import json
import math
from pathlib import Path
from typing import Any

from launcher.control.folder import append_line, replace_text

MAX_SAMPLE_BYTES = 16 << 20

SampleRecord = dict[str, Any]


class SampleLog:
    """Writes few samples while nothing moves, and thins the file out when it reaches its limit."""

    def __init__(self, path: Path, limit_bytes: int = MAX_SAMPLE_BYTES) -> None:
        self._path = path
        self._limit_bytes = limit_bytes
        self._progress: SampleRecord = {}
        self._moved_at = self._written_at = 0.0
        self._held: SampleRecord | None = None

    @property
    def still_s(self) -> float:
        """For how long the progress has stood still, as of the latest sample."""
        return (self._held["time"] if self._held else self._written_at) - self._moved_at

    def add(self, time: float, progress: SampleRecord, links: list[dict[str, Any]]) -> None:
        """Take a sample. While `progress` stands still, the gaps between those written double."""
        sample = {"time": time} | progress
        sample["link_bytes"] = [link["sent_bytes"] for link in links]
        sample["link_data_bytes"] = [link["data_bytes"] for link in links]
        if progress != self._progress:
            # Without the last still sample, a reader would spread new traffic over the idle time.
            self.flush()
            self._progress, self._moved_at = progress, time
        self._held = sample
        if time - self._written_at >= self._written_at - self._moved_at:
            self.flush()

    def rest(self) -> None:
        """Learn that the work is done, so that whatever comes next counts as progress."""
        self.flush()
        self._progress = {}

    def flush(self) -> None:
        """Write the latest sample, if it was held back."""
        if self._held:
            append_line(self._path, self._held)
            self._written_at, self._held = self._held["time"], None
            if self._path.stat().st_size > self._limit_bytes:
                self._thin_out()

    def _thin_out(self) -> None:
        """Keep at most about half of the lines, evenly spaced in time, and the last."""
        *lines, last = self._path.read_text().splitlines(keepends=True)
        times = [json.loads(line)["time"] for line in (*lines, last)]
        gap_s = 2 * (times[-1] - times[0]) / len(times)
        kept, due = [], -math.inf
        for time, line in zip(times, lines, strict=False):
            if time > due:
                kept.append(line)
                due = time + gap_s
        replace_text(self._path, "".join([*kept, last]))
