"""A run's stalls: the times in which sinks were owed data and decoded none."""

from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from launcher.control.repairs import MOST_KEPT
from ncnode.managed.records import Record
from ncnode.transfer.stalls import SHORTEST_STALL_S

_GATHER_S = 0.5
"""Waits that overlap, and that begin and end within this time of each other, are one stall."""


@dataclass(frozen=True)
class _Wait:
    sink: str
    start: float
    end: float
    epochs: range | None = None
    """If these are given, the wait is a stall only where data was waiting for one's code."""

    def is_like(self, earlier: "_Wait") -> bool:
        is_near = max(abs(self.start - earlier.start), self.end - earlier.end) <= _GATHER_S
        return is_near and self.start <= earlier.end


class Stalls:
    """Sinks time their own waits. Samples time those of a sink that dies or never resumes."""

    def __init__(self, find_cause: Callable[[float, float], str]) -> None:
        self.kept: deque[dict[str, Any]] = deque(maxlen=MOST_KEPT)
        self._find_cause = find_cause
        self._waits: list[_Wait] = []
        self._owed_epochs: deque[int] = deque(maxlen=MOST_KEPT)
        self._troubles: deque[tuple[float, str]] = deque(maxlen=MOST_KEPT)
        """When the source noticed each failure, and what it was."""
        self._moved_at: dict[str, float] = {}
        """When each sink that is still waiting for the transfer was last seen to decode."""
        self._died: set[str] = set()
        self._owed_since: dict[str, float] | None = None
        """On a stream, since when each sink that is behind the source has been so."""
        self._sampled_at = 0.0

    def begin(self, time: float, sinks: Collection[str]) -> None:
        self._moved_at, self._owed_since = dict.fromkeys(sinks, time), None

    def take(self, event: Record) -> None:
        time, node = event["time"], event.get("node", "")
        match event["event"]:
            case "decoding_stalled":
                self._add(_Wait(node, time - event["stall_seconds"], time))
            case "decoding_resumed":
                epochs = range(event["last_epoch"] + 1, event["epoch"] + 1)
                self._add(_Wait(node, time - event["stall_seconds"], time, epochs))
            case "code_installed" if event["owed"]:
                self._owed_epochs.append(event["epoch"])
            case "epoch_opened" if event["repair"]:
                self._troubles.append((time, event["cause"]))
            case "node_exited":
                self._died.add(node)
            case "received":
                self._move(node, time)
                self._moved_at.pop(node, None)

    def sample(self, time: float, moved: Collection[str], behind: Collection[str] | None) -> None:
        """Learn which sinks have decoded more and, on a stream, which are `behind` the source."""
        for sink in moved:
            self._move(sink, time)
        since, self._sampled_at = self._owed_since or {}, time
        self._owed_since = None if behind is None else {s: since.get(s, time) for s in behind}

    def end(self, time: float, unserved: Collection[str]) -> None:
        """Close the waits of the sinks that the transfer has ended without."""
        for sink in unserved:
            if time - self._moved_at.get(sink, time) >= SHORTEST_STALL_S:
                self._add(_Wait(sink, self._moved_at.pop(sink), time))

    def gather(self, now: float) -> list[dict[str, Any]]:
        """The stalls that no more sinks can join. Each is returned once."""
        stalls = []
        self._waits.sort(key=lambda wait: wait.end)
        while self._waits and (first := self._waits[0]).end + _GATHER_S <= now:
            group = [wait for wait in self._waits if wait.is_like(first)]
            self._waits = [wait for wait in self._waits if wait not in group]
            if real := [wait for wait in group if self._was_owed(wait)]:
                stalls.append(self._describe(real))
        self.kept += stalls
        return stalls

    def _move(self, sink: str, time: float) -> None:
        if sink in self._moved_at:
            if sink in self._died:
                self._add(_Wait(sink, self._moved_at[sink], time))
            self._moved_at[sink] = time
        self._died.discard(sink)

    def _add(self, wait: _Wait) -> None:
        """A pause in a stream's input is no stall, so a wait counts only while data is owed."""
        if self._owed_since is None or (wait.epochs and self._sampled_at < wait.start):
            self._waits.append(wait)
        elif wait.start < self._sampled_at and wait.sink in self._owed_since:
            start = max(wait.start, self._owed_since[wait.sink])
            if wait.epochs or wait.end - start >= SHORTEST_STALL_S:
                self._waits.append(_Wait(wait.sink, start, wait.end, wait.epochs))

    def _was_owed(self, wait: _Wait) -> bool:
        return not wait.epochs or any(epoch in wait.epochs for epoch in self._owed_epochs)

    def _describe(self, waits: list[_Wait]) -> dict[str, Any]:
        longest = max(waits, key=lambda wait: wait.end - wait.start)
        start, end = longest.start, longest.end
        troubles = (cause for time, cause in self._troubles if start <= time <= end)
        return {
            "start": round(start, 6),
            "seconds": round(end - start, 6),
            "sinks": sorted({wait.sink for wait in waits}),
            "cause": next(troubles, None) or self._find_cause(start, end),
        }
