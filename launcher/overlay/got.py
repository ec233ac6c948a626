"""Noticing the moments such as `got=30%`, at which the slowest sink has decoded that share."""

import math
from collections.abc import Callable, Iterable

from launcher.control.clock import Clock
from launcher.control.schedule import FaultSchedule
from launcher.overlay.supervisor import Supervisor

_PRECISION = 0.01
"""The sinks are asked so often that a moment is late by at most this share of the time so far."""
_LONGEST_GAP_S = 0.05
_SHORTEST_GAP_S, _SHORTEST_VIRTUAL_GAP_S = 0.002, 0.0001


class GotWatch:
    """No node knows what all sinks have, so the launcher asks them while such a fault waits."""

    def __init__(
        self,
        schedule: FaultSchedule,
        supervisor: Supervisor,
        clock: Clock,
        source: str,
        reachable_sinks: Callable[[], Iterable[str]],
    ) -> None:
        self._schedule = schedule
        self._supervisor = supervisor
        self._clock = clock
        self._source = source
        self._reachable_sinks = reachable_sinks
        self._shares = schedule.moments("got")
        self._transfer = 0
        """The number of the transfer that runs, or 0."""
        self._began_at = 0.0
        self._size_bytes: int | None = None
        self._chore = clock.repeat(self._step, 0) if self._shares else None

    def begin(self, transfer: int) -> None:
        self._transfer, self._began_at, self._size_bytes = transfer, self._clock.monotonic(), None
        if self._chore:
            self._chore.wake()

    def end(self) -> None:
        self._transfer = 0

    def stop(self) -> None:
        if self._chore:
            self._chore.stop()

    def _step(self) -> float:
        if not (self._transfer and self._shares):
            return math.inf
        if self._size_bytes is None:
            self._size_bytes = self._ask(self._source, "size_bytes")
        if self._size_bytes is not None and self._all_have(self._shares[0] * self._size_bytes):
            self._schedule.reach("got", self._shares.pop(0))
        gap_s = min(_PRECISION * (self._clock.monotonic() - self._began_at), _LONGEST_GAP_S)
        return max(gap_s, _SHORTEST_VIRTUAL_GAP_S if self._clock.is_virtual else _SHORTEST_GAP_S)

    def _all_have(self, count: float) -> bool:
        """A sink that is dead or cut off does not count, or no `got` fault could bring it back."""
        processes = self._supervisor.processes
        sinks = [sink for sink in self._reachable_sinks() if processes[sink].state != "dead"]
        return bool(sinks) and all(
            (self._told(sink, "decoded_bytes") or 0) >= count
            or (self._ask(sink, "decoded_bytes") or 0) >= count
            for sink in sinks
        )

    def _ask(self, node: str, key: str) -> int | None:
        self._supervisor.refresh([node])
        return self._told(node, key)

    def _told(self, node: str, key: str) -> int | None:
        status = self._supervisor.processes[node].status
        return status.get(key) if status.get("transfer") == self._transfer else None
