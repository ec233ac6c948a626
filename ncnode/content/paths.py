"""Files and folders alike: checking that a path can be sent, opening it, and storing it."""

import hashlib
import itertools
import os
import shutil
import stat
from collections.abc import Callable
from pathlib import Path

from ncnode.content.archive import list_folder
from ncnode.content.files import FileContent, FileStore
from ncnode.content.folders import FolderContent, FolderStore
from ncnode.model.errors import InputError, describe_os_error, note


def sendable_path(path: Path) -> Path:
    """`path` as any process can open it. InputError unless it is a folder or a regular file."""
    try:
        mode = path.stat().st_mode
        if stat.S_ISDIR(mode):
            os.scandir(path).close()
        elif not stat.S_ISREG(mode):
            raise InputError(f"{path} is not a regular file; pipe it to --send -")
        elif not _tells_its_size(path):
            raise InputError(f"{path} does not tell its size; pipe it to --send -")
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{str(path)!r} cannot be a file's name") from None
    except OSError as error:
        error.filename = str(path)
        raise cannot_send(error) from None
    return path.resolve()


def size_to_send(path: Path) -> int:
    """How many bytes it takes to send `path`. A note says what a folder would lose on the way."""
    if not sendable_path(path).is_dir():
        return path.stat().st_size
    try:
        listing = list_folder(path)
    except OSError as error:
        raise cannot_send(error) from None
    if listing.remark:
        note(listing.remark)
    return listing.size


def name_to_send(path: Path) -> str:
    """What the sinks call `path`: its name as it was typed, or the real one of `.` and `..`."""
    return path.resolve().name if path.name in ("", "..") else path.name


def cannot_send(error: OSError) -> InputError:
    return InputError(f"cannot send {describe_os_error(error)}")


def open_path(path: Path, name: str = "") -> FileContent | FolderContent:
    """The content at `path`, which the sinks are to call `name`."""
    return FolderContent(path, name) if path.is_dir() else FileContent(path, name)


def open_resumable(path: Path, name: str) -> FileContent | FolderContent:
    """As `open_path`, with a version by which sinks know the content after the source restarts."""
    content, version = open_path(path, name), hashlib.blake2b(digest_size=16)
    for stamp in itertools.chain(
        [content.name, content.mode, content.modified_ns], content.stamps()
    ):
        version.update(ascii(stamp).encode())
    content.version = version.digest()
    return content


def is_folder(mode: int | None) -> bool:
    """Whether content with this mode, which may come from the wire, is a folder."""
    return mode is not None and mode & 0o170000 == stat.S_IFDIR


def open_store(
    folder: Path,
    name: str,
    mode: int | None = None,
    modified_ns: int | None = None,
    wake: Callable[[], None] | None = None,
) -> FileStore | FolderStore:
    """Where a sink puts the file or the folder that is offered with these attributes."""
    if mode is not None and is_folder(mode):
        return FolderStore(folder, name, mode, modified_ns, wake)
    return FileStore(folder, name, mode, modified_ns, wake)


def remove_path(path: Path) -> None:
    """Remove a file or a whole folder, if it is there."""
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def _tells_its_size(path: Path) -> bool:
    """The files of /proc claim to be empty, and those of /sys claim to fill a page."""
    with path.open("rb", buffering=0) as file:
        descriptor = file.fileno()
        if size := os.fstat(descriptor).st_size:
            return bool(os.pread(descriptor, 1, size - 1))
        return not os.pread(descriptor, 1, 0) or bool(os.fstat(descriptor).st_size)
