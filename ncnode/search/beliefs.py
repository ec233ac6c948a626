"""Belief propagation over the sinks' flows, as one junction sees it."""

from collections.abc import Sequence

import numpy as np

from ncnode.search import kernel
from ncnode.search.blocks import Reals
from ncnode.search.messages import REAL
from ncnode.search.share import Junction

_NEED = 1e60
_PREJUDICE = 0.5


class Beliefs:
    def __init__(
        self, junction: Junction, pages: int, lanes: int, rng: np.random.Generator
    ) -> None:
        outputs, inputs = len(junction.outputs), len(junction.inputs)
        self._turns = np.ones((pages, 3, outputs, inputs, lanes))
        self._turns[:, 1] = 0
        self._demands = np.zeros((pages, outputs, lanes))
        self._odds = np.ones((4, outputs, inputs + 1))
        self.bias, self._other_pages, self._support, self.belief = self._odds
        self.bias += _PREJUDICE * (2 * rng.random(self.bias.shape) - 1)
        self._supports = np.ones((pages, outputs, inputs + 1))
        self._offers = np.empty((outputs, lanes))
        self.asked = np.zeros((pages, inputs, lanes))

    def offer(self, page: int, offers: Sequence[bytes], elsewhere: Reals) -> list[bytes]:
        if paged := len(self._supports) > 1:
            self._supports[page] = 1
            self._other_pages[:] = self._supports.prod(axis=0)
        turns, demands = self._turns[page], self._demands[page]
        kernel.offer(offers, elsewhere, turns, demands, self._odds, self._offers)
        if paged:
            self._supports[page] = self._support
        return [row.tobytes() for row in self._offers.astype(REAL, copy=False)]

    def demand(self, page: int, demands: Sequence[bytes]) -> list[bytes]:
        kernel.demand(demands, self._turns[page], self._demands[page], self.asked[page])
        return [row.tobytes() for row in self.asked[page].astype(REAL, copy=False)]

    def need(self, page: int, lane: int, offers: Reals, rate: int) -> list[bytes]:
        if len(offers) > rate:
            worst_taken, best_left = np.sort(offers)[[-rate, -rate - 1]]
            self.asked[page, :, lane] = 1 / np.fmax(
                np.where(offers < worst_taken, worst_taken, best_left), 1 / _NEED
            )
        else:
            self.asked[page, :, lane] = _NEED
        return [row.tobytes() for row in self.asked[page].astype(REAL, copy=False)]
