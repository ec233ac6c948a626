"""What is wrong with a link, whether a network file or a console command says so."""

from dataclasses import dataclass, fields
from typing import Any

from ncnode.model.errors import InputError

MAX_DELAY_S = 10.0
MIN_BANDWIDTH_BPS = 1000.0


@dataclass(frozen=True, slots=True)
class Impairment:
    """The faults of one unit link. They act on its datagrams in both directions."""

    down: bool = False
    loss: float = 0.0
    duplicate: float = 0.0
    corrupt: float = 0.0
    delay_s: float = 0.0
    jitter_s: float = 0.0
    """Each datagram waits up to this much longer than `delay_s`, so jitter also reorders."""
    bandwidth_bps: float | None = None
    """Bits of payload a second. None is unpaced, and 0 lets nothing through."""

    def __post_init__(self) -> None:
        if not all(0 <= share <= 1 for share in (self.loss, self.duplicate, self.corrupt)):
            raise InputError("loss, duplicate and corrupt must be from 0% to 100%")
        if not all(0 <= wait <= MAX_DELAY_S for wait in (self.delay_s, self.jitter_s)):
            raise InputError(f"delay and jitter must be from 0 to {MAX_DELAY_S:g}s")
        if self.bandwidth_bps and not self.bandwidth_bps >= MIN_BANDWIDTH_BPS:
            raise InputError("a bandwidth must be 0, or 1kbit or more")

    def changes(self) -> dict[str, Any]:
        """The fields that differ from a perfect link's."""
        values = ((field, getattr(self, field.name)) for field in fields(self))
        return {field.name: value for field, value in values if value != field.default}

    @property
    def blocks(self) -> bool:
        """Whether no datagram gets through."""
        return self.down or self.bandwidth_bps == 0
