"""What all the links of one node share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from ncnode.link.liveness import Timers
from ncnode.model.config import Address
from ncnode.wire.datagram import Drop

Emit = Callable[[int, bytes, Address], None]
"""Takes a link, a datagram to put on it, and where its far end is."""


class Listener(Protocol):
    """The layer above."""

    def on_message(self, link: int, epoch: int, encoded: bytes, now: float) -> Drop | None:
        """Take the next message of a lane, or say why it was of no use."""

    def on_early(self, link: int, epoch: int, encoded: bytes, now: float) -> bool:
        """Take a message that has overtaken others in a data lane, or leave it for its turn."""

    def on_link_change(self, link: int, change: str, silent_s: float, now: float) -> None:
        """Learn that an outgoing link went `down`, came `up` or was `restarted`.

        A link that is down with no silence answers, but keeps losing long datagrams. One that is up
        after a silence never failed: its answer took that long.
        """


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
    listener: Listener
    poll_by: Callable[[float], None]
    """Told of a link's deadline whenever that comes closer."""
