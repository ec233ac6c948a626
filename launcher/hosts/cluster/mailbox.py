"""A bounded queue between threads that can be closed, and that is emptied in batches."""

import threading
from typing import Generic, TypeVar

_Item = TypeVar("_Item")


class Mailbox(Generic[_Item]):
    """Whatever gathers during one round trip travels in the next, so batching adds no delay."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._items: list[_Item] = []
        self._closed = False
        self._changed = threading.Condition()

    def put(self, item: _Item) -> None:
        """Wait for room, and add the item. A mailbox that is closed drops it."""
        with self._changed:
            self._changed.wait_for(lambda: len(self._items) < self._limit or self._closed)
            if not self._closed:
                self._items.append(item)
                self._changed.notify_all()

    def take(self) -> list[_Item]:
        """Wait for items, and take them all. Only a closed mailbox can give none."""
        with self._changed:
            self._changed.wait_for(lambda: self._items or self._closed)
            items, self._items = self._items, []
            self._changed.notify_all()
            return items

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
