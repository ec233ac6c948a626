"""The messages that links carry. The search and pricing each have a `messages` of their own.

Each travels under the number of an epoch. With a `code` field, the two name one installed code.
The codec refuses a message whose fields are beyond the limits that their annotations give.
"""

from collections.abc import Callable
from typing import Annotated, NamedTuple

from ncnode.model.schema import MOST_EPOCH, MOST_RATE, Among, Between, EpochNumber, Rate
from ncnode.model.site import SEARCHED
from ncnode.pricing.messages import PRICING_MESSAGES, PricingMessage
from ncnode.search.messages import WAVE_MESSAGES, WaveMessage

NO_MODE = -1
"""In an Offer: the content is no file, and has neither permissions nor a time."""

_MOST_CODES = 64
"""Each tier is 2.5 times slower than the last, so no epoch comes near this many codes."""
_CodeNumber = Annotated[int, Between(1, _MOST_CODES)]
_RoutedCodeNumber = Annotated[
    int, Among(tuple(at for at in range(1, _MOST_CODES + 1) if at != SEARCHED))
]
_Offset = Annotated[int, Between(0, 2**63)]


class Gauging(NamedTuple):
    """Whether and how a survey measures the links."""

    is_asked: bool = False
    """Each node measures its live outgoing links, and answers only then."""
    probe_bytes_per_s: float = 0.0
    """Meanwhile it sends this much filler on each link that has room and no configured rate."""
    doubted: tuple[int, ...] = ()
    """These links have seemed slow. They get filler even if they have a configured rate."""
    datagrams: Annotated[int, Between(0, 100)] = 0
    """A full link is read until the fate of this many datagrams is known."""


class LinkReading(NamedTuple):
    """What one link carried while it was measured."""

    link: int
    bytes_per_s: float
    is_full: bool
    """Data waited for the link nearly all the time, so the link could carry no more."""
    loss: Annotated[float, Between(0, 1)]
    """The share of the datagrams that were lost."""
    is_disturbed: bool = False
    """The node was kept off the processor meanwhile, so the reading may not be the link's."""


LinkInputs = tuple[tuple[int, tuple[int, ...]], ...]
"""Some outgoing links of one node, each with the incoming links that feed it."""


class HeldCode(NamedTuple):
    """A code of which a node has installed its part."""

    epoch: EpochNumber
    code: _CodeNumber
    outputs: LinkInputs
    """The node's links in use. They are left out for a stopgap, which the source knows."""


class Sighting(NamedTuple):
    """One node's entry in a survey."""

    node: str
    incoming: tuple[int, ...]
    outgoing: tuple[int, ...]
    """Live links only."""
    costs: tuple[float, ...] = ()
    """The costs of the outgoing links. Empty stands for 1 each."""
    rates: tuple[float, ...] = ()
    """Their configured rates in bytes a second, with 0 for none. Empty stands for 0 each."""
    readings: tuple[LinkReading, ...] = ()
    codes: tuple[HeldCode, ...] = ()


class Loss(NamedTuple):
    """A link of an installed code has failed, if only for a moment."""

    epoch: EpochNumber
    code: _CodeNumber
    link: int
    """The lower of the ids of the link and its reverse, so that a cut cable counts once."""


class Activity(NamedTuple):
    """What some nodes have done in this epoch, from which the source tells slow from stuck."""

    control: int = 0
    """Messages sent and received that set up the epoch, or belong to its waves."""
    data: int = 0
    """The same for transfers."""
    busy: bool = False
    """Data waits for a link, a timer, a disk or a consumer."""
    refusal: str = ""
    """Why one of the nodes refused a message, if any did."""


class Posting(NamedTuple):
    """The links of one node that take part, and its permitted turns."""

    node: str
    inputs: tuple[int, ...]
    turns: tuple[tuple[int, tuple[int, ...]], ...]
    relays_only: bool = False
    """The node is a sink that is served apart, so this epoch's search does not serve it."""


class Part(NamedTuple):
    """One node's part of a stopgap code."""

    decodes: tuple[int, ...]
    outputs: tuple[tuple[int, tuple[int, ...], bytes], ...]
    """Each outgoing link in use, with its inputs and their coefficients."""


class Holding(NamedTuple):
    """How far one sink has come with a transfer."""

    sink: str
    serial: int
    """Counts the sink's reports, so that one that took a longer way is known to be older."""
    decoded: int
    """The sink needs no batch below this number."""
    spans: tuple[tuple[_Offset, _Offset], ...]
    verdict: Annotated[str, Among(("", "whole", "damaged"))]
    """Empty until the sink has checked its bytes; then `whole` or `damaged`."""
    failure: str = ""
    """Why the sink could not store the transfer. Its verdict is then `damaged`."""


