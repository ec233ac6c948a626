"""Hearing the hosts whose nodes run by themselves, as real processes do."""

import queue
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence

from launcher.hosts.local import Host
from ncnode.managed.records import Record

Records = Iterable[tuple[str, Record]]

_QUEUED_READS = 256
_TICK_S = 0.1


class HostListener:
    """A thread reads each host, and one more calls `hear` and, several times a second, `tick`.

    That one never writes to a host, so a host that is blocked on writing cannot block it.
    """

    def __init__(
        self,
        shares: Mapping[Host, Sequence[str]],
        hear: Callable[[Records], None],
        tick: Callable[[], None],
    ) -> None:
        self.gone: set[Host] = set()
        self._inbox: queue.Queue[Records | None] = queue.Queue(_QUEUED_READS)
        arguments = len(shares), hear, tick
        self._dispatcher = threading.Thread(target=self._dispatch, args=arguments, daemon=True)
        self._dispatcher.start()
        for share in shares.items():
            threading.Thread(target=self._listen, args=share, daemon=True).start()

    def hear_out(self, limit_s: float) -> None:
        """Wait until every host has gone, and all that it said has been heard."""
        self._dispatcher.join(limit_s)

    def _listen(self, host: Host, nodes: Sequence[str]) -> None:
        try:
            while (records := host.read()) is not None:
                self._inbox.put(records)
        finally:
            self.gone.add(host)
            self._inbox.put([(node, {"event": "node_exited", "status": None}) for node in nodes])
            self._inbox.put(None)

    def _dispatch(
        self, listening: int, hear: Callable[[Records], None], tick: Callable[[], None]
    ) -> None:
        while listening:
            try:
                records = self._inbox.get(timeout=_TICK_S)
            except queue.Empty:
                records = ()
            listening -= records is None
            hear(records or ())
            tick()
