"""Running a sink's `on_received` program. Whatever that does, the node goes on."""

import contextlib
import math
import os
import signal
import subprocess
import sys

import trio

from ncnode.model.errors import describe_os_error
from ncnode.standalone.log import log

_MOST_AT_ONCE = 16
_SLOW_S = 10.0
"""A hook that has run for so long is logged, since it may be hanging."""


class Hooks:
    """Await `run`. Hooks begin in the order of `start`, and a slow one holds up no other."""

    def __init__(self) -> None:
        self._orders, self._waiting = trio.open_memory_channel[tuple[list[str], float]](math.inf)
        self._slots = trio.Semaphore(_MOST_AT_ONCE)
        self._ended = trio.Event()

    def start(self, command: list[str], timeout_s: float) -> None:
        """Run `command` with no shell, and kill it if it has not ended after `timeout_s`."""
        with contextlib.suppress(trio.ClosedResourceError):
            self._orders.send_nowait((command, timeout_s))

    async def run(self) -> None:
        async with trio.open_nursery() as nursery:
            async for command, timeout_s in self._waiting:
                await self._slots.acquire()
                await nursery.start(self._run_one, command, timeout_s)
        self._ended.set()

    async def finish(self) -> None:
        """Take no more hooks, and wait for those that have been started."""
        self._orders.close()
        await self._ended.wait()

    async def _run_one(
        self,
        command: list[str],
        timeout_s: float,
        task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED,
    ) -> None:
        what = f"on_received for {command[-1]}"
        try:
            # Standard output may be carrying the sink's data, so the hook's goes to the log.
            process = await trio.lowlevel.open_process(
                command, stdin=subprocess.DEVNULL, stdout=sys.stderr, start_new_session=True
            )
        except OSError as error:
            log.error("%s could not start: %s", what, describe_os_error(error))
            task_status.started()
        else:
            task_status.started()
            await _see_through(process, what, timeout_s)
        self._slots.release()


async def _see_through(process: trio.Process, what: str, timeout_s: float) -> None:
    try:
        with trio.move_on_after(timeout_s):
            with trio.move_on_after(_SLOW_S):
                await process.wait()
            if process.returncode is None:
                log.warning("%s is still running after %gs", what, _SLOW_S)
                await process.wait()
    finally:
        if process.returncode is None:
            log.error("%s has not ended in time, and is killed", what)
            with contextlib.suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
        elif process.returncode:
            log.error("%s failed with status %d", what, process.returncode)
    await process.wait()
