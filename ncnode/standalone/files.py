"""Reading the small text files of a node, and the overlay's key among them."""

import codecs
import os
import secrets
import shlex
import stat
from pathlib import Path

from ncnode.model.errors import InputError, describe_os_error
from ncnode.wire.datagram import KEY_BYTES

_MAX_FILE_BYTES = 16 << 20
_NOT_THE_OWNER = stat.S_IRWXG | stat.S_IRWXO


def read_text(path: Path, secret: bool = False) -> str:
    """The text of an untrusted file. If it is `secret`, only its owner may have access to it."""
    try:
        with path.open("rb") as file:
            mode = stat.S_IMODE(os.fstat(file.fileno()).st_mode)
            data = file.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(describe_os_error(error)) from None
    if secret and mode & _NOT_THE_OWNER:
        raise InputError(
            f"{path} is open to other users (mode {mode:04o}); "
            f"run: chmod 600 {shlex.quote(str(path))}"
        )
    if len(data) > _MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of {_MAX_FILE_BYTES >> 20} MiB")
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def new_key_text() -> str:
    """The content of a new key file."""
    return f"{secrets.token_hex(KEY_BYTES)}\n"


def read_key(path: Path) -> bytes:
    """The key in a file. No message quotes the file, since it may be nearly the key."""
    text = read_text(path, secret=True)
    try:
        key = bytes.fromhex(text)
    except ValueError:
        key = b""
    if len(key) != KEY_BYTES:
        raise InputError(
            f"{path} must hold {2 * KEY_BYTES} hexadecimal digits, "
            f"as from: openssl rand -hex {KEY_BYTES}"
        )
    return key
