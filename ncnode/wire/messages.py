"""The messages that links carry. Those of a wave are in `ncnode.search.messages`."""

from collections.abc import Callable
from typing import NamedTuple

from ncnode.search.messages import WAVE_MESSAGES, WaveMessage


class Sighting(NamedTuple):
    """One node's entry in a survey."""

    node: str
    incoming: tuple[int, ...]
    outgoing: tuple[int, ...]
    """Live links only."""


class Posting(NamedTuple):
    """The links of one node that take part, and its permitted turns."""

    node: str
    inputs: tuple[int, ...]
    turns: tuple[tuple[int, tuple[int, ...]], ...]


class Holding(NamedTuple):
    """What one sink has of a transfer."""

    sink: str
    spans: tuple[tuple[int, int], ...]


class Open(NamedTuple):
    """Forward, on every live link: join the epoch in the header."""

    survey: bool


class Echo(NamedTuple):
    """Backward, the answer to each Open. A child answers for its whole subtree."""

    child: bool
    sinks: tuple[str, ...]
    sightings: tuple[Sighting, ...]


class Settle(NamedTuple):
    """Forward, on every live link of an acyclic network: does this link reach a sink?"""


class Assign(NamedTuple):
    """Down the tree, after a survey: the turns of the nodes in this subtree."""

    postings: tuple[Posting, ...]


class Settled(NamedTuple):
    """Backward, the answer to each Settle or Assign."""

    useful: bool


class Alarm(NamedTuple):
    """Up the tree: an outgoing link of `tail` is no longer as this epoch found it."""

    link: int
    tail: str
    head: str
    change: str
    """One of down, up and restarted."""
    silent_s: float


class Offer(NamedTuple):
    """Down the tree, once in each epoch of a transfer."""

    transfer: int
    name: str
    datagrams: bool
    """The bytes are datagrams from a gateway, each behind its length, and not a file."""
    window: int
    floor: int
    """The source no longer holds the bytes before this offset."""
    finished: tuple[str, ...]
    """Sinks whose receipts have arrived."""


class Accept(NamedTuple):
    """Up the tree, the answer to Offer."""

    transfer: int
    holdings: tuple[Holding, ...]


class Symbols(NamedTuple):
    """Forward, on the data lane: this link's symbol for each of some consecutive steps."""

    code: int
    transfer: int
    offset: int
    length: int
    """How many bytes of the content these steps carry, without padding."""
    vector: bytes
    payloads: tuple[bytes, ...]


class Progress(NamedTuple):
    """Up the tree: every sink below has decoded this many Symbols since the Offer."""

    transfer: int
    decoded: int


class Digest(NamedTuple):
    """Down the tree, once the source has read the last byte."""

    transfer: int
    size: int
    sha256: bytes


class Receipt(NamedTuple):
    """Up the tree: a sink has checked its bytes against the Digest."""

    transfer: int
    sink: str
    whole: bool


class Close(NamedTuple):
    """Down the tree: the transfer is over."""

    transfer: int


EpochMessage = Open | Echo | Settle | Assign | Settled | Alarm
TransferMessage = Offer | Accept | Progress | Digest | Receipt | Close
Message = EpochMessage | TransferMessage | Symbols | WaveMessage
Send = Callable[[int, Message], None]
"""Queues a message on a link."""

MESSAGES: dict[int, type] = {
    1: Open,
    2: Echo,
    3: Settle,
    4: Assign,
    5: Settled,
    6: Alarm,
    7: Offer,
    8: Accept,
    9: Symbols,
    10: Progress,
    11: Digest,
    12: Receipt,
    13: Close,
    **WAVE_MESSAGES,
}
"""Each message travels as a msgpack array: its code here, then its fields in order."""
