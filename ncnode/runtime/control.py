"""A control socket, as `ncnet ctl` and `ncnode ctl` use it: one line of JSON each way.

The server sends a space as it takes a client, and then one each second until it answers. So a
client can tell a server that is at work from one that is suspended.
"""

import contextlib
import json
import socket
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ncnode.model.errors import InputError, RunError
from ncnode.system import short_address

Obey = Callable[[str, Path, bool], dict[str, Any]]
"""Takes a command, the folder that its paths start from, and whether to wait for its work."""

_MAX_REQUEST_BYTES = 1 << 16
_MAX_CLIENTS = 256
_REQUEST_WAIT_S = 5.0
_HEARTBEAT_S = 1.0
_SILENT_BEATS = 8


class ControlServer:
    """Serves each client in a thread of its own, and only so many at once."""

    def __init__(self, path: Path, obey: Obey, who: str) -> None:
        """Only the owner may open the socket at `path`. Messages call the server `who`."""
        self._obey = obey
        self._who = who
        self._slots = threading.BoundedSemaphore(_MAX_CLIENTS)
        self._clients: list[threading.Thread] = []
        self._closed = False
        self._ready = threading.Event()
        self._path = path
        self._socket = socket.socket(socket.AF_UNIX)
        with short_address(self._path) as address:
            self._socket.bind(address)
        self._path.chmod(0o600)
        self._socket.listen()
        self._thread = threading.Thread(target=self._accept, daemon=True)
        self._thread.start()

    def start(self) -> None:
        """Begin to answer. Clients that came earlier have waited."""
        self._ready.set()

    def close(self) -> None:
        """Let those who are being served have their answers, and remove the socket."""
        self._closed = True
        self._ready.set()
        with socket.socket(socket.AF_UNIX) as knock, contextlib.suppress(OSError):
            _connect(knock, self._path)
        for thread in (self._thread, *self._clients):
            if thread.is_alive():
                thread.join(_REQUEST_WAIT_S)
        self._socket.close()
        self._path.unlink(missing_ok=True)

    def _accept(self) -> None:
        while self._slots.acquire():
            client, _ = self._socket.accept()
            if self._closed:
                client.close()
                return
            thread = threading.Thread(target=self._serve, args=[client], daemon=True)
            self._clients = [*filter(threading.Thread.is_alive, self._clients), thread]
            thread.start()

    def _serve(self, client: socket.socket) -> None:
        try:
            with contextlib.suppress(OSError), client, client.makefile("rb") as reader:
                client.settimeout(_REQUEST_WAIT_S)
                with _heartbeat(client):
                    answer = self._answer(reader.readline(_MAX_REQUEST_BYTES))
                client.sendall(json.dumps(answer).encode() + b"\n")
        finally:
            self._slots.release()

    def _answer(self, line: bytes) -> dict[str, Any]:
        try:
            request = json.loads(line)
            arguments = str(request["command"]), Path(request["folder"]), bool(request["wait"])
        except (ValueError, LookupError, TypeError, RecursionError):
            return {"refused": "not a request of ctl"}
        self._ready.wait()
        if self._closed:
            return {"failed": f"{self._who} has stopped"}
        try:
            return {"reply": self._obey(*arguments)}
        except InputError as error:
            return {"refused": str(error)}
        except RunError as error:
            return {"failed": str(error)}


@contextlib.contextmanager
def _heartbeat(client: socket.socket) -> Iterator[None]:
    done = threading.Event()

    def beat() -> None:
        with contextlib.suppress(OSError):
            while not done.wait(_HEARTBEAT_S):
                client.sendall(b" ")

    client.sendall(b" ")
    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _connect(sock: socket.socket, path: Path) -> None:
    sock.settimeout(_HEARTBEAT_S)
    with short_address(path) as address:
        sock.connect(address)


def _hear(sock: socket.socket, who: str) -> bytes:
    """What the server says next. Counting short waits keeps a suspended client patient."""
    for _ in range(_SILENT_BEATS):
        with contextlib.suppress(TimeoutError):
            return sock.recv(_MAX_REQUEST_BYTES)
    raise _silence(who)


def _silence(who: str) -> RunError:
    return RunError(f"{who} does not answer; is it suspended? Try fg or bg")


def ask(path: Path, command: str, wait: bool, who: str) -> dict[str, Any]:
    """Give one command to the server at `path`, and return its reply. OSError if there is none."""
    request = {"command": command, "folder": str(Path.cwd()), "wait": wait}
    with socket.socket(socket.AF_UNIX) as sock:
        try:
            _connect(sock, path)
        except (BlockingIOError, TimeoutError):
            raise _silence(who) from None
        line = bytearray()
        with contextlib.suppress(ConnectionError):
            # Only after the greeting, so that a server that wakes later obeys nothing stale.
            _hear(sock, who)
            sock.sendall(json.dumps(request).encode() + b"\n")
            while not line.endswith(b"\n") and (piece := _hear(sock, who)):
                line += piece
    if not line.endswith(b"\n"):
        raise RunError(f"{who} stopped before it answered")
    answer = json.loads(line)
    if "refused" in answer:
        raise InputError(answer["refused"])
    if "failed" in answer:
        raise RunError(answer["failed"])
    reply: dict[str, Any] = answer["reply"]
    return reply
