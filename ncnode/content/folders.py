"""A folder as content to send, and the folders that sinks write. archive.py has the format."""

import bisect
import itertools
import os
import shutil
import stat
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from ncnode import system
from ncnode.content.archive import Unpacker, list_folder
from ncnode.content.files import (
    PART_SUFFIX,
    PERMISSIONS,
    FixedContent,
    errors_about,
    set_attributes,
    sync_folder,
    write_at,
)
from ncnode.content.names import free_path, offered_name

_SLACK_BYTES = 1 << 20
"""So much may wait to be unpacked before the store counts as having a backlog."""
_SYNC_BYTES = 1 << 20
"""A sync begins after so many bytes, unless one is running. Little is then left for the last."""


class FolderContent(FixedContent):
    """The tree below a folder. It is listed at once, and each file is read as it is needed."""

    def __init__(self, path: Path, name: str = "") -> None:
        status, listing = path.stat(), list_folder(path)
        super().__init__(offered_name(name or path.name), listing.size)
        self.mode = stat.S_IFDIR | status.st_mode & PERMISSIONS
        self.modified_ns = status.st_mtime_ns
        self.remark = listing.remark
        self._entries = listing.entries
        lengths = (len(entry.head) + entry.size for entry in self._entries)
        self._starts = [0, *itertools.accumulate(lengths)]

    def stamps(self) -> Iterator[object]:
        """Values that differ once anything in the tree has changed."""
        return ((entry.head, entry.stamp) for entry in self._entries)

    def read(self, offset: int, length: int) -> bytes:
        index = bisect.bisect_right(self._starts, offset) - 1
        pieces, end = [], offset + length
        while offset < end:
            pieces.append(self._entries[index].read(offset - self._starts[index], end - offset))
            index += 1
            offset = self._starts[index]
        return b"".join(pieces)


class FolderStore:
    """A hidden folder that takes its final name only when whole, and never another one's.

    A thread unpacks the bytes as they come into order. `wake` is as in `FileStore`. Without it,
    each call waits for the thread.
    """

    def __init__(
        self,
        folder: Path,
        name: str,
        mode: int,
        modified_ns: int | None = None,
        wake: Callable[[], None] | None = None,
    ) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder, self._name, self._wake = folder, name, wake
        self._mode, self._modified_ns = mode, modified_ns
        # Bytes that arrive ahead of their turn wait in this file.
        self._early = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 - until `_release`
        self._part = Path(tempfile.mkdtemp(PART_SUFFIX, ".", folder))
        self._unpacker = Unpacker(self._part)
        self._disk = ThreadPoolExecutor(1, "ncnode-disk")
        self._syncer = ThreadPoolExecutor(1, "ncnode-sync")
        self._syncing: Future[None] | None = None
        self._given_bytes = self._unpacked_bytes = self._synced_bytes = 0
        self._failure: OSError | None = None
        self._is_discarded = False
        self._final: Future[Path] | None = None

    @property
    def backlog(self) -> int:
        return max(0, self._given_bytes - self._unpacked_bytes - _SLACK_BYTES)

    def write(self, offset: int, data: bytes) -> None:
        with errors_about(self._folder, self._name):
            self._check()
            if offset != self._given_bytes:
                write_at(self._early.fileno(), offset, data)

    def read(self, offset: int, length: int) -> bytes:
        return os.pread(self._early.fileno(), length, offset)

    def advance(self, start: int, data: bytes) -> None:
        self._given_bytes += len(data)
        unpacked = self._disk.submit(self._unpack, data)
        if not self._wake:
            unpacked.result()

    def settle(self) -> bool:
        """Begin to keep the tree, which is whole. True once `commit` would not wait."""
        return self._begin().done() or not self._wake

    def commit(self) -> str:
        """The folder's path, once it and everything in it are on the disk."""
        with errors_about(self._folder, self._name):
            return str(self._begin().result())

    def discard(self) -> None:
        if not (self._final or self._is_discarded):
            self._is_discarded = True
            self._disk.submit(self._release)
            self._disk.shutdown(wait=not self._wake)

    def _check(self) -> None:
        if self._failure:
            raise self._failure

    def _begin(self) -> Future[Path]:
        if not self._final:
            self._final = self._disk.submit(self._keep)
            self._disk.shutdown(wait=False)
            if wake := self._wake:
                self._final.add_done_callback(lambda _: wake())
        return self._final

    # These run in the thread.

    def _unpack(self, data: bytes) -> None:
        try:
            if not (self._failure or self._is_discarded):
                self._unpacker.feed(data)
                self._sync_along()
        except OSError as error:
            self._failure = error
        self._unpacked_bytes += len(data)
        had_backlog = self._given_bytes - self._unpacked_bytes + len(data) > _SLACK_BYTES
        if self._wake and had_backlog:
            self._wake()

    def _sync_along(self) -> None:
        is_due = self._unpacked_bytes >= self._synced_bytes + _SYNC_BYTES
        if is_due and (not self._syncing or self._syncing.done()):
            self._await_sync()
            self._synced_bytes = self._unpacked_bytes
            self._syncing = self._syncer.submit(system.sync_file_system, self._early.fileno())

    def _await_sync(self) -> None:
        """The kernel reports a failed write to one sync only, so each one's result counts."""
        if self._syncing:
            self._syncing.result()

    def _keep(self) -> Path:
        try:
            self._check()
            self._unpacker.finish()
            set_attributes(os.fsencode(self._part), self._mode, self._modified_ns)
            # One sync of the file system is far quicker than one for each of many small files.
            system.sync_file_system(self._early.fileno())
            self._await_sync()
            final = self._take_a_name()
        finally:
            self._release()
        sync_folder(self._folder)
        return final

    def _take_a_name(self) -> Path:
        """Renaming fails if a file or a full folder has just taken the name. Then try the next."""
        while True:
            final = free_path(self._folder, self._name)
            try:
                return self._part.rename(final)
            except OSError:
                if not os.path.lexists(final):
                    raise

    def _release(self) -> None:
        self._unpacker.close()
        self._syncer.shutdown()
        self._early.close()
        shutil.rmtree(self._part, ignore_errors=True)
