"""What the source believes of each link's speed, given what was configured and what was read."""

import math
from collections.abc import Collection, Mapping

from ncnode.speeds.layout import Speed
from ncnode.wire.messages import LinkReading

Beliefs = Mapping[int, Speed]

_KEEPS_ITS_WORD = 0.75
"""A full link that carries this share of its configured rate is believed to have that rate.

Resends and the emulator's timers take a little from every link.
"""
_HEAVY_LOSS = 0.45
"""A link that loses this much holds a code back through its resends, even if it is never full."""
_RECOVERY = 1.5
"""A link has recovered once it carries this many times more than it did."""
_FIRST_HOLD_S, _HOLD_GROWTH, _LONGEST_HOLD_S = 60.0, 4, 960.0
"""A link that recovers and falls again is not believed to recover for a while, and then longer."""
_MEMORY_S = 300.0
"""A link that stays well for this long after it has recovered starts with a clean record."""


def from_readings(
    configured: Mapping[int, float], readings: Mapping[int, LinkReading]
) -> dict[int, Speed]:
    """The speed of each link that has a configured rate or a reading."""
    speeds = {link: Speed(rate) for link, rate in configured.items()}
    for link, reading in readings.items():
        is_limit, rate = holds_back(reading), configured.get(link)
        if rate is None or (is_limit and reading.bytes_per_s < _KEEPS_ITS_WORD * rate):
            speeds[link] = Speed(reading.bytes_per_s, is_limit, reading.loss)
    return speeds


def below_rate(configured: Mapping[int, float], speeds: Beliefs) -> set[int]:
    """The links that are believed to be slower than their configured rate."""
    return {
        at for at in configured.keys() & speeds.keys() if speeds[at].bytes_per_s < configured[at]
    }


def holds_back(reading: LinkReading) -> bool:
    """Whether a link could not have carried more than it did."""
    return reading.is_full or reading.loss >= _HEAVY_LOSS


def recovered(before: Beliefs, after: Beliefs) -> set[int]:
    """The links that had a limit, and now carry clearly more."""
    return {
        link
        for link in before.keys() & after.keys()
        if before[link].is_limit and after[link].bytes_per_s >= _RECOVERY * before[link].bytes_per_s
    }


class FlapDamping:
    """Keeps a link whose speed swings from moving the code back and forth."""

    def __init__(self) -> None:
        self._recovered_at: dict[int, float] = {}
        self._holds: dict[int, tuple[float, float]] = {}
        """When each link's latest hold began, and how long it lasts."""

    def note(self, risen: Collection[int], fallen: Collection[int], now: float) -> None:
        """Learn of a move, which trusts the `risen` links more and the `fallen` ones less."""
        for link in fallen:
            if now < self._recovered_at.pop(link, -math.inf) + _MEMORY_S:
                _, last_s = self._holds.get(link, (now, 0.0))
                hold_s = min(max(_HOLD_GROWTH * last_s, _FIRST_HOLD_S), _LONGEST_HOLD_S)
                self._holds[link] = now, hold_s
            elif not self._is_held(link, now):
                self._holds.pop(link, None)
        self._recovered_at |= dict.fromkeys(risen, now)

    def damp(self, believed: Beliefs, fresh: Beliefs, now: float) -> Beliefs:
        """`fresh`, except that no link which is held is faster than it was believed to be."""
        held = (link for link in believed.keys() & fresh.keys() if self._is_held(link, now))
        return {**fresh, **{link: min(believed[link], fresh[link]) for link in held}}

    def _is_held(self, link: int, now: float) -> bool:
        return link in self._holds and now < sum(self._holds[link])
