"""Cables that fail and return by themselves. A cable is all the links between two nodes."""

import math
import random
import shlex
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from launcher.control.clock import Chore, Clock
from launcher.network import Link


@dataclass
class _Cable:
    rng: random.Random
    means_s: Mapping[str, float]
    """The mean time `every` working spell lasts, and that `for` which it is down. Empty if off."""
    is_down: bool = False
    flips_at: float = math.inf

    def draw(self, now: float) -> None:
        """Choose when the cable next fails or returns. One that is turned off returns at once."""
        if self.means_s:
            mean_s = self.means_s["for" if self.is_down else "every"]
            self.flips_at = now + self.rng.expovariate(1 / mean_s)
        else:
            self.flips_at = now if self.is_down else math.inf


class Outages:
    """Gives ordinary `down` and `up` commands, at exponentially distributed times.

    Each cable has its own random numbers. So runs of one seed meet the same outages, whatever
    else differs between them.
    """

    def __init__(self, clock: Clock, seed: int, give: Callable[[str], None]) -> None:
        self._clock = clock
        self._seed = seed
        self._give = give
        self._cables: dict[tuple[str, ...], _Cable] = {}
        self._lock = clock.lock()
        self._chore: Chore | None = None

    def set(self, links: Iterable[Link], means_s: Mapping[str, float]) -> None:
        """Begin or change the outages of the cables of `links`. With no means, end them."""
        with self._lock:
            for ends in sorted({tuple(sorted((link.tail, link.head))) for link in links}):
                rng = random.Random(f"{self._seed} outages {ends}")
                cable = self._cables.setdefault(ends, _Cable(rng, means_s))
                cable.means_s = means_s
                cable.draw(self._clock.monotonic())
            self._chore = self._chore or self._clock.repeat(self._step, 0)
        self._chore.wake()

    def stop(self) -> None:
        if self._chore:
            self._chore.stop()

    def _step(self) -> float:
        with self._lock:
            for ends, cable in self._cables.items():
                if cable.flips_at <= self._clock.monotonic():
                    cable.is_down = not cable.is_down
                    cable.draw(cable.flips_at)
                    self._give(shlex.join(["down" if cable.is_down else "up", *ends]))
            next_at = min(cable.flips_at for cable in self._cables.values())
        return max(0, next_at - self._clock.monotonic())
