"""What the two ends of a link say to each other within a session, about the link itself.

A signal travels outside the lanes, so it is neither ordered nor resent. A signal that a later
release adds must be sent only to a neighbour that has named it among its features.
"""

from typing import NamedTuple

from ncnode.wire.codec import Codec


class Goodbye(NamedTuple):
    """The session is over, because the sender is stopping or is giving up this link."""

    black_hole: bool = False
    """The sender gives up because the path drops its long datagrams."""


class PathChallenge(NamedTuple):
    """Sent to a new address, to learn whether the far end is really there."""

    token: int


class PathResponse(NamedTuple):
    """The answer to a PathChallenge, whose token it repeats."""

    token: int


class Padding(NamedTuple):
    """Lengthens a probe or an acknowledgement, to test a path that has dropped long datagrams."""

    zeros: bytes


class Repair(NamedTuple):
    """A repair symbol: a linear combination of consecutive segments of the data lane."""

    first: int
    """The sequence of the first of them."""
    covers: int
    """How many they are."""
    key: int
    """The seed of the coefficients."""
    symbol: bytes


class Recovered(NamedTuple):
    """These segments of the data lane were solved for, and need not be resent."""

    sequences: tuple[int, ...]
    by: int
    """The number of the datagram that made it possible, which is usually a repair."""


Signal = Goodbye | PathChallenge | PathResponse | Padding | Repair | Recovered

SIGNALS: dict[int, type] = {
    72: Goodbye,
    73: PathChallenge,
    74: PathResponse,
    75: Padding,
    76: Repair,
    77: Recovered,
}
SIGNAL_CODEC = Codec[Signal](SIGNALS)
