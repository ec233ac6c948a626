"""Content and stores that live in memory."""

from collections.abc import Callable

from ncnode.content.files import FixedContent


class MemoryContent(FixedContent):
    """Bytes for the source."""

    def __init__(self, data: bytes) -> None:
        super().__init__("the data", len(data))
        self._data = data

    def read(self, offset: int, length: int) -> bytes:
        return self._data[offset : offset + length]


class MemoryStream(MemoryContent):
    """Bytes for the source that come little by little, as those of a live stream do."""

    datagrams = True

    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self.available, self.ended = 0, False

    def release(self, count: int) -> None:
        """Let `count` more bytes come."""
        self.available = min(self.available + count, len(self._data))
        self.ended = self.available == len(self._data)


class MemoryStore:
    """A sink's bytes. Once they are whole, they are added to `committed`."""

    backlog = 0

    def __init__(self, committed: list[bytes], on_bytes: Callable[[int], None]) -> None:
        """`on_bytes` is told how many bytes have arrived with no gap before them."""
        self._on_bytes = on_bytes
        self._committed = committed
        self._data = bytearray()

    def write(self, offset: int, data: bytes) -> None:
        self._data.extend(bytes(max(0, offset - len(self._data))))
        self._data[offset : offset + len(data)] = data

    def read(self, offset: int, length: int) -> bytes:
        return bytes(self._data[offset : offset + length])

    def advance(self, start: int, data: bytes) -> None:
        self._on_bytes(start + len(data))

    def settle(self) -> bool:
        return True

    def commit(self) -> None:
        self._committed.append(bytes(self._data))

    def discard(self) -> None:
        self._data.clear()