class Open(NamedTuple):
    """Forward, on every live link: answer this roll call. Call 0 opens the epoch."""

    survey: bool
    call: int = 0
    assigned: bool = False
    """The source will choose the turns. Otherwise the nodes form no cycle, and all are allowed."""
    oldest: EpochNumber = 0
    """The codes of epochs before this one are retired."""
    gauging: Gauging = Gauging()
    sinks: tuple[str, ...] = ()
    """In call 0, the sinks that the source lists. No other node acts as a sink."""


class Echo(NamedTuple):
    """Backward, the answer to each Open. A child answers for its whole subtree."""

    child: bool
    sinks: tuple[str, ...] = ()
    sightings: tuple[Sighting, ...] = ()
    call: int = 0
    useful: bool = False
    """This link leads to a sink."""
    latest: Annotated[int, Between(0, MOST_EPOCH - 1)] = 0
    """If not 0, some node was already in this epoch or a later one, from a source's past life."""
    losses: tuple[Loss, ...] = ()
    activity: Activity = Activity()


class Assign(NamedTuple):
    """Down the tree, after a survey: the turns of the nodes in this subtree."""

    postings: tuple[Posting, ...]


class Alarm(NamedTuple):
    """Backward, on every link: an outgoing link of `tail` is no longer as this epoch found it."""

    link: int
    tail: str
    head: str
    change: str
    """One of down, up, restarted and removed; or joined or left, if `tail` changed its role."""
    silent_s: float
    losses: tuple[Loss, ...] = ()


class Stopgap(NamedTuple):
    """Forward on a new code's links, ahead of its data: the parts of the nodes from here on."""

    code: _RoutedCodeNumber
    rate: Rate
    parts: tuple[Part, ...]
    spare: Annotated[int, Between(0, MOST_RATE)] = 0


class Offer(NamedTuple):
    """Forward on a code's links, ahead of the first symbols that it carries of a transfer."""

    code: _CodeNumber
    transfer: int
    since: EpochNumber
    """The epoch of the transfer's first Offer, which tells the lives of a source apart."""
    oldest: EpochNumber
    """As in Open."""
    name: str
    datagrams: bool
    """The bytes are datagrams from a gateway, each behind its length, and not a file."""
    mode: Annotated[int, Between(NO_MODE, 0o177777)]
    modified_ns: Annotated[int, Between(-(2**63), 2**64 - 1)]
    floor: int
    """The source no longer holds the bytes before this offset."""
    finished: tuple[str, ...]
    """Sinks whose verdicts have arrived."""
    tier: int = 0
    """Which tier of sinks the code serves. Each numbers its own batches, and 0 is the main one."""
    version: bytes = b""
    """If not empty, a sink keeps what it holds of an unclosed transfer with the same version."""
    starts: tuple[tuple[str, int], ...] = ()
    """Each sink that joined a live stream, with the offset before which it is sent nothing."""
    first_batches: tuple[tuple[str, int], ...] = ()
    """Each sink that came while batches were in flight, with the first batch that it is sent."""


class Symbols(NamedTuple):
    """Forward: this link's share of a batch, which is one symbol for each of the batch's steps."""

    code: _CodeNumber
    transfer: int
    batch: int
    """Counts the transfer's batches from 0, across codes. Bytes sent again get a new number."""
    settled: int
    """No sink needs a batch below this number."""
    prompt: bool
    """A sink reports once it needs neither this batch nor any before it."""
    offset: int
    length: int
    """How many bytes of the content the batch carries, without padding."""
    vector: bytes
    payloads: tuple[bytes, ...]
    revision: int = 0
    """A coding link raises this each time that it sends the batch again with a late input."""


class Progress(NamedTuple):
    """Backward on a code's links: the news of some sinks."""

    code: _CodeNumber
    transfer: int
    holdings: tuple[Holding, ...]


class Digest(NamedTuple):
    """Forward on a code's links, once the source has read the last byte."""

    code: _CodeNumber
    transfer: int
    size: int
    sha256: Annotated[bytes, Between(32, 32)]


class Close(NamedTuple):
    """Forward on a code's links: the transfer is over."""

    code: _CodeNumber
    transfer: int


class Filler(NamedTuple):
    """Forward on a link that is being probed. It only takes up room, and the head drops it."""

    padding: bytes


EpochMessage = Open | Echo | Assign | Alarm
Notice = Offer | Digest | Close
"""What every node of a code is told about a transfer, in this order."""
TransferMessage = Stopgap | Notice | Symbols | Progress
Message = EpochMessage | TransferMessage | WaveMessage | PricingMessage | Filler
Send = Callable[[int, Message], None]
"""Queues a message on a link, under one epoch."""

MESSAGES: dict[int, type] = {
    1: Open,
    2: Echo,
    4: Assign,
    6: Alarm,
    7: Offer,
    9: Symbols,
    10: Progress,
    11: Digest,
    13: Close,
    14: Stopgap,
    15: Filler,
    **WAVE_MESSAGES,
    **PRICING_MESSAGES,
}
"""Each message travels as a msgpack array: its code here, then its fields in order."""
