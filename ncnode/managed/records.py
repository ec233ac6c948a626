"""The control channel's framing: a stream of msgpack values on a Unix socket."""

import socket
from typing import Any

import msgpack

Record = dict[str, Any]

_BIN32 = b"\xc6"
_READ_BYTES = 1 << 18
_RENEW_BYTES = 1 << 15
_MAX_RECORD_BYTES = 64 << 20
_UNPACKING = {"use_list": False, "strict_map_key": False, "unicode_errors": "surrogatepass"}


def pack(value: object) -> bytes:
    """`value` for the stream. A path's bytes that its locale cannot decode stay escaped."""
    packed: bytes = msgpack.packb(value, buf_size=1 << 12, unicode_errors="surrogatepass")
    return packed


def send_bulky(sock: socket.socket, record: Record, key: str, bulk: bytes) -> None:
    """Send `record` with `bulk` under `key`, and make no copy of `bulk`."""
    head = pack(record | {key: None})[:-1] + _BIN32 + len(bulk).to_bytes(4)
    sent = sock.sendmsg([head, bulk])
    if sent < len(head) + len(bulk):  # A signal came while the socket was full.
        sock.sendall((head + bulk)[sent:])


def unpack(packed: bytes) -> Any:
    """The inverse of `pack`, with tuples for lists."""
    return msgpack.unpackb(packed, **_UNPACKING)


class RecordReader:
    """Reads whole values from a stream socket."""

    def __init__(self, sock: socket.socket) -> None:
        self._socket = sock
        self._renew()

    def read(self) -> list[Any] | None:
        """The values that one read completes, or None once the other end has gone."""
        try:
            chunk = self._socket.recv(_READ_BYTES)
        except ConnectionError:
            return None
        if not chunk:
            return None
        self._unpacker.feed(chunk)
        self._fed_bytes += len(chunk)
        values, whole_bytes = [], 0
        for value in self._unpacker:
            values.append(value)
            whole_bytes = self._unpacker.tell()
        if whole_bytes == self._fed_bytes > _RENEW_BYTES:
            self._renew()
        return values

    def _renew(self) -> None:
        """Start a new unpacker, to free the old one's buffer.

        That buffer never shrinks, and a fork server has one for each node.
        """
        self._unpacker = msgpack.Unpacker(
            read_size=1024, max_buffer_size=_MAX_RECORD_BYTES, **_UNPACKING
        )
        self._fed_bytes = 0
