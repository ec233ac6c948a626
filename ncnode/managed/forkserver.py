"""Starts one machine's nodes by forking, so that they share one copy of the imports.

Run as `python -m ncnode.managed.forkserver FD`. On that Unix socket it takes
`[verb, node, argument]`:

    spawn   {host, pipe}   fork the node, on the port that it had before if it had one
    tell    request        pass a request to it
    signal  number         signal it

It writes back `[node, record]` for all that a node reports, and for its exit. When the socket
closes, however the launcher ended, every node is killed.
"""

import contextlib
import gc
import hmac
import os
import selectors
import signal
import socket
import sys
import time
from dataclasses import dataclass, field
from typing import Any, NoReturn

from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from ncnode import system
from ncnode.field import gf
from ncnode.managed import service
from ncnode.managed.records import Record, RecordReader, pack
from ncnode.model.config import MAX_DATAGRAM_BYTES
from ncnode.model.errors import describe_os_error
from ncnode.runtime.udp import bind
from ncnode.search.waves.state import Stream, generator

_MAX_UNSENT_BYTES = 32 << 20
_RELIEF_BYTES = 1 << 20
_LINGER_S, _LINGER_BYTES = 0.05, 1 << 20
"""Captured packets wait this long for company, since waking the launcher costs more than they."""


@dataclass
class _Child:
    node: str
    pid: int
    control: socket.socket
    reader: RecordReader
    unsent: bytearray = field(default_factory=bytearray)
    """Requests that a paused node has not read. Waiting for it would stop the other nodes'."""


class ForkServer:
    """Forks and watches nodes, and carries their control. It never touches their datagrams."""

    def __init__(self, launcher: socket.socket) -> None:
        self._launcher = launcher
        self._requests = RecordReader(launcher)
        self._sockets: dict[str, socket.socket] = {}
        self._children: dict[str, _Child] = {}
        self._unreported = bytearray()
        """Records that the launcher has not read. If it is held up, the nodes need not be."""
        self._report_at: float | None = None
        self._selector = selectors.DefaultSelector()
        self._selector.register(launcher, selectors.EVENT_READ)

    def serve(self) -> None:
        """Run until the launcher goes."""
        try:
            with contextlib.suppress(ConnectionError):
                while self._serve_once():
                    pass
        finally:
            for child in self._children.values():
                os.kill(child.pid, signal.SIGKILL)
            for child in self._children.values():
                os.waitpid(child.pid, 0)

    def _serve_once(self) -> bool:
        if self._report_at is not None and time.monotonic() >= self._report_at:
            self._flush_reports()
        wait_s = None if self._report_at is None else self._report_at - time.monotonic()
        for key, ready in self._selector.select(wait_s):
            child: _Child | None = key.data
            if child is None and not ready & selectors.EVENT_READ:
                self._flush_reports()
            elif child is None:
                requests = self._requests.read()
                if requests is None:
                    return False
                for request in requests:
                    self._obey(*request)
            elif ready & selectors.EVENT_READ:
                self._listen(child)
            else:
                self._write(child)
        return True

    def _obey(self, verb: str, node: str, argument: Any) -> None:
        child = self._children.get(node)
        if verb == "spawn":
            try:
                self._spawn(node, argument["host"], argument["pipe"])
            except OSError as error:
                reason = f"cannot start: {describe_os_error(error)}"
                self._report(node, {"event": "node_failed", "reason": reason})
        elif verb == "signal" and child:
            os.kill(child.pid, argument)
        elif verb == "tell" and child and len(child.unsent) < _MAX_UNSENT_BYTES:
            child.unsent += pack(argument)
            self._write(child)

    def _spawn(self, node: str, host: str, pipe: int | None) -> None:
        # The server keeps the socket, so that no other program can take a dead node's port.
        if node not in self._sockets:
            self._sockets[node] = bind((host, 0))
        ours, theirs = socket.socketpair()
        parent = os.getpid()
        with theirs:
            gc.freeze()
            pid = os.fork()
            if not pid:
                self._become_node(parent, self._sockets[node], theirs, pipe)
        if pipe is not None:
            os.close(pipe)
        ours.setblocking(False)
        self._children[node] = child = _Child(node, pid, ours, RecordReader(ours))
        self._selector.register(ours, selectors.EVENT_READ, child)

    def _become_node(
        self, parent: int, sock: socket.socket, control: socket.socket, pipe: int | None
    ) -> NoReturn:
        status = 1
        try:
            system.end_with_parent()
            system.take_turns()
            _close_all_but(sock.fileno(), control.fileno(), *([] if pipe is None else [pipe]))
            with contextlib.suppress(BlockingIOError):
                while True:
                    # These were sent to its last life.
                    sock.recv(MAX_DATAGRAM_BYTES)
            if os.getppid() == parent:
                status = service.serve(sock, control, pipe)
        finally:
            os._exit(status)

    def _listen(self, child: _Child) -> None:
        records = child.reader.read()
        if records is not None:
            self._report(child.node, *records)
            return
        self._selector.unregister(child.control)
        child.control.close()
        del self._children[child.node]
        status = os.waitstatus_to_exitcode(os.waitpid(child.pid, 0)[1])
        self._report(child.node, {"event": "node_exited", "status": status})

    def _write(self, child: _Child) -> None:
        try:
            del child.unsent[: child.control.send(child.unsent)]
        except BlockingIOError:
            pass
        except ConnectionError:
            child.unsent.clear()
        wanted = selectors.EVENT_READ | (selectors.EVENT_WRITE if child.unsent else 0)
        self._selector.modify(child.control, wanted, child)

    def _report(self, node: str, *records: Record) -> None:
        for record in records:
            self._unreported += pack((node, record))
        is_news = any(record["event"] != "packets" for record in records)
        if is_news or len(self._unreported) >= _LINGER_BYTES:
            self._flush_reports()
        elif self._report_at is None:
            self._report_at = time.monotonic() + _LINGER_S

    def _flush_reports(self) -> None:
        unreported, self._report_at = self._unreported, None
        del unreported[: system.send_some(self._launcher, unreported)]
        if len(unreported) > _MAX_UNSENT_BYTES:
            self._launcher.sendall(unreported[:_RELIEF_BYTES])
            del unreported[:_RELIEF_BYTES]
        wanted = selectors.EVENT_READ | (selectors.EVENT_WRITE if unreported else 0)
        self._selector.modify(self._launcher, wanted)


def _close_all_but(*kept: int) -> None:
    """Close no further than the highest open descriptor: without close_range each costs a call."""
    first = 3
    for descriptor in [*sorted(kept), system.descriptors_end()]:
        os.closerange(first, descriptor)
        first = descriptor + 1


def _warm_up() -> None:
    """Build once what every node would otherwise build, and keep, for itself."""
    gf(8), gf(16)
    AESGCM(bytes(32)).encrypt(bytes(12), b"", b"")
    hmac.digest(b"", b"", "sha256")
    generator(0, "", Stream.SEARCH).integers(2, size=1)


if __name__ == "__main__":
    _warm_up()
    system.raise_descriptor_limit()
    ForkServer(socket.socket(fileno=int(sys.argv[1]))).serve()
