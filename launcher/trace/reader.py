"""Reads a trace, which is untrusted, one block at a time. It may still be growing."""

import enum
import fcntl
import functools
import io
import json
import socket
import struct
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, Self

from launcher.network.model import Link
from launcher.trace import pcapng
from ncnode.emulation.capture import RECEIVED, SENT
from ncnode.model.config import Address
from ncnode.model.errors import InputError

FILE_NAME = "trace.pcapng"
DROPPED = "dropped"

_MAX_BLOCK_BYTES = 1 << 20
_INTERFACE_START = pcapng.INTERFACE.to_bytes(4, "little")
_POLL_S = 0.05
_PACKET = struct.Struct("<8x5I")
_UDP = struct.Struct(">HHHxx")
_DAMAGE = (ValueError, LookupError, TypeError, RecursionError, struct.error)


class Packet(NamedTuple):
    """One datagram, as one node saw it leave or arrive."""

    frame: int
    """Its place in the file, from 1, as Wireshark counts."""
    time_ns: int
    link: Link | None
    verdict: str
    """One of sent, received and dropped."""
    reason: str | None
    """Why it was dropped."""
    sender: Address
    receiver: Address
    length: int
    datagram: bytes
    """As much as was kept of the `length` bytes."""


class Ending(enum.Enum):
    """Why no more packets follow."""

    CLOSED = enum.auto()
    CAPPED = enum.auto()
    GROWING = enum.auto()
    UNCLOSED = enum.auto()
    CUT_OFF = enum.auto()


