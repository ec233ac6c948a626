"""A machine that runs nodes, as the launcher sees it: one stream to that machine's fork server."""

import contextlib
import os
import socket
import subprocess
import sys
import threading
from collections.abc import Sequence
from typing import Protocol

from ncnode.managed.records import Record, RecordReader, pack

LOOPBACK = "127.0.0.1"

_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    # glibc would otherwise hand each large buffer back to the kernel, and fault it in again.
    "MALLOC_MMAP_THRESHOLD_": str(4 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(16 << 20),
}
_EXIT_WAIT_S = 10.0


class Host(Protocol):
    """Speaks the verbs of `ncnode.managed.forkserver`."""

    address: str
    """The IP address that its nodes listen on."""

    def send(self, verb: str, node: str, argument: object) -> None:
        """From any thread. A host that has gone ignores it."""

    def read(self) -> Sequence[tuple[str, Record]] | None:
        """Wait for records, each with its node. None once the host has gone."""

    def close(self) -> None:
        """End every node that is left."""


class LocalHost:
    """A fork server that is a child of this process, and that ends when this process does."""

    def __init__(self, address: str = LOOPBACK, pipes: Sequence[int] = ()) -> None:
        self.address = address
        self._socket, theirs = socket.socketpair()
        self._reader = RecordReader(self._socket)
        self._sending = threading.Lock()
        search_path = os.pathsep.join(filter(None, sys.path))
        # A path means the same bytes there only if both processes encode it alike.
        inherited = {"PYTHONPATH": search_path, "PYTHONUTF8": str(sys.flags.utf8_mode)}
        with theirs:
            # Its own session keeps the terminal's Ctrl-C from the nodes: the launcher stops them.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "ncnode.managed.forkserver", str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno(), *pipes],
                env=os.environ | _ENVIRONMENT | inherited,
                start_new_session=True,
            )

    def send(self, verb: str, node: str, argument: object) -> None:
        with self._sending, contextlib.suppress(OSError):
            self._socket.sendall(pack((verb, node, argument)))

    def read(self) -> Sequence[tuple[str, Record]] | None:
        records = self._reader.read()
        if records is None:
            with self._sending:
                self._socket.close()
        return records

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_WR)
        try:
            self._process.wait(_EXIT_WAIT_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
