"""A folder as one run of bytes: listed and packed at the source, and unpacked at a sink.

Each file and each folder is one entry: a header, a name, and then the file's bytes. A folder's
entry comes before those of everything in it. An entry does not hold a path. It holds one name and
its depth below the top, so the format has no way to spell a place outside the tree.

tar would add about 770 bytes to each file, which is more than many small files hold.
"""

import contextlib
import errno
import os
import stat
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ncnode.content.files import PERMISSIONS, set_attributes, write_at
from ncnode.model.errors import ChangedError, describe_os_error

_HEADER = struct.Struct(">HHqQH")
"""Depth, mode with its type bits, time of modification in ns, size, and the name's length."""
_FURTHEST_NS = 2**63 - 1
_NAMES_SHOWN = 3


class Entry(NamedTuple):
    """A file or a folder on the source's disk, as it was when the tree was listed."""

    path: bytes
    head: bytes
    """Its header and its name, as they travel."""
    size: int
    stamp: tuple[int, int, int]

    def read(self, offset: int, length: int) -> bytes:
        """Up to `length` of the entry's bytes. ChangedError if the file is not what it was."""
        data = self.head[offset : offset + length]
        start = max(0, offset - len(self.head))
        wanted = min(length - len(data), self.size - start)
        return data + self._read_file(start, wanted) if wanted > 0 else data

    def _read_file(self, offset: int, length: int) -> bytes:
        try:
            # The name may lead to a link or a pipe by now, which must not be followed or awaited.
            descriptor = os.open(self.path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
            try:
                data = os.pread(descriptor, length, offset)
                if len(data) == length and _stamp(os.fstat(descriptor)) == self.stamp:
                    return data
            finally:
                os.close(descriptor)
        except OSError as error:
            error.filename = os.fsdecode(self.path)
            raise ChangedError(f"can no longer read {describe_os_error(error)}") from None
        raise ChangedError(f"{os.fsdecode(self.path)} changed while its folder was being sent")


@dataclass
class Listing:
    """Everything below one folder, in the order in which it is sent."""

    entries: list[Entry] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    """The paths of the symbolic links, devices, pipes and sockets."""

    @property
    def size(self) -> int:
        return sum(len(entry.head) + entry.size for entry in self.entries)

    @property
    def remark(self) -> str | None:
        """A sentence about what is left out, if anything is."""
        if not self.left_out:
            return None
        more = len(self.left_out) - _NAMES_SHOWN
        names = ", ".join(self.left_out[:_NAMES_SHOWN]) + f" and {more} more" * (more > 0)
        return f"Symbolic links and special files are not sent: {names}."


def list_folder(top: Path) -> Listing:
    """Walk the tree below `top`. OSError names the first thing in it that cannot be read."""
    listing, levels = Listing(), [_children(os.fsencode(top))]
    while levels:
        if (child := next(levels[-1], None)) is None:
            levels.pop()
            continue
        status, depth = child.stat(follow_symlinks=False), len(levels) - 1
        if stat.S_ISDIR(status.st_mode):
            levels.append(_children(child.path))
        elif not stat.S_ISREG(status.st_mode):
            listing.left_out.append(os.fsdecode(child.path))
            continue
        listing.entries.append(_entry(child, status, depth))
    return listing


def _children(folder: bytes) -> Iterator[os.DirEntry[bytes]]:
    with os.scandir(folder) as children:
        return iter(sorted(children, key=lambda child: child.name))


def _entry(child: os.DirEntry[bytes], status: os.stat_result, depth: int) -> Entry:
    size = status.st_size if stat.S_ISREG(status.st_mode) else 0
    if size and not os.access(child.path, os.R_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES), child.path)
    mode = stat.S_IFMT(status.st_mode) | status.st_mode & PERMISSIONS
    modified_ns = max(-_FURTHEST_NS, min(status.st_mtime_ns, _FURTHEST_NS))
    header = _HEADER.pack(depth, mode, modified_ns, size, len(child.name))
    return Entry(child.path, header + child.name, size, _stamp(status))


def _stamp(status: os.stat_result) -> tuple[int, int, int]:
    """These differ once a file has been replaced or written to, even if its time was set back."""
    return status.st_ino, status.st_size, status.st_ctime_ns


@dataclass
class _OpenFile:
    descriptor: int
    mode: int
    modified_ns: int
    size: int
    written: int = 0


class Unpacker:
    """Makes a tree in the empty folder `top` from untrusted bytes. OSError if they spell none."""

    def __init__(self, top: Path) -> None:
        self._parents = [os.fsencode(top)]
        """The folder that an entry of each depth would go into."""
        self._folders: list[tuple[bytes, int, int]] = []
        self._partial_head = b""
        self._file: _OpenFile | None = None

    def feed(self, data: bytes) -> None:
        """Take the next bytes of the archive."""
        rest = memoryview(self._partial_head + data)
        self._partial_head = b""
        while rest:
            rest = self._fill(self._file, rest) if self._file else self._begin_entry(rest)

    def finish(self) -> None:
        """Give the folders their permissions and times, now that nothing more goes into them."""
        if self._file or self._partial_head:
            raise _malformed("it ends within an entry")
        for path, mode, modified_ns in reversed(self._folders):
            set_attributes(path, mode, modified_ns)

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            with contextlib.suppress(OSError):
                os.close(file.descriptor)

    def _begin_entry(self, data: memoryview) -> memoryview:
        """Make the file or folder that `data` begins with. Returns the bytes after its name."""
        end = _HEADER.size
        if len(data) >= end:
            depth, mode, modified_ns, size, name_bytes = _HEADER.unpack_from(data)
            end += name_bytes
        if len(data) < end:
            self._partial_head = bytes(data)
            return data[:0]
        path = self._place(depth, bytes(data[_HEADER.size : end]))
        if stat.S_ISREG(mode):
            descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
            self._file = _OpenFile(descriptor, mode, modified_ns, size)
            return self._fill(self._file, data[end:])
        if not stat.S_ISDIR(mode) or size:
            raise _malformed("an entry is neither a file nor a folder")
        os.mkdir(path, 0o700)  # noqa: PTH102 - the path is bytes
        self._parents.append(path)
        self._folders.append((path, mode, modified_ns))
        return data[end:]

    def _place(self, depth: int, name: bytes) -> bytes:
        if depth >= len(self._parents):
            raise _malformed("an entry has no folder above it")
        if name in (b"", b".", b"..") or b"/" in name or b"\0" in name:
            raise _malformed(f"{os.fsdecode(name[:80])!r} cannot be a name")
        del self._parents[depth + 1 :]
        return self._parents[depth] + b"/" + name

    def _fill(self, file: _OpenFile, data: memoryview) -> memoryview:
        """Write as much of `data` as belongs to `file`. Returns the rest."""
        own = data[: file.size - file.written]
        write_at(file.descriptor, file.written, own)
        file.written += len(own)
        if file.written == file.size:
            set_attributes(file.descriptor, file.mode, file.modified_ns)
            self.close()
        return data[len(own) :]


def _malformed(why: str) -> OSError:
    return OSError(errno.EBADMSG, f"the source sent a malformed folder: {why}")
