"""Content of known length, and the files that sinks write."""

import contextlib
import errno
import math
import os
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np

from ncnode.content.names import free_path, local_name, offered_name, safe_name
from ncnode.content.original import Original

__all__ = [
    "PART_SUFFIX",
    "PERMISSIONS",
    "FileContent",
    "FileStore",
    "FixedContent",
    "RandomContent",
    "errors_about",
    "safe_name",
    "set_attributes",
    "sync_folder",
    "write_at",
]

PART_SUFFIX = ".part"
PERMISSIONS = 0o777
"""Setuid, setgid and the sticky bit are neither sent nor accepted."""
_SYNC_BYTES = 8 << 20
_WORD_BYTES = 8


def write_at(descriptor: int, offset: int, data: bytes | memoryview) -> None:
    """Write all of `data`. A full disk first shortens a write, and only then fails one."""
    view = memoryview(data)
    while view:
        written = os.pwrite(descriptor, view, offset)
        view, offset = view[written:], offset + written


def set_attributes(target: int | bytes, mode: int, modified_ns: int | None) -> None:
    """Give a descriptor or a path its permissions and time, if its file system has such things."""
    with contextlib.suppress(PermissionError):
        os.chmod(target, mode & PERMISSIONS)  # noqa: PTH101
    if modified_ns is not None:
        with contextlib.suppress(PermissionError, OverflowError):
            os.utime(target, ns=(modified_ns, modified_ns))


@contextlib.contextmanager
def errors_about(folder: Path, name: str) -> Iterator[None]:
    """Make each OSError name what is being received, and not its hidden part."""
    try:
        yield
    except OSError as error:
        error.filename = str(folder / local_name(name))
        raise


class FixedContent:
    """Content that is all there from the start."""

    datagrams = False
    max_lag_s = math.inf
    ended = True
    floor = 0
    mode: int | None = None
    modified_ns: int | None = None
    version = b""
    remark: str | None = None
    """A sentence for the user about anything that is left out of the content."""

    def __init__(self, name: str, size: int) -> None:
        self.name = name
        self.available = size

    @property
    def changed(self) -> bool:
        return False

    def advance(self, taken: int, needed_from: int) -> None:
        """There is nothing to fetch or to free."""

    def close(self) -> None:
        """There is nothing to close."""


class FileContent(FixedContent):
    """What a file held when it was opened, read as it is needed."""

    def __init__(self, path: Path, name: str = "") -> None:
        self._original = Original(path)
        status = self._original.status
        super().__init__(offered_name(name or path.name), status.st_size)
        self.mode = status.st_mode & PERMISSIONS
        self.modified_ns = status.st_mtime_ns

    @property
    def changed(self) -> bool:
        return self._original.changed

    def stamps(self) -> Iterator[object]:
        """Values that differ once the file has been replaced or written to."""
        status = self._original.status
        yield status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns

    def read(self, offset: int, length: int) -> bytes:
        return self._original.read(offset, length)

    def close(self) -> None:
        self._original.close()


class RandomContent(FixedContent):
    """Seeded random bytes. Any part can be made again, so none is stored."""

    def __init__(self, size: int, seed: int) -> None:
        super().__init__("random.bin", size)
        self._generator = np.random.PCG64(seed)
        self._word = 0

    def read(self, offset: int, length: int) -> bytes:
        first, skip = divmod(offset, _WORD_BYTES)
        count = -(-(skip + length) // _WORD_BYTES)
        self._generator.advance((first - self._word) % 2**128)
        self._word = first + count
        words = self._generator.random_raw(count).astype("<u8", copy=False)
        return words.view(np.uint8)[skip : skip + length].tobytes()


class FileStore:
    """A hidden file that takes its final name only when whole, and never another file's.

    A disk can take seconds to sync, so a thread does that, and the node goes on answering.
    `wake` is called from that thread once `settle` has become true. Without it, `settle` waits.
    """

    def __init__(
        self,
        folder: Path,
        name: str,
        mode: int | None = None,
        modified_ns: int | None = None,
        wake: Callable[[], None] | None = None,
    ) -> None:
        made = [each for each in (folder, *folder.parents) if not each.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        self._folders = [folder, *(each.parent for each in made)]
        self._name, self._mode, self._modified_ns, self._wake = name, mode, modified_ns, wake
        self._descriptor, part = tempfile.mkstemp(PART_SUFFIX, ".", folder)
        self._part = Path(part)
        self._disk = ThreadPoolExecutor(1, "ncnode-disk")
        self._unsynced_bytes = 0
        self._is_discarded = False
        self._syncing: Future[None] | None = None
        self._final: Future[Path] | None = None

    @property
    def backlog(self) -> int:
        return 0

    def write(self, offset: int, data: bytes) -> None:
        self._unsynced_bytes += len(data)
        with errors_about(self._part.parent, self._name):
            write_at(self._descriptor, offset, data)
            # Syncing along the way leaves little to wait for at the end.
            if self._unsynced_bytes >= _SYNC_BYTES and (not self._syncing or self._syncing.done()):
                self._check_last_sync()
                self._syncing = self._disk.submit(os.fsync, self._descriptor)
                self._unsynced_bytes = 0

    def read(self, offset: int, length: int) -> bytes:
        return os.pread(self._descriptor, length, offset)

    def advance(self, start: int, data: bytes) -> None:
        """A plain file has no consumer that waits for its bytes."""

    def settle(self) -> bool:
        """Begin to keep the content, which is whole. True once `commit` would not wait."""
        return self._begin().done() or not self._wake

    def commit(self) -> str:
        """The file's path, once both it and its name are on the disk."""
        with errors_about(self._part.parent, self._name):
            return str(self._begin().result())

    def discard(self) -> None:
        if not (self._final or self._is_discarded):
            self._is_discarded = True
            with contextlib.suppress(OSError):  # The disk may be what has failed.
                self._part.unlink()
            self._disk.submit(os.close, self._descriptor)
            self._disk.shutdown(wait=False)

    def _begin(self) -> Future[Path]:
        if not self._final:
            self._final = self._disk.submit(self._keep, _usual_mode())
            self._disk.shutdown(wait=False)
            if wake := self._wake:
                self._final.add_done_callback(lambda _: wake())
        return self._final

    def _keep(self, usual_mode: int) -> Path:
        try:
            self._check_last_sync()
            mode = usual_mode if self._mode is None else self._mode
            set_attributes(self._descriptor, mode, self._modified_ns)
            os.fsync(self._descriptor)
            while not _claim(self._part, final := free_path(self._part.parent, self._name)):
                pass  # Another program took the name just now.
        finally:
            os.close(self._descriptor)
            self._part.unlink(missing_ok=True)
        for folder in self._folders:
            sync_folder(folder)
        return final

    def _check_last_sync(self) -> None:
        """The kernel reports a failed write to one sync only."""
        if self._syncing:
            self._syncing.result()


def _usual_mode() -> int:
    umask = os.umask(0o077)
    os.umask(umask)
    return 0o666 & ~umask


def _claim(part: Path, final: Path) -> bool:
    """Give `part` the name `final`, unless that is taken. A hard link does so in one step."""
    try:
        final.hardlink_to(part)
    except OSError:
        if os.path.lexists(final):
            return False
        part.rename(final)
    return True


def sync_folder(folder: Path) -> None:
    """A folder that cannot be read, or whose file system cannot sync it, is left as it is."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EINVAL, errno.ENOTSUP):
            raise
