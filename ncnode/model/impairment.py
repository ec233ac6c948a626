"""What is wrong with a link, whether a network file or a console command says so."""

from dataclasses import dataclass, field, fields
from typing import Any

from ncnode.model.errors import InputError

MAX_DELAY_S = 10.0
MIN_BANDWIDTH_BPS = 1000.0
MAX_BURST = 10_000
DEFAULT_QUEUE_S = 0.05
MIN_MTU_BYTES, MAX_MTU_BYTES = 68, 65535


@dataclass(frozen=True, slots=True)
class Impairment:
    """The faults of one unit link. Each end applies its own to the datagrams that reach it."""

    down: bool = False
    loss: float = 0.0
    burst: float | None = None
    """The mean length of a run of lost datagrams. With None, each is lost independently."""
    duplicate: float = 0.0
    corrupt: float = 0.0
    delay_s: float = 0.0
    jitter_s: float = 0.0
    """Each datagram waits up to this much longer than `delay_s`, so jitter also reorders."""
    bandwidth_bps: float | None = None
    """Bits of payload a second. None is unpaced, and 0 lets nothing through."""
    bottleneck_bps: float | None = None
    """The rate at which a drop-tail queue drains whole datagrams. The nodes are not told it."""
    queue_s: float = DEFAULT_QUEUE_S
    """The longest that a datagram may wait for its turn at the bottleneck."""
    mtu_bytes: int | None = None
    """Longer datagrams are lost."""
    trace: str | None = None
    """The name of a recording that the bottleneck follows. `bottleneck_bps` is then its mean."""
    packed_trace: bytes | None = field(default=None, repr=False)
    """That recording, from `pack_trace`. It travels by value, since a node may lack the file."""
    uplink_bps: float | None = None
    """The rate of one queue through which this end sends on all its links. It is not told it."""
    uplink_queue_s: float = DEFAULT_QUEUE_S

    def __post_init__(self) -> None:
        if not all(0 <= share <= 1 for share in (self.loss, self.duplicate, self.corrupt)):
            raise InputError("loss, duplicate and corrupt must be from 0% to 100%")
        if not all(0 <= wait <= MAX_DELAY_S for wait in (self.delay_s, self.jitter_s)):
            raise InputError(f"delay and jitter must be from 0 to {MAX_DELAY_S:g}s")
        if self.bandwidth_bps and not self.bandwidth_bps >= MIN_BANDWIDTH_BPS:
            raise InputError("a bandwidth must be 0, or 1kbit or more")
        if self.burst is not None and not 1 <= self.burst <= MAX_BURST:
            raise InputError(f"a burst must be from 1 to {MAX_BURST:,} datagrams")
        for name, bps in (("a bottleneck", self.bottleneck_bps), ("an uplink", self.uplink_bps)):
            if bps is not None and not bps >= MIN_BANDWIDTH_BPS:
                raise InputError(f"{name} must be 1kbit or more")
        if not all(0 <= wait <= MAX_DELAY_S for wait in (self.queue_s, self.uplink_queue_s)):
            raise InputError(f"a queue must be from 0 to {MAX_DELAY_S:g}s")
        if self.mtu_bytes is not None and not MIN_MTU_BYTES <= self.mtu_bytes <= MAX_MTU_BYTES:
            raise InputError(f"an MTU must be from {MIN_MTU_BYTES} to {MAX_MTU_BYTES:,} bytes")

    def changes(self) -> dict[str, Any]:
        """The fields that differ from a perfect link's."""
        values = ((each, getattr(self, each.name)) for each in fields(self))
        return {each.name: value for each, value in values if value != each.default}

    def describe(self) -> dict[str, Any]:
        """The changes that are fit to show: all but the content of a trace."""
        return {name: value for name, value in self.changes().items() if name != "packed_trace"}

    @property
    def blocks(self) -> bool:
        """Whether no datagram gets through."""
        return self.down or self.bandwidth_bps == 0
