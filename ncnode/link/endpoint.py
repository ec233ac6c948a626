"""What all the links of one node share."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from ncnode.link.liveness import Timers
from ncnode.model.config import Address
from ncnode.wire.datagram import Drop

Emit = Callable[[int, bytes, Address], None]
"""Takes a link, a datagram to put on it, and where its far end is."""


class LinkChange(NamedTuple):
    """A session has ended, or a link that was down carries messages again."""

    link: int
    change: str
    """`down`, `restarted` or `up`. After the first two, recent messages may not have arrived."""
    silent_s: float = 0.0
    """How long the far end was silent. With `up`, the link never failed but was this slow."""
    reason: str = ""
    """Why the link is down: `silence`, `goodbye` or `mtu`."""


class LinkListener(Protocol):
    """The layer above."""

    def on_message(self, link: int, encoded: bytes, now: float) -> Drop | None:
        """Take the next message of a lane, or say why it was of no use."""

    def on_early(self, link: int, encoded: bytes, now: float) -> bool:
        """Take a message that has overtaken others in a data lane, or leave it for its turn."""

    def on_link_change(self, news: LinkChange, now: float) -> None:
        """Learn of a change. Both ends hear that a session has ended, and only the tail of `up`."""


@dataclass(frozen=True, slots=True)
class Endpoint:
    key: bytes
    boot: int
    """Random, and so different in each life of the node. It seeds the handshakes' nonces."""
    encrypt: bool
    timers: Timers
    datagram_bytes: int
    window_bytes: int
    """How much the node's socket can hold for each link."""
    emit: Emit
    listener: LinkListener
    wake: Callable[[], None]
    """Asks for the links to be polled at once."""
    counter: Iterator[int] = field(default_factory=lambda: itertools.count(1))
    """Numbers nonces and greetings. Even a link that is removed and added again repeats none."""
