"""How another thread gets a node's attention, whether that waits in trio or in a bare poll."""

import contextlib
import os
import threading
from collections.abc import Callable

import trio

_PIPE_BYTES = 1 << 16


class Bell:
    """`descriptor` is readable from a `ring` until it has been answered."""

    def __init__(self) -> None:
        # A pipe serves as well as an eventfd, which macOS lacks.
        self.descriptor, self._rope = os.pipe()
        os.set_blocking(self._rope, False)
        self._lock = threading.Lock()
        self._is_open = True

    def ring(self) -> None:
        """From any thread, and harmless after `close`."""
        with self._lock, contextlib.suppress(BlockingIOError):  # A full pipe is ringing already.
            if self._is_open:
                os.write(self._rope, b"\0")

    async def answer(self, act: Callable[[], None]) -> None:
        """Call `act` after each ring, for ever."""
        while True:
            await trio.lowlevel.wait_readable(self.descriptor)
            os.read(self.descriptor, _PIPE_BYTES)
            act()

    def close(self) -> None:
        with self._lock:
            self._is_open = False
            os.close(self.descriptor)
            os.close(self._rope)
