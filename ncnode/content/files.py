"""Content of known length, and the files that sinks write."""

import itertools
import os
import tempfile
import unicodedata
from pathlib import Path

import numpy as np

from ncnode.model.errors import RunError

PART_SUFFIX = ".part"
_MAX_NAME_BYTES = 120
_WORD_BYTES = 8


def safe_name(name: str) -> str:
    """One harmless path component that resembles the untrusted `name`."""
    letters = unicodedata.normalize("NFC", name)
    kept = "".join(char if char.isalnum() or char in "+,-._" else "_" for char in letters)
    kept = kept.encode()[-_MAX_NAME_BYTES:].decode(errors="ignore")
    return f"_{kept}" if not kept or kept[0] in ".-" else kept


def write_at(descriptor: int, offset: int, data: bytes | memoryview) -> None:
    """Write all of `data`. A full disk first shortens a write, and only then fails one."""
    view = memoryview(data)
    while view:
        written = os.pwrite(descriptor, view, offset)
        view, offset = view[written:], offset + written


class FixedContent:
    """Content that is all there from the start."""

    datagrams = False
    ended = True
    floor = 0

    def __init__(self, name: str, size: int) -> None:
        self.name = name
        self.available = size

    def advance(self, taken: int, needed_from: int) -> None:
        """There is nothing to fetch or to free."""

    def close(self) -> None:
        """There is nothing to close."""


class FileContent(FixedContent):
    """A file, read as it is needed."""

    def __init__(self, path: Path, name: str = "") -> None:
        self._path = path
        self._file = path.open("rb", buffering=0)
        name = os.fsencode(name or path.name).decode(errors="replace")
        super().__init__(name, os.fstat(self._file.fileno()).st_size)

    def read(self, offset: int, length: int) -> bytes:
        data = os.pread(self._file.fileno(), length, offset)
        if len(data) < length:
            raise RunError(f"{self._path} shrank while it was being sent")
        return data

    def close(self) -> None:
        self._file.close()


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
    """A hidden file that takes its final name only when whole, and never another file's."""

    def __init__(self, folder: Path, name: str) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._final = folder / safe_name(name)
        self._descriptor, part = tempfile.mkstemp(PART_SUFFIX, ".", folder)
        self._part = Path(part)

    @property
    def backlog(self) -> int:
        return 0

    def write(self, offset: int, data: bytes) -> None:
        try:
            write_at(self._descriptor, offset, data)
        except OSError as error:
            error.filename = str(self._final)
            raise

    def read(self, offset: int, length: int) -> bytes:
        return os.pread(self._descriptor, length, offset)

    def advance(self, start: int, data: bytes) -> None:
        """Nobody reads along."""

    def commit(self) -> str:
        umask = os.umask(0)
        os.umask(umask)
        os.fchmod(self._descriptor, 0o666 & ~umask)
        os.close(self._descriptor)
        final = self._final
        others = (final.with_stem(f"{final.stem}-{count}") for count in itertools.count(2))
        free = next(path for path in itertools.chain([final], others) if not path.exists())
        return str(self._part.rename(free))

    def discard(self) -> None:
        os.close(self._descriptor)
        self._part.unlink(missing_ok=True)
