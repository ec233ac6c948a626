"""How another thread gets a node's attention, whether that waits in trio or in a bare poll."""

import os
import threading
from collections.abc import Callable

import trio


class Bell:
    """`descriptor` is readable from a `ring` until it has been answered."""

    def __init__(self) -> None:
        self.descriptor = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)
        self._lock = threading.Lock()
        self._is_open = True

    def ring(self) -> None:
        """From any thread, and harmless after `close`."""
        with self._lock:
            if self._is_open:
                os.eventfd_write(self.descriptor, 1)

    async def answer(self, act: Callable[[], None]) -> None:
        """Call `act` after each ring, for ever."""
        while True:
            await trio.lowlevel.wait_readable(self.descriptor)
            os.eventfd_read(self.descriptor)
            act()

    def close(self) -> None:
        with self._lock:
            self._is_open = False
            os.close(self.descriptor)
