"""What an outgoing link asks of each sink that would use it.

With coding, sinks share a link without competing for it, so its cost is to be paid only once. The
link splits that cost among the sinks, and shifts it toward those that go on using it. This is the
dual method of Lun and others, with multiplicative steps. It shows which links are worth having,
but its paths do not settle. So the sinks then choose one after another, and ride free on whatever
the others pay for.
"""

import math
from collections import Counter
from collections.abc import Collection, Sequence

from ncnode.model.errors import ProtocolError
from ncnode.pricing.messages import Action

_PRICE_BITS = 30
"""Prices are whole numbers, so that no rounding error can make a cycle seem to pay."""
SPLIT_ROUNDS = 12
_SHIFT = 0.6
"""A sink's part of the cost grows by e to this power, for each round in which it uses the link."""
_DISCOUNT = 0.9
"""What LEAN takes off a link that some sink has used in every round."""
_FIRST_SURCHARGE, _MOST_SURCHARGE = 2 ** (_PRICE_BITS - 2), 2 ** (_PRICE_BITS + 10)


class Tariff:
    """The prices of one link, and the record of use that they follow."""

    def __init__(self, cost: float) -> None:
        self.cost = cost
        self.prices: dict[int, int] = {}
        """For each mover. None is below 1, so that no sink's paths hold a cycle."""
        self._rounds_used: Counter[int] = Counter()
        self._demand: Counter[int] = Counter()
        """Like `_rounds_used`, where the nth round counts n times: the later ones know better."""
        self._rounds = 0
        self._surcharge = 0

    def record(self, users: Collection[int]) -> None:
        """Note who used the link in a round of SPLIT."""
        if self._rounds == SPLIT_ROUNDS:
            raise ProtocolError("too many rounds of SPLIT")
        self._rounds += 1
        self._rounds_used.update(users)
        self._demand.update(dict.fromkeys(users, self._rounds))

    def discourage_sharing(self) -> None:
        """Charge for riding along, and more each time: the sinks here may have closed a cycle."""
        self._surcharge = min(4 * self._surcharge or _FIRST_SURCHARGE, _MOST_SURCHARGE)

    def set_prices(self, action: Action, movers: Sequence[int], is_used: bool, scale: int) -> None:
        whole = math.ldexp(self.cost, _PRICE_BITS - scale)
        if action is Action.SPLIT:
            parts = [math.exp(_SHIFT * self._rounds_used[sink]) for sink in movers]
            each = whole / math.fsum(parts)
            prices = [1 + round(each * part) for part in parts]
        elif is_used:
            prices = [1 + self._surcharge] * len(movers)
        else:
            discount = _DISCOUNT * self._popularity() if action is Action.LEAN else 0
            prices = [2 + round(whole * (1 - discount))] * len(movers)
        self.prices = dict(zip(movers, prices, strict=True))

    def _popularity(self) -> float:
        """From 0 to 1: how much the link was wanted by the sink that wanted it most."""
        return max(self._demand.values(), default=0) / max(1, math.comb(self._rounds + 1, 2))
