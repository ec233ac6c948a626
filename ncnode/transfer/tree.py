"""What a transfer needs of the tree that its feedback travels on."""

from collections.abc import Sequence
from typing import Protocol

from ncnode.wire.messages import Message


class Tree(Protocol):
    """One node's place in a tree that spans the sinks, with the source at its root."""

    @property
    def toward_sinks(self) -> Sequence[int]:
        """The links to those children that have sinks below them."""

    def send_up(self, message: Message) -> None:
        """Pass a message toward the source."""
