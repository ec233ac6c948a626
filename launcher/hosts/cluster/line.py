"""One Dask connection from the launcher to a worker, which carries one call at a time.

Dask buffers whatever is written to a connection, without limit. Waiting for each answer is what
bounds it, and keeps calls in order. Unlike a task or an actor, a connection is not retried on
another worker, and each end learns at once when the other's process dies.
"""

import asyncio
import functools
import threading
from collections.abc import Coroutine
from typing import Any, TypeVar

from distributed.comm import Comm, connect
from distributed.security import Security

from ncnode.managed.records import pack, unpack
from ncnode.model.errors import RunError

HANDLER = "ncnode_share"
"""The operation that `share.prepare` teaches a worker."""

_Result = TypeVar("_Result")


class Line:
    """Calls the methods of a `Share`. The share ends when any of its lines does."""

    def __init__(self, worker: str, security: Security, share: str) -> None:
        self._turn = asyncio.Lock()
        self._comm = _await(_dial(worker, security, share))

    def call(self, method: str, *arguments: object) -> Any:
        """Call a method of the share, from any thread.

        Raises ConnectionError if the worker has gone, and RunError if the call failed.
        """
        try:
            failure, value = unpack(_await(self._exchange(pack((method, arguments)))))
        except OSError as error:
            raise ConnectionError("the connection to its worker was lost") from error
        if failure:
            raise RunError(failure)
        return value

    def close(self) -> None:
        """Close the connection. A call that is still waiting for its answer fails."""
        _loop().call_soon_threadsafe(self._comm.abort)

    async def _exchange(self, request: bytes) -> bytes:
        async with self._turn:
            await self._comm.write(request)
            answer: bytes = await self._comm.read()
            return answer


async def _dial(worker: str, security: Security, share: str) -> Comm:
    comm: Comm = await connect(worker, **security.get_connection_args("client"))
    await comm.write({"op": HANDLER, "share": share, "reply": False})
    return comm


def _await(coroutine: Coroutine[Any, Any, _Result]) -> _Result:
    return asyncio.run_coroutine_threadsafe(coroutine, _loop()).result()


@functools.cache
def _loop() -> asyncio.AbstractEventLoop:
    """The event loop of all lines.

    They cannot use the Dask client's loop, because the client is closed once the nodes are placed.
    """
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="ncnode-cluster", daemon=True).start()
    return loop
