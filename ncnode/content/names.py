"""The names of files, from one machine's disk to another's, whatever the locale of each.

A name is bytes on a disk and text in an offer. The bytes are taken for UTF-8, and any that are not
travel as characters for private use, so that a sink writes the very bytes that the source read.
"""

import itertools
import os
import re
import unicodedata
from collections.abc import Iterator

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


def names_to_try(offered: str) -> Iterator[str]:
    """The untrusted name `offered` as one path component, and then numbered: `k-2.tar.gz`."""
    # Decoded afresh, since bytes that came one by one could spell a harmful character together.
    name = _decode(_encode(offered.translate(_FROM_PRIVATE)))
    name = _in_plain_sight(_HARMFUL.sub("_", name))
    ending = match[0] if (match := _ENDING.search(name)) else ""
    for number in itertools.chain([""], (f"-{count}" for count in itertools.count(2))):
        stem = name.removesuffix(ending)[:_MAX_NAME_BYTES]
        while len(_encode(stem + number + ending)) > _MAX_NAME_BYTES:
            stem = stem[:-1]
        yield os.fsdecode(_encode(stem + number + ending))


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
