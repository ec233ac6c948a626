"""Where a deployed node's configuration and its control socket are on this host.

A socket is named after the path of the node's configuration, so `ncnode ctl` finds it without
reading that file, which may be wrong just then. The place depends on no environment variable,
because a login, cron and systemd each set those differently.
"""

import contextlib
import fcntl
import hashlib
import os
import re
import stat
from collections.abc import Iterator
from pathlib import Path

from ncnode.content.names import safe_name
from ncnode.model.errors import RunError

_SERVICE_FOLDER = Path("/run/ncnode")
"""The systemd unit makes this folder for the user that the nodes run as."""
_SYSTEMD_ESCAPE = re.compile(rb"\\x([0-9a-f]{2})")


def config_path(text: str) -> Path:
    """The file that CONFIG names. systemd spells the node `New York` as `New\\x20York`."""
    path, stem = Path(text), os.fsencode(Path(text).stem)
    if os.path.lexists(path) or not _SYSTEMD_ESCAPE.search(stem):
        return path
    name = _SYSTEMD_ESCAPE.sub(lambda match: bytes([int(match[1], 16)]), stem)
    return path.with_stem(safe_name(name.decode(errors="replace")))


def sockets_to_try(config: Path) -> Iterator[Path]:
    """Each place where the control socket of a node that runs `config` could be."""
    for folder in (_SERVICE_FOLDER, _own_folder()):
        if folder == _SERVICE_FOLDER or _is_private(folder):
            yield folder / _socket_name(config)
            yield folder / _socket_name(config.resolve())


@contextlib.contextmanager
def reserved_socket(config: Path) -> Iterator[Path]:
    """A free path for the control socket of `config`. RunError if another node has it."""
    folder = _SERVICE_FOLDER if _is_private(_SERVICE_FOLDER) else _own_folder()
    folder.mkdir(0o700, exist_ok=True)
    if not _is_private(folder):
        raise RunError(f"{folder} is not this user's alone")
    path = folder / _socket_name(config)
    lock = path.with_suffix(".lock")
    # The kernel releases a lock even when its holder is killed, which leaves the socket behind.
    with lock.open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise RunError(f"another node on this host is already running {config}") from None
        path.unlink(missing_ok=True)
        try:
            yield path
        finally:
            lock.unlink(missing_ok=True)


def _own_folder() -> Path:
    return Path(f"/tmp/ncnode-{os.geteuid()}")


def _is_private(folder: Path) -> bool:
    """Whether `folder` is this user's, and nobody else can put a socket in it."""
    try:
        status = folder.lstat()
    except OSError:
        return False
    is_mine = stat.S_ISDIR(status.st_mode) and status.st_uid == os.geteuid()
    return is_mine and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _socket_name(config: Path) -> str:
    """The file itself is not resolved, so that it may be a link which is later repointed."""
    whole = os.fsencode(config.parent.resolve() / config.name)
    return f"{hashlib.sha256(whole).hexdigest()[:32]}.sock"
