"""The source's part in pricing: it starts each step once the last has died out."""

import math
from collections.abc import Generator, Sequence
from typing import NamedTuple, TypeVar

from ncnode.pricing.messages import Action, Done, Send, Task
from ncnode.pricing.pricer import COST_BITS, Place, Pricer
from ncnode.pricing.prices import SPLIT_ROUNDS

_MOST_GROUPS = 12
"""Sinks choose one after another. Where there are more, several choose at once, to save time."""
_MOST_AGREEMENTS = 5
_COST_DIGITS = 10

_Result = TypeVar("_Result")
_Programme = Generator[None, Done, _Result]
"""Yields once it has set some messages off, and is sent their sums when they have died out."""


class Priced(NamedTuple):
    """How pricing ended."""

    cost: float | None
    """That of the subgraph's links, or None if there is no subgraph."""
    failure: str = ""
    """Why there is none, as a sentence for the user."""


def _failed(reason: str) -> Priced:
    return Priced(None, f"Pricing fell back on the survey: {reason}.")


class PricingLead(Pricer):
    """Seeks `paths` disjoint paths to each of `sinks`. It starts at once."""

    def __init__(self, place: Place, send: Send, sinks: Sequence[str], paths: int) -> None:
        super().__init__(place, send, is_source=True)
        self.priced: Priced | None = None
        self.steps = 0
        """How often it has waited for the whole network: each time takes a round trip or more."""
        self._sinks, self._rate = tuple(sorted(sinks)), paths
        self._serial = self._cost_scale = 0
        self._programme = self._run()
        next(self._programme)

    def flush(self) -> None:
        self._send_all(self._paths.quotes())
        while (sums := self._diffusion.settle()) is not None and not self.priced:
            self.steps += 1
            try:
                self._programme.send(sums)
            except StopIteration as end:
                self.priced = end.value

    def _run(self) -> _Programme[Priced]:
        self._take_task(Task(Action.MEET.value, sinks=self._sinks))
        self._cost_scale = (yield).scale
        everyone = tuple(range(len(self._sinks)))
        for _ in range(SPLIT_ROUNDS):
            if (found := (yield from self._round(Action.SPLIT, everyone))) < self._rate:
                return _failed(f"a sink has only {found} of {self._rate} disjoint paths")
        groups = [everyone[first::_MOST_GROUPS] for first in everyone[:_MOST_GROUPS]]
        for group in groups:
            yield from self._round(Action.LEAN, group)
        for _ in range(_MOST_AGREEMENTS):
            for group in groups:
                yield from self._round(Action.MOVE, group)
            self._send_all(self._agree().depths())
            yield
            if not (sums := (yield from self._call(Action.TALLY))).faults:
                yield from self._call(Action.AGREE)
                cost = math.ldexp(sums.cost, self._cost_scale - COST_BITS)
                return Priced(float(f"{cost:.{_COST_DIGITS}g}"))
        return _failed("the sinks' paths kept closing a cycle of turns")

    def _round(self, action: Action, movers: tuple[int, ...]) -> _Programme[int]:
        """Let `movers` choose anew. Returns how many paths each of them has found."""
        yield from self._call(action, movers)
        for found in range(self._rate):
            self._serial += 1
            self._paths.start(self._serial)
            self._send_all(self._paths.quotes())
            yield
            if (yield from self._call(Action.CLAIM)).faults:
                return found
        return self._rate

    def _call(self, action: Action, movers: tuple[int, ...] = ()) -> _Programme[Done]:
        self._take_task(Task(action.value, movers, self._serial, self._cost_scale))
        return (yield)
