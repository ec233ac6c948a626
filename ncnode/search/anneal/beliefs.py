"""Belief propagation over the sinks' flows, as one junction sees it.

A code is feasible if each sink has `rate` disjoint paths over its active turns. For each sink a
link carries two odds that one of those paths runs along it: forward the *offer*, judged from
upstream alone, and backward the *demand*, judged from downstream alone. For each turn and sink:

    arriving   its input's offer, less what the input's other turns want of it
    wanted     its output's demand, less what the output's other turns bring
    leave      the chance that the block permits the turn, going by all the other sinks

A block of k turns has k + 1 states: a copy of each input, or coded. For each state:

    bias       its weight before any sink is heard; that of coding is tiny, and warms
    support    the chance that it blocks no path of these sinks
    context    a factor from outside: other pages' support, and the node's other blocks
    belief     the product of the three, normalised

Several replicas of all this run side by side, from different biases. A *slot* is one sink in one
replica. A message holds a bounded number of slots, so where there are more sinks they are divided
into pages, which take turns.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ncnode.search.anneal.cooling import Cooling
from ncnode.search.blocks import Reals
from ncnode.search.handlers import pack
from ncnode.search.kernel import kernel
from ncnode.search.numpy_kernel import NEED
from ncnode.search.state import Junction

_MAX_SLOTS = 128
_MAX_REPLICAS = 8

_COPY_SPREAD = 0.8
_CODING_SPREAD = 3.0
"""Each replica multiplies each bias by a random factor, within e^-SPREAD and e^SPREAD."""
_MOST_COLDNESS = 200.0
"""A dearer link is as good as forbidden already, and its bias would underflow."""


class Layout(NamedTuple):
    """Sink s is on page s // width. There, replica r has it in slot s % width * replicas + r."""

    pages: int
    width: int
    replicas: int

    @classmethod
    def of(cls, sinks: int, population: int) -> Self:
        pages = math.ceil(sinks / _MAX_SLOTS)
        width = math.ceil(sinks / pages)
        return cls(pages, width, min(_MAX_SLOTS // width, _MAX_REPLICAS, population // 2))

    @property
    def slots(self) -> int:
        return self.width * self.replicas


class Beliefs:
    """A junction's state for one round."""

    def __init__(self, junction: Junction, layout: Layout) -> None:
        outputs, inputs = len(junction.outputs), len(junction.inputs)
        self._layout = layout
        self._turns = list(np.zeros((layout.pages, 3, outputs, inputs, layout.slots)))
        for _, _, leave in self._turns:
            leave[:] = 1
        self._demands = list(np.zeros((layout.pages, outputs, layout.slots)))
        self.odds = np.ones((5, outputs, inputs + 1, layout.replicas))
        self._bias, self._warming, self._context, self._support, self._belief = self.odds
        self._supports = np.ones((layout.pages, *self._support.shape))
        self._needs: list[bytes] = []
        self.asked = list(np.zeros((layout.pages, inputs, layout.slots)))
        """For each page, the demands last sent to each input."""
        self.elsewhere = np.zeros((inputs, layout.slots))
        """The demands of the node's other junctions on each input."""

    def cool(self, prices: Sequence[float], cooling: Cooling, rng: np.random.Generator) -> None:
        """Draw the biases for a new round."""
        units = [min(each / cooling.unit, _MOST_COLDNESS / cooling.coldness) for each in prices]
        exponents = 2 * rng.random(self._bias.shape) - 1
        exponents[:, :-1] *= _COPY_SPREAD
        exponents[:, -1] = (exponents[:, -1] * _CODING_SPREAD - cooling.coldness) * np.c_[units]
        # Not numpy's exp, whose last bit depends on the processor.
        self._bias.flat[:] = list(map(math.exp, exponents.ravel().tolist()))
        self._warming[:, -1] = [[math.exp(cooling.warming * each)] for each in units]
        self._belief[:] = self._bias

    def coding_odds(self) -> Reals:
        """[outputs, replicas]: the odds that each block would code if that cost nothing."""
        copies = self._belief[:, :-1].cumsum(axis=1)[:, -1]
        coded = self._belief[:, -1] / (self._bias[:, -1] * self._context[:, -1])
        odds: Reals = coded / np.maximum(copies, coded / NEED)
        return odds

    def share_price(self, others: Reals) -> None:
        """Count nodes, not links: a block codes for free as far as `others` of the node would."""
        self._context[:, -1] = others / (1 + np.minimum(self._bias[:, -1], 1) * (others - 1))

    def offer(self, page: int, messages: list[bytes], habit: float) -> list[bytes]:
        paged = self._layout.pages > 1
        if paged:
            self._supports[page] = 1
            self._context[:, :-1] = self._supports.cumprod(axis=0)[-1, :, :-1]
        turns, demands = self._turns[page], self._demands[page]
        offers = kernel.offer(messages, turns, demands, self.elsewhere, self.odds, habit)
        if paged:
            self._supports[page] = self._support
        return offers

    def demand(self, page: int, messages: list[bytes]) -> list[bytes]:
        return kernel.demand(messages, self._turns[page], self._demands[page], self.asked[page])

    def need(self, page: int, sink: int, messages: list[bytes], rate: int) -> list[bytes]:
        """A decoder's demands: none but in the slots of this `sink`."""
        _, width, replicas = self._layout
        asked, first = self.asked[page], sink % width * replicas
        if sink // width != page:
            return [b""] * len(messages)
        if len(messages) > rate:
            return kernel.need(messages, self.elsewhere, rate, first, replicas, asked)
        if not self._needs:
            asked[:, first : first + replicas] = NEED
            self._needs = [pack(asked[0])] * len(messages)
        return self._needs
