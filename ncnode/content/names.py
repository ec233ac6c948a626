"""The names of files, from one machine's disk to another's, whatever the locale of each.

A name is bytes on a disk and text in an offer. The bytes are taken for UTF-8, and any that are not
travel as characters for private use, so that a sink writes the very bytes that the source read.
"""

import bisect
import os
import re
import unicodedata
from pathlib import Path

_MAX_NAME_BYTES = 255
_MAX_SAFE_BYTES = 120
_TO_PRIVATE = {0xDC00 + byte: 0xEF00 + byte for byte in range(0x80, 0x100)}
_FROM_PRIVATE = {private: escape for escape, private in _TO_PRIVATE.items()}
_HARMFUL = re.compile("[/\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
"""Besides the slash, these steer a terminal, break a line, or show the name backwards."""
_ENDING = re.compile(r"(?<=.)(?:\.tar)?\.\w{1,10}$", re.IGNORECASE)


def offered_name(name: str) -> str:
    """The text that stands for a name on this machine's disk."""
    return _decode(os.fsencode(name)).translate(_TO_PRIVATE)


def local_name(offered: str, number: int = 1) -> str:
    """The untrusted name `offered` as one path component. Later ones are numbered: `k-2.tar.gz`."""
    # Decoded afresh, since bytes that came one by one could spell a harmful character together.
    name = _decode(_encode(offered.translate(_FROM_PRIVATE)))
    name = _in_plain_sight(_HARMFUL.sub("_", name))
    ending = match[0] if (match := _ENDING.search(name)) else ""
    stem = name.removesuffix(ending)[:_MAX_NAME_BYTES]
    tail = ending if number == 1 else f"-{number}{ending}"
    while len(_encode(stem + tail)) > _MAX_NAME_BYTES:
        stem = stem[:-1]
    return os.fsdecode(_encode(stem + tail))


def free_path(folder: Path, offered: str) -> Path:
    """A path in `folder` that nothing has yet, for content with the untrusted name `offered`.

    The number is found by doubling and bisection, so the 1,000th copy takes about 20 tries.
    """

    def is_free(number: int) -> bool:
        return not os.path.lexists(folder / local_name(offered, number))

    free = 1
    while not is_free(free):
        free *= 2
    number = bisect.bisect_left(range(free), True, lo=free // 2 + 1, key=is_free)
    return folder / local_name(offered, number)


def safe_name(name: str) -> str:
    """A path component that resembles a node's or a network's name, and needs no quotes."""
    letters = unicodedata.normalize("NFC", name)
    kept = "".join(char if _is_plain(char) else "_" for char in letters)
    kept = kept.encode()[-_MAX_SAFE_BYTES:].decode(errors="ignore")
    return os.fsdecode(_in_plain_sight(kept).encode())


def _is_plain(char: str) -> bool:
    return char.isalnum() or char in "+,-._" or unicodedata.category(char).startswith("M")


def _in_plain_sight(name: str) -> str:
    """`name`, such that it neither hides nor passes for an option."""
    return f"_{name}" if not name or name[0] in ".-" else name


def _encode(name: str) -> bytes:
    return name.encode(errors="surrogateescape")


def _decode(name: bytes) -> str:
    return name.decode(errors="surrogateescape")
