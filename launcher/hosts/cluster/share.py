"""A worker's share of an overlay: a fork server, and a scratch folder. This runs in the worker."""

import asyncio
import contextlib
import shutil
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from distributed import Worker
from distributed.comm import Comm

from launcher.hosts.capacity import check_machine, memory_needed_bytes
from launcher.hosts.cluster.line import HANDLER
from launcher.hosts.cluster.mailbox import Mailbox
from launcher.hosts.local import LocalHost
from launcher.network import Multicast
from ncnode.content.paths import open_path, open_store, remove_path
from ncnode.managed.records import Record, pack, unpack
from ncnode.model.errors import InputError, describe_os_error
from ncnode.model.units import format_bytes
from ncnode.search.settings import SearchSettings
from ncnode.transfer.storage import Content, Store

CHUNK_BYTES = 1 << 20
_WAITING_READS = 32


class Share:
    """Lines call its public methods, each line from its own thread."""

    def __init__(self, address: str, scratch: str) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="ncnode-", dir=scratch))
        self._host = LocalHost(address)
        self._store: Store | None = None
        self._content: Content | None = None
        self._reads: Mailbox[list[tuple[str, Record]]] = Mailbox(_WAITING_READS)
        threading.Thread(target=self._listen, daemon=True).start()

    def describe(self) -> tuple[str, str]:
        """The address that its nodes listen on, and its scratch folder."""
        return self._host.address, str(self._folder)

    def send(self, requests: list[tuple[str, str, object]]) -> None:
        for request in requests:
            self._host.send(*request)

    def read(self) -> list[tuple[str, Record]] | None:
        """Wait for records. None once the fork server has gone."""
        reads = self._reads.take()
        return [record for read in reads for record in read] if reads else None

    def stop(self) -> None:
        """End the nodes. Their last records can still be read."""
        self._host.close()

    def begin(self, name: str, mode: int, modified_ns: int) -> None:
        """Start a copy of one of the launcher's files or folders."""
        self._store = open_store(self._folder, name, mode, modified_ns)

    def append(self, offset: int, chunk: bytes) -> None:
        assert self._store
        self._store.write(offset, chunk)
        self._store.advance(offset, chunk)

    def finish(self) -> None:
        assert self._store
        self._store.commit()

    def inspect(self, name: str) -> tuple[str, int | None, int | None]:
        """Open a file or folder for `fetch`. Returns its offered name, its mode and its time."""
        self._content = content = open_path(self._folder / name)
        return content.name, content.mode, content.modified_ns

    def fetch(self, offset: int) -> bytes:
        """The next chunk of what was inspected, which is closed after its last."""
        assert self._content
        if length := min(CHUNK_BYTES, self._content.available - offset):
            return self._content.read(offset, length)
        self._content.close()
        return b""

    def remove(self, name: str) -> None:
        """Remove a file or folder, and any copy that was begun and not finished."""
        if self._store:
            self._store.discard()
        remove_path(self._folder / name)

    def abandon(self) -> None:
        """Leave nothing behind. The fork server must not be kept waiting to be heard."""
        self._reads.close()
        self._host.close()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _listen(self) -> None:
        while (records := self._host.read()) is not None:
            self._reads.put(list(records))
        self._reads.close()


def prepare(parts: dict[str, Multicast], dask_worker: Worker) -> str | None:
    """Teach a worker to host shares. Returns why it cannot hold its part, if it cannot."""
    if HANDLER not in dask_worker.handlers:
        dask_worker.handlers[HANDLER] = _Switchboard(dask_worker).serve
    part, population = parts[dask_worker.address], SearchSettings().population
    try:
        check_machine(part, population)
    except InputError as error:
        return str(error)
    # Dask counts only the worker's own process against this, but a batch system counts the nodes.
    limit, needed = dask_worker.memory_manager.memory_limit, memory_needed_bytes(part, population)
    if limit and needed > limit:
        return (
            f"{len(part.network.nodes)} nodes need about {format_bytes(needed)} of memory, "
            f"but its limit is {format_bytes(limit)}"
        )
    return None


class _Switchboard:
    """Joins each line that a worker accepts to its share. Several runs may use one worker."""

    def __init__(self, worker: Worker) -> None:
        self._worker = worker
        self._shares: dict[str, Share] = {}

    async def serve(self, comm: Comm, share: str) -> None:
        """Answer one line's calls. When it closes, however the launcher ended, end the share."""
        if share not in self._shares:
            self._shares[share] = Share(self._worker.ip, self._worker.local_directory)
        mine, loop = self._shares[share], asyncio.get_running_loop()
        # A thread of its own: the worker's are for tasks, and `read` keeps one for a long time.
        thread = ThreadPoolExecutor(1, "ncnode-line")
        try:
            with contextlib.suppress(OSError):
                while True:
                    request = await comm.read()
                    await comm.write(await loop.run_in_executor(thread, _answer, mine, request))
        finally:
            comm.abort()
            thread.shutdown(wait=False)
            if self._shares.pop(share, None):
                threading.Thread(target=mine.abandon).start()


def _answer(share: Share, request: bytes) -> bytes:
    method, arguments = unpack(request)
    outcome: tuple[str | None, Any]
    try:
        outcome = None, getattr(share, method)(*arguments)
    except OSError as error:
        error.filename = None  # A path in the scratch folder would mean nothing to the user.
        outcome = f"on its worker, {describe_os_error(error)}", None
    return pack(outcome)
