"""What a node tells whoever is listening. Nothing in the protocol waits for a listener."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from ncnode.model.site import Output


@dataclass(frozen=True)
class Event:
    """Something that happened at one node."""

    def as_record(self) -> dict[str, Any]:
        """The event as plain values, under its class's name in snake case."""
        kind = re.sub(r"(?<=.)(?=[A-Z])", "_", type(self).__name__).lower()
        return {"event": kind, **vars(self)}


@dataclass(frozen=True)
class LinkChanged(Event):
    """A link's tail found it down, up, or leading to a node that has restarted."""

    link: int
    head: str
    change: str
    silent_seconds: float
    reason: str = ""
    """Why it is down: `silence`, `goodbye`, `loss` or `mtu`."""


@dataclass(frozen=True)
class LinkJudged(LinkChanged):
    """The source set a link aside as `slow`, or took it back as `fast`, on these measurements."""

    tail: str = ""
    speed_bps: float = 0.0
    loss: float = 0.0

    def as_record(self) -> dict[str, Any]:
        return super().as_record() | {"event": "link_changed"}


@dataclass(frozen=True)
class SinksLeftBehind(Event):
    """From now on the source serves these sinks apart, and no others."""

    epoch: int
    sinks: tuple[str, ...]
    speeds_bps: tuple[float | None, ...]
    """The goodput that the links promise each sink. It is None for one that only lacks paths."""


@dataclass(frozen=True)
class MessageRefused(Event):
    """An authentic message broke the protocol."""

    link: int
    reason: str


@dataclass(frozen=True)
class VersionRefused(Event):
    """Datagrams from a neighbour's address are of another wire version."""

    peer: str
    theirs: int
    ours: int


@dataclass(frozen=True)
class EpochOpened(Event):
    """The source began an epoch, for a repair or because it was told to optimize."""

    epoch: int
    repair: bool
    cause: str
    detect_seconds: float
    same_repair: bool = False
    """The last epoch was opened for a repair too, and met this fault before it was set up."""


@dataclass(frozen=True)
class SinksReached(Event):
    """The source learnt which sinks this epoch's links do not reach."""

    epoch: int
    cut_off: tuple[str, ...]


@dataclass(frozen=True)
class Stranded(Event):
    """The source has reached no sink at all for as long as it was told to wait."""

    cut_off: tuple[str, ...]


@dataclass(frozen=True)
class Stuck(Event):
    """The source waits for something that no node is working on, and a new epoch did not help."""

    reason: str


@dataclass(frozen=True)
class TurnsFellShort(Event):
    """Max-flow allows a rate for which the source found no cycle-free turns."""

    epoch: int
    wanted: int
    found: int


@dataclass(frozen=True)
class SubgraphPriced(Event):
    """Pricing has ended with a subgraph of this cost, or else with a sentence that says why."""

    epoch: int
    link_cost: float | None
    failure: str


@dataclass(frozen=True)
class SearchImproved(Event):
    """The search has a new best cost."""

    epoch: int
    generation: int
    best: float


@dataclass(frozen=True)
class CodePart(Event):
    """A node installed its part of a code: each outgoing link in use, with its inputs."""

    epoch: int
    code: int
    outputs: tuple[tuple[int, tuple[int, ...]], ...]
    coefficients: tuple[tuple[int, ...], ...]
    """Those of each of these links."""

    @classmethod
    def of(cls, epoch: int, code: int, outputs: Mapping[int, Output]) -> Self:
        inputs = tuple((link, each.inputs) for link, each in outputs.items())
        return cls(
            epoch, code, inputs, tuple(tuple(each.coefficients) for each in outputs.values())
        )


@dataclass(frozen=True)
class CodeInstalled(Event):
    """Every node has its part of a code, and data now uses it."""

    epoch: int
    code: int
    rate: int
    coding_links: int
    links: int
    final: bool
    """False for the code that carries data while the search runs."""
    planned: bool
    """The turns are those that came with the order to optimize."""
    owed: bool
    """Data was waiting for this code, so that sinks were stalled and not merely idle."""
    generations: int
    seconds: float
    spare: int = 0
    round_trips: int = 0
    """Since the epoch was opened, its set-up included."""
    unit_bps: float | None = None
    """The speed of one unit, if the code fills the links."""
    routing_rate: float | None = None
    """Under routing, `rate` counts the trees, and this is what they carry in whole units."""


@dataclass(frozen=True)
class SpareChanged(Event):
    """Failures have left the code in force with this much of its spare."""

    epoch: int
    code: int
    spare: int


@dataclass(frozen=True)
class MarkReached(Event):
    """The source waits, at a generation or a share of the bytes, to be told to proceed."""

    unit: str
    mark: float


@dataclass(frozen=True)
class TransferStarted(Event):
    """The first byte is leaving the source."""

    transfer: int
    name: str


@dataclass(frozen=True)
class DecodingResumed(Event):
    """A sink decoded its first new bytes of an epoch."""

    epoch: int
    last_epoch: int
    stall_seconds: float


@dataclass(frozen=True)
class DecodingStalled(Event):
    """A sink decoded new bytes after an unusually long wait."""

    stall_seconds: float


@dataclass(frozen=True)
class Received(Event):
    """A sink checked all its bytes. Only a complete transfer has a file."""

    transfer: int
    file: str | None
    bytes: int
    sha256: str
    complete: bool
    missed_bytes: int = 0
    """How much of a live stream the sink skipped, because it was too slow or was away too long."""
    failure: str | None = None
    """Why the sink could not store the transfer, such as a full disk."""


@dataclass(frozen=True)
class TransferResumed(Event):
    """A source that has restarted offers content of which this sink already holds some."""

    transfer: int
    name: str
    held_bytes: int


@dataclass(frozen=True)
class TransferEnded(Event):
    """Every sink has sent its receipt, or stayed cut off for too long."""

    transfer: int
    bytes: int
    sha256: str
    cut_off: tuple[str, ...]
    damaged: tuple[str, ...]
    changed: bool = False
    """The file changed while it was being sent. With no `failure`, it only grew."""
    failure: str | None = None
    """Why the source itself gave the transfer up. No sink then keeps any of it."""
    sinks: tuple[str, ...] = ()
    """The sinks that the source listed when the transfer ended."""
    unstored: tuple[tuple[str, str], ...] = ()
    """Each sink that could not store the transfer, with its reason. It is not among `damaged`."""
