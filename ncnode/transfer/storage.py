"""What the protocol needs of the places where content comes from and goes to."""

from collections.abc import Callable
from typing import Protocol


class Content(Protocol):
    """Bytes to multicast. A stream's `available` grows until it has `ended`."""

    name: str
    datagrams: bool
    max_lag_s: float
    """Bytes that have waited this long to be read are dropped. Infinite if none ever are."""
    available: int
    ended: bool
    floor: int
    """Bytes before this offset can no longer be read."""
    mode: int | None
    """The permission bits of a file, or those of a folder together with `stat.S_IFDIR`."""
    modified_ns: int | None
    version: bytes
    """Equal in two lives of a source only if the content is. Empty if it is never resumed."""

    @property
    def changed(self) -> bool:
        """Whether a file is no longer as it was when it was opened."""

    def read(self, offset: int, length: int) -> bytes:
        """Exactly `length` bytes. ChangedError if they are no longer what they were."""

    def advance(self, taken: int, needed_from: int) -> None:
        """Learn how far the source has read, and the least offset that it still needs.

        Only here may `available` shrink, by bytes that have not been read.
        """

    def close(self) -> None: ...


class Store(Protocol):
    """Where a sink puts one transfer, in any order."""

    @property
    def backlog(self) -> int:
        """Bytes that are ready for a consumer which has not yet taken them."""

    def write(self, offset: int, data: bytes) -> None:
        """Keep bytes. If they are the next in order, `advance` follows and `read` will not."""

    def read(self, offset: int, length: int) -> bytes: ...

    def advance(self, start: int, data: bytes) -> None:
        """Learn the next bytes in order. `start` jumps if the source no longer had some."""

    def settle(self) -> bool:
        """Begin to keep the content, which is whole. True once `commit` would not have to wait."""

    def commit(self) -> str | None:
        """Keep the content, which is whole. Returns its file, if it has one."""

    def discard(self) -> None: ...


class NoStore:
    """Takes the place of a store that has failed. It keeps nothing, and holds nobody back."""

    backlog = 0

    def write(self, offset: int, data: bytes) -> None:
        pass

    def read(self, offset: int, length: int) -> bytes:
        return b""

    def advance(self, start: int, data: bytes) -> None:
        pass

    def settle(self) -> bool:
        return True

    def commit(self) -> None:
        pass

    def discard(self) -> None:
        pass


OpenStore = Callable[[str, bool, int | None, int | None], Store]
"""Opens a store, given an Offer's `name`, `datagrams`, `mode` and `modified_ns`."""
