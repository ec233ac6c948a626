"""The control channel's framing: a stream of msgpack values on a Unix socket."""

import socket
from typing import Any

import msgpack

Record = dict[str, Any]

_READ_BYTES = 1 << 18
_MAX_RECORD_BYTES = 64 << 20
_UNPACKING = {"use_list": False, "strict_map_key": False, "unicode_errors": "surrogateescape"}


def pack(value: object) -> bytes:
    """`value` for the stream. Paths need not be valid UTF-8."""
    packed: bytes = msgpack.packb(value, buf_size=1 << 12, unicode_errors="surrogateescape")
    return packed


def unpack(packed: bytes) -> Any:
    """The inverse of `pack`, with tuples for lists."""
    return msgpack.unpackb(packed, **_UNPACKING)


class RecordReader:
    """Reads whole values from a stream socket."""

    def __init__(self, sock: socket.socket) -> None:
        self._socket = sock
        self._unpacker = msgpack.Unpacker(
            read_size=1024,
            max_buffer_size=_MAX_RECORD_BYTES,
            **_UNPACKING,
        )

    def read(self) -> list[Any] | None:
        """The values that one read completes, or None once the other end has gone."""
        try:
            chunk = self._socket.recv(_READ_BYTES)
        except ConnectionError:
            return None
        self._unpacker.feed(chunk)
        return list(self._unpacker) if chunk else None
