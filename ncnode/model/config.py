"""What a node is told when it starts: its own links, and nothing else of the network."""

from dataclasses import dataclass, field, replace
from typing import Any

from ncnode.model.impairment import Impairment

Address = tuple[str, int]

MAX_DATAGRAM_BYTES = 65535
MTU_DATAGRAM_BYTES = 1500 - 40 - 8
"""What is left of a 1,500-byte MTU after the IPv6 and UDP headers."""
DEFAULT_SYMBOL_BYTES = 8192
MAX_SYMBOL_BYTES = 1 << 20
MAX_COST = 10**9


@dataclass(frozen=True)
class LinkConfig:
    """One unit link, as one of its ends sees it."""

    id: int
    peer: str
    address: Address | None
    """None for a neighbour behind NAT, which must speak first."""
    outgoing: bool
    coding_cost: float = 1.0
    impairment: Impairment = field(default_factory=Impairment)
    cost: float = 1.0
    """What it costs to use the link at all. Like `coding_cost`, it matters only at the tail."""


@dataclass(frozen=True)
class SourceConfig:
    """What only the source is told."""

    sinks: tuple[str, ...]
    rate: int
    acyclic: bool = False
    """A promise that the nodes form no cycle, which spares each epoch its survey."""
    symbol_bytes: int | None = None
    """By default, suited to the speed of the links and the size of their datagrams."""
    timeout_s: float = 15.0
    """How long to wait for a sink that is cut off."""
    spare: int = 0
    """What a standalone source searches for, unless `--spare` says otherwise."""
    adapt: bool = True
    """Move the code off slow links, and serve slow sinks apart."""
    fill: bool = False
    """Use each link according to its speed. The source then chooses the rate, in units."""


@dataclass(frozen=True)
class NodeConfig:
    """One node. The key travels apart, so that a configuration is never a secret."""

    name: str
    address: Address
    links: tuple[LinkConfig, ...]
    source: SourceConfig | None = None
    is_sink: bool = False
    silence_s: float = 0.25
    """How long a link may be silent while data waits on it. All timers scale from this."""
    datagram_bytes: int = MTU_DATAGRAM_BYTES
    encrypt: bool = False
    """A link is encrypted if either of its ends asks for that."""
    fec: str | None = None
    """`auto`, `off` or a share such as `20%`. None is `auto` for live streams, and else `off`."""
    seed: int = 0
    """Seeds the injected faults."""

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "NodeConfig":
        """The inverse of `dataclasses.asdict`, for a record from the launcher."""
        links = tuple(
            LinkConfig(**link | {"impairment": Impairment(**link["impairment"])})
            for link in record["links"]
        )
        source = record["source"] and SourceConfig(**record["source"])
        return replace(cls(**record), links=links, source=source)