class TraceReader:
    """Iterate over it for the packets of a trace file, or of the trace in a run's folder.

    With `on_wait`, it follows a running overlay to its end, and calls that before each wait.
    """

    def __init__(self, path: Path, on_wait: Callable[[], object] | None = None) -> None:
        self.path = path / FILE_NAME if path.is_dir() else path
        self.ending = Ending.UNCLOSED
        """Known once the last packet has been read."""
        self.start_ns = 0
        """The time of the first packet, once that has been read."""
        self.links: list[Link] = []
        self._interfaces: dict[int, Link | None] = {}
        self._on_wait = on_wait
        self._offset = 0
        try:
            self._file = io.BufferedReader(io.FileIO(self.path), 1 << 16)
        except OSError as error:
            if isinstance(error, FileNotFoundError) and path.is_dir():
                raise InputError(
                    f"{path} has no {FILE_NAME}: it is not a run's folder, or the trace was off"
                ) from None
            raise InputError(f"{self.path}: {error.strerror}") from None
        try:
            self._read_opening()
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def __iter__(self) -> Iterator[Packet]:
        frame = 0
        while block := self._read_block():
            kind = int.from_bytes(block[:4], "little")
            if kind == pcapng.PACKET:
                frame += 1
                try:
                    packet = read_packet(block, frame, self._interfaces)
                except _DAMAGE:
                    raise self._damaged(self._offset - len(block)) from None
                if frame == 1:
                    self.start_ns = packet.time_ns
                yield packet
            elif kind == pcapng.INTERFACE:
                self._add_interface(block)
            elif kind == pcapng.SECTION:
                raise InputError(f"{self.path} holds several captures, one after another")
            elif kind == pcapng.STATISTICS:
                why = dict(pcapng.read_options(block[20:-4])).get(pcapng.COMMENT)
                self.ending = Ending.CAPPED if why == pcapng.CAPPED.encode() else Ending.CLOSED
                self._on_wait = None

    def is_growing(self) -> bool:
        """Whether a launcher still has the file open for writing."""
        try:
            fcntl.flock(self._file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            fcntl.flock(self._file, fcntl.LOCK_UN)
        except OSError as error:
            return isinstance(error, BlockingIOError)
        return False

    def _read_opening(self) -> None:
        start = self._read(12)
        if not start:
            raise InputError(f"{self.path} is empty")
        if start[:4] != pcapng.SECTION.to_bytes(4) or start[8:] != pcapng.BYTE_ORDER_MARK:
            raise InputError(f"{self.path} is not a trace that ncnet wrote")
        version = self._note_in(self._read_block(start), 24, pcapng.COMMENT, "format")["format"]
        if version != pcapng.FORMAT:
            raise InputError(
                f"{self.path} has trace format {version!r:.20}; this ncnet reads {pcapng.FORMAT}"
            )
        while len(self._interfaces) == len(self.links):
            self._add_interface(self._read_block())
        # In a finished trace, the links that were added during the run come next.
        while self._file.peek(4)[:4] == _INTERFACE_START and (block := self._read_block()):
            self._add_interface(block)

    def _add_interface(self, block: bytes) -> None:
        about = self._note_in(block, 16, pcapng.INTERFACE_DESCRIPTION, "link")
        link = None
        if about["link"] is not None:
            ends: tuple[Any, ...] = about["link"], about.get("from"), about.get("to")
            if tuple(map(type, ends)) != (int, str, str):
                raise self._damaged(self._offset)
            self.links.append(link := Link(*ends))
        self._interfaces[len(self._interfaces)] = link

    def _note_in(self, block: bytes, options_at: int, option: int, key: str) -> dict[str, Any]:
        """The JSON object, holding `key`, that an option of `block` must be."""
        if not block:
            raise InputError(f"{self.path} is cut off before its first packet")
        try:
            note = json.loads(dict(pcapng.read_options(block[options_at:-4]))[option])
        except _DAMAGE:
            note = None
        if not isinstance(note, dict) or key not in note:
            raise InputError(f"{self.path} is not a trace that ncnet wrote")
        return note

    def _read_block(self, start: bytes = b"") -> bytes:
        """The next block, of which `start` has been read already. Empty at the end."""
        block = start or self._read(12)
        if len(block) == 12:
            size = int.from_bytes(block[4:8], "little")
            if size % 4 or not 12 <= size <= _MAX_BLOCK_BYTES:
                raise self._damaged(self._offset)
            block += self._read(size - 12)
            if len(block) == size:
                if block[-4:] != block[4:8]:
                    raise self._damaged(self._offset)
                self._offset += size
                return block
        if self.ending is Ending.UNCLOSED and self.is_growing():
            self.ending = Ending.GROWING
        elif block:
            self.ending = Ending.CUT_OFF
        return b""

    def _read(self, count: int) -> bytes:
        data = self._file.read(count)
        while len(data) < count and self._on_wait:
            self._on_wait()
            if self.is_growing():
                time.sleep(_POLL_S)
            else:
                self._on_wait = None
            data += self._file.read(count - len(data))
        return data

    def _damaged(self, offset: int) -> InputError:
        return InputError(f"{self.path} is damaged at byte {offset:,}")


def read_packet(block: bytes, frame: int, interfaces: Mapping[int, Link | None]) -> Packet:
    """The packet in a whole packet block."""
    interface, high, low, kept_bytes, _ = _PACKET.unpack_from(block)
    at, end = _PACKET.size, _PACKET.size + kept_bytes
    if block[at] == 0x45:
        family, hosts_at, host_bytes = socket.AF_INET, at + 12, 4
    else:
        family, hosts_at, host_bytes = socket.AF_INET6, at + 8, 16
    udp_at = hosts_at + 2 * host_bytes
    source = socket.inet_ntop(family, block[hosts_at : hosts_at + host_bytes])
    destination = socket.inet_ntop(family, block[hosts_at + host_bytes : udp_at])
    source_port, destination_port, udp_bytes = _UDP.unpack_from(block, udp_at)
    if not udp_at + _UDP.size <= end <= min(udp_at + udp_bytes, len(block)):
        raise ValueError("the lengths disagree")
    return Packet(
        frame,
        high << 32 | low,
        interfaces[interface],
        *_read_verdict(block[end + -end % 4 : -4]),
        (source, source_port),
        (destination, destination_port),
        udp_bytes - _UDP.size,
        block[udp_at + _UDP.size : end],
    )


@functools.lru_cache(maxsize=32)
def _read_verdict(options: bytes) -> tuple[str, str | None]:
    verdict = RECEIVED
    for code, value in pcapng.read_options(options):
        if code == pcapng.COMMENT and value.startswith(pcapng.DROPPED.encode()):
            return DROPPED, value.decode().removeprefix(pcapng.DROPPED)
        if code == pcapng.PACKET_FLAGS and value[0] & pcapng.OUTBOUND:
            verdict = SENT
    return verdict, None
