"""Reading what a file held when it was opened, while other programs may write to it.

Its size and times show that a file has changed, but not whether it only grew. So a thread takes a
checksum of each block at the start, far ahead of the transfer. Once the file has changed, every
block that is read must match its checksum.
"""

import contextlib
import os
import threading
import zlib
from pathlib import Path

from ncnode.model.errors import ChangedError

_BLOCK_BYTES = 1 << 20


class Original:
    """`read` gives the bytes of one version of the file, or raises ChangedError."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file = path.open("rb", buffering=0)
        self.status = self._latest = os.fstat(self._file.fileno())
        self._blocks = range(-(-self.status.st_size // _BLOCK_BYTES))
        self._checksums: dict[int, int] = {}
        self._last_block = (-1, b"")
        self._overwritten = self._closed = False
        self._stirred = threading.Event()
        """Set once the file has changed or has been closed."""
        self._surveyed = threading.Event()
        """Set once it is known whether all the checksums are of one version of the file."""
        # The thread has a descriptor of its own, so that `close` need not wait for the disk.
        arguments = [os.dup(self._file.fileno())]
        threading.Thread(target=self._survey, args=arguments, daemon=True).start()

    @property
    def changed(self) -> bool:
        """Whether the file has been written to since it was opened."""
        if not self._closed:
            self._latest = os.fstat(self._file.fileno())
        return _stamp(self._latest)[:2] != _stamp(self.status)[:2]

    def read(self, offset: int, length: int) -> bytes:
        data = os.pread(self._file.fileno(), length, offset)
        if self._differs(self._file.fileno()):
            self._stirred.set()
            first, skip = divmod(offset, _BLOCK_BYTES)
            blocks = range(first, -(-(offset + length) // _BLOCK_BYTES))
            data = b"".join(map(self._cached_block, blocks))[skip : skip + length]
            if offset + length == self.status.st_size:
                self._surveyed.wait()
        if self._overwritten or len(data) < length:
            shrank = os.fstat(self._file.fileno()).st_size < self.status.st_size
            how = "it shrank" if shrank else "it was overwritten"
            raise ChangedError(f"{self._path} changed while it was being sent: {how}")
        return data

    def close(self) -> None:
        if not self._closed:
            self._latest = os.fstat(self._file.fileno())
        self._closed = True
        self._stirred.set()
        self._file.close()

    def _differs(self, descriptor: int) -> bool:
        return _stamp(os.fstat(descriptor)) != _stamp(self.status)

    def _cached_block(self, index: int) -> bytes:
        if self._last_block[0] != index:
            self._last_block = index, self._checked_block(self._file.fileno(), index)
        return self._last_block[1]

    def _checked_block(self, descriptor: int, index: int) -> bytes:
        """Read a block and check it. The first thread to read a block records its checksum."""
        start = index * _BLOCK_BYTES
        length = min(_BLOCK_BYTES, self.status.st_size - start)
        block = os.pread(descriptor, length, start)
        checksum = zlib.crc32(block)
        if len(block) < length or self._checksums.setdefault(index, checksum) != checksum:
            self._overwritten = True
        return block

    def _survey(self, descriptor: int) -> None:
        """Take the checksums. After a change, a second pass shows if they are of one version."""
        # A disk that fails here fails the transfer's own reads too, and those report it.
        with contextlib.suppress(OSError):
            self._check_blocks(descriptor)
            if not self._differs(descriptor):
                self._surveyed.set()
                self._stirred.wait()
            self._check_blocks(descriptor)
        self._surveyed.set()
        os.close(descriptor)

    def _check_blocks(self, descriptor: int) -> None:
        for index in self._blocks:
            if self._closed or self._overwritten:
                return
            self._checked_block(descriptor, index)


def _stamp(status: os.stat_result) -> tuple[int, int, int]:
    """What shows that a file has changed.

    A writer can set the time of modification back, but not the time of change.
    """
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns
