"""Whether fresh speeds call for another layout. A move must gain clearly, or bring a link back."""

from collections.abc import Collection
from typing import NamedTuple

from ncnode.speeds.beliefs import Beliefs, recovered
from ncnode.speeds.layout import Layout

_CLEAR_GAIN = 1.5
"""A move must promise this many times the goodput, so that noise and mild loss cause none."""
_CLEAR_GAIN_WHEN_FILLING = 1.15
"""A user who fills the links wants all that they carry. One of 8 units is 14% more."""
_CERTAIN_GAIN = 3.0
"""A gain of this factor is beyond the error of the briefest reading."""
_HARMLESS = 0.85
"""A link that has recovered is taken back if it keeps this share of the goodput, or more."""


class Situation(NamedTuple):
    """How the data is doing under the present layout."""

    layout: Layout
    believed: Beliefs
    """The speeds that the layout was made from."""
    rate: int
    """The rate of the code in force."""
    goodput: float | None
    """Bytes a second to each sink of the main tier. None unless the network holds them back."""
    full: Collection[int]
    """The links that could not have carried more data than they did."""
    aside: Collection[int]
    """The links that were taken out of a code for being slow."""


class Move(NamedTuple):
    """A change of layout that is worth making."""

    layout: Layout
    speeds: Beliefs
    fallen: frozenset[int] = frozenset()
    """The links that held the data back, and get fewer units."""
    risen: frozenset[int] = frozenset()
    """The links that have recovered, and get more units."""
    is_beyond_doubt: bool = False


def weigh(now: Situation, layout: Layout, speeds: Beliefs, fills: bool) -> Move | None:
    """The move to `layout`, which was made from `speeds`, if it is worth making."""
    old, new = now.layout[0], layout[0]
    limited = (link for link in now.full if link in speeds and speeds[link].is_limit)
    fallen = frozenset(link for link in limited if new.units(link) < old.units(link))
    risen = frozenset(at for at in recovered(now.believed, speeds) if new.units(at) > old.units(at))
    # The sinks' reports lag behind, so the links may know better what the present code can do.
    allowed = (now.rate * speeds[link].bytes_per_s / old.units(link) for link in fallen)
    pace = max(now.goodput or 0.0, min(allowed, default=0.0))
    gain = _CLEAR_GAIN_WHEN_FILLING if fills else _CLEAR_GAIN
    # Goodput also falls short of a promise for reasons that no layout mends, such as a slow reader.
    has_cause = fallen or risen or new.sinks != old.sinks
    has_cause = has_cause or (fills and new.goodput > gain * old.goodput)
    if now.goodput is not None and has_cause and new.goodput > gain * pace:
        is_beyond_doubt = bool(fallen) and new.goodput > _CERTAIN_GAIN * pace
        return Move(layout, speeds, fallen, risen, is_beyond_doubt)
    back = risen.intersection(now.aside) if fills else risen
    slowest = min((speeds[link].bytes_per_s for link in back), default=0.0)
    kept = min(new.goodput, slowest * new.division.rate) if new.division else 0.0
    # The old promise is no measure, because the other links may have changed as well.
    if back and kept >= _HARMLESS * max(pace, new.goodput):
        return Move(layout, speeds, fallen, risen)
    return None
