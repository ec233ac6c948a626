"""Files to and from a worker, which need not share the launcher's disk.

Only the source's input and the sinks' finished files travel this way. Between nodes, every byte
still crosses the overlay.
"""

import contextlib
import hashlib
import os
import threading
from collections.abc import Callable, Iterable
from pathlib import Path, PurePosixPath
from urllib.parse import quote, unquote_to_bytes

from launcher.hosts.cluster.line import Line
from launcher.hosts.cluster.share import CHUNK_BYTES
from ncnode.content.paths import open_path, open_store
from ncnode.managed.records import Record
from ncnode.model.errors import RunError

_OUTGOING = "outgoing"


class ScratchFolder:
    """A worker's scratch folder, laid out as the run's folder is."""

    def __init__(self, line: Line, here: Path, there: str) -> None:
        self._line = line
        self._here = here.absolute()
        self._there = PurePosixPath(there)
        self._outgoing: str | None = None

    def mirror(self, folder: str) -> str:
        """What stands on the worker for `folder`, which is in the run's folder.

        It is all ASCII, since the worker may have another locale.
        """
        return str(self._there / quote(os.fsencode(Path(folder).relative_to(self._here))))

    def upload(self, path: Path, on_chunk: Callable[[], None]) -> tuple[str, bool]:
        """Copy a file or folder over the last. Returns its path there, and whether it changed."""
        self.discard_upload()
        self._outgoing = _OUTGOING
        with contextlib.closing(open_path(path)) as content:
            self._line.call("begin", _OUTGOING, content.mode, content.modified_ns)
            for offset in range(0, content.available, CHUNK_BYTES):
                chunk = content.read(offset, min(CHUNK_BYTES, content.available - offset))
                self._line.call("append", offset, chunk)
                on_chunk()
        self._line.call("finish")
        return str(self._there / _OUTGOING), content.changed

    def discard_upload(self) -> None:
        if self._outgoing:
            self._line.call("remove", self._outgoing)
            self._outgoing = None

    def download(self, file: str, sha256: str) -> str:
        """Move what a sink got into the run's folder, whole or not at all. Returns its new path."""
        name = PurePosixPath(file).relative_to(self._there)
        folder = self._here / os.fsdecode(unquote_to_bytes(str(name.parent)))
        store = open_store(folder, *self._line.call("inspect", str(name)))
        digest, offset = hashlib.sha256(), 0
        try:
            while chunk := self._line.call("fetch", offset):
                store.write(offset, chunk)
                store.advance(offset, chunk)
                digest.update(chunk)
                offset += len(chunk)
            if digest.hexdigest() != sha256:
                raise RunError(f"{name} changed on its worker after it was received")
            self._line.call("remove", str(name))
        except BaseException:
            store.discard()
            raise
        return store.commit()


class Downloads:
    """Holds back the end of a transfer until the sinks' files are here. All hosts share one."""

    def __init__(self) -> None:
        self._latest: dict[str, int] = {}
        self._lost: set[str] = set()
        self._held: tuple[Record, Callable[[Record], None]] | None = None
        self._lock = threading.Lock()

    def hold(self, ended: Record, release: Callable[[Record], None]) -> None:
        with self._lock:
            self._held = ended, release
            self._release_if_due()

    def note(self, sink: str, transfer: int) -> None:
        """The sink's `received` record has been passed on."""
        with self._lock:
            self._latest[sink] = transfer
            self._release_if_due()

    def lose(self, nodes: Iterable[str]) -> None:
        """Nothing more will come from these nodes."""
        with self._lock:
            self._lost.update(nodes)
            self._release_if_due()

    def _release_if_due(self) -> None:
        if not self._held:
            return
        ended, release = self._held
        absent = [
            sink
            for sink in ended["sinks"]
            if self._latest.get(sink, 0) < ended["transfer"] and sink not in ended["cut_off"]
        ]
        if self._lost.issuperset(absent):
            self._held = None
            # A file that was lost with its worker is as good as never received.
            release(ended | {"cut_off": (*ended["cut_off"], *absent)})
