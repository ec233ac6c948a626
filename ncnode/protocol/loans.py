"""What a channel hands over while other code carries its waves. `ncnode.fast` is such code."""

from typing import NamedTuple, Protocol

Position = tuple[int, int, int, int, int, int, float]
"""All that a loss-free wave changes. The numbers last sent, acknowledged and received; the bits
received; the control lane's next sequence out and in; and when the peer was last heard."""


class Loan(NamedTuple):
    """The borrower may accept the next datagram if that acknowledges all, and may send one wave
    message whenever nothing is in flight."""

    outgoing: bool
    peer_boot: int
    peer_window_bytes: int
    epoch: int
    in_flight: bool
    position: Position


class Borrower(Protocol):
    """Holds the loans of one node's channels."""

    def heard_at(self, link: int, /) -> float:
        """The last field of the link's position."""

    def give_back(self, link: int, /) -> tuple[Position, bytes | None, float]:
        """The new position; and its own datagram in flight, if any, with when that was sent."""
