"""One direction of an impaired link: how long each datagram takes, and whether it is lost."""

import random

from ncnode.emulation.queues import Bottleneck
from ncnode.model.impairment import Impairment
from ncnode.wire.datagram import Drop


class Path:
    """Ask `schedule` when a datagram is due, and then `fate` what has become of it."""

    def __init__(self, faults: Impairment, bottleneck: Bottleneck | None, rng: random.Random):
        self.faults = faults
        self.bottleneck = bottleneck
        self._rng = rng
        self._blocks = faults.blocks
        self._loss_after = _loss_chances(faults.loss, faults.burst)
        self._lost_last = False

    def copies(self) -> int:
        """How often the next datagram arrives."""
        share = self.faults.duplicate
        return 2 if share and self._rng.random() < share else 1

    def schedule(self, size: int, at: float) -> float | Drop:
        """When a datagram that reached the socket `at` is due at the node, or why it never is."""
        faults = self.faults
        if faults.mtu_bytes and size > faults.mtu_bytes:
            return Drop.MTU
        if self.bottleneck:
            if (through_at := self.bottleneck.admit(size, at, faults.queue_s)) is None:
                return Drop.OVERFLOW
            at = through_at
        return at + faults.delay_s + (faults.jitter_s and faults.jitter_s * self._rng.random())

    def fate(self) -> Drop | None:
        """Drawn once a datagram is due, so that a cut also takes those that were on their way."""
        if self._blocks:
            return Drop.DOWN
        faults = self.faults
        if faults.loss:
            self._lost_last = self._rng.random() < self._loss_after[self._lost_last]
            if self._lost_last:
                return Drop.LOSS
        return Drop.CORRUPT if faults.corrupt and self._rng.random() < faults.corrupt else None

    def flip_a_bit(self, datagram: bytes) -> bytes:
        damaged = bytearray(datagram)
        damaged[self._rng.randrange(len(damaged))] ^= 1 << self._rng.randrange(8)
        return bytes(damaged)


def _loss_chances(share: float, burst: float | None) -> tuple[float, float]:
    """The chance of a loss after a datagram that got through, and after one that was lost.

    This is Gilbert's chain of two states. Runs begin as often as they end, which fixes the first
    chance. Where runs as short as `burst` cannot add up to `share`, they are longer.
    """
    if burst is None or share in (0, 1):
        return share, share
    ending = min(1 / burst, (1 - share) / share)
    return ending * share / (1 - share), 1 - ending
