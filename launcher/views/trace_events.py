"""A run's events, placed between the packets of its trace."""

import heapq
import itertools
import math
from collections.abc import Iterator
from pathlib import Path

from launcher.control.folder import EVENTS
from launcher.views.terminal import event_text
from launcher.views.web.folder_reader import MALFORMED, JsonLines
from ncnode.managed.records import Record
from ncnode.model.errors import InputError, printable
from ncnode.model.units import parse_seconds

_REREAD_S = 0.05
"""The file may still grow, so it is looked at again whenever the trace has moved this far."""


class TraceEvents:
    """Gives each event once, with `time_s` counted from the first packet, as a packet's is."""

    def __init__(self, trace: Path, since: str | None, until: str | None) -> None:
        self._since_s = parse_seconds(since) if since else -math.inf
        self._until_s = parse_seconds(until) if until else math.inf
        self._lines = JsonLines(trace.with_name(EVENTS))
        if not self._lines.path.is_file():
            raise InputError(f"--events needs the run's {EVENTS}, which is not beside {trace}")
        self._started_at: float | None = None
        self._waiting: list[tuple[float, int, Record]] = []
        self._places = itertools.count()
        self._read_at = -math.inf

    def until(self, time_s: float, start_ns: int) -> Iterator[Record]:
        """The events up to `time_s` after `start_ns`, each with its `text`."""
        if time_s >= self._read_at + _REREAD_S:
            self._read_at = time_s
            self._read(start_ns / 1e9)
        while self._waiting and self._waiting[0][0] <= time_s:
            yield heapq.heappop(self._waiting)[2]

    def _read(self, first_packet_at: float) -> None:
        for time, event, _ in self._lines.read_timed():
            try:
                if self._started_at is None:
                    self._started_at = event["unix_time"]
                time_s = round(self._started_at - (first_packet_at or self._started_at) + time, 6)
                text = printable(event_text(event) or _spell(event))
            except MALFORMED:
                raise self._lines.damaged() from None
            record = event | {"type": "event", "time_s": time_s, "text": text}
            if self._since_s <= time_s <= self._until_s:
                heapq.heappush(self._waiting, (time_s, next(self._places), record))


def _spell(event: Record) -> str:
    """An event that the terminal leaves out, such as `link_changed link=6 change=down`."""
    fields = {key: value for key, value in event.items() if key not in ("event", "time")}
    words = (f"{k}={v:g}" if isinstance(v, float) else f"{k}={v}" for k, v in fields.items())
    return " ".join([event["event"], *words])
