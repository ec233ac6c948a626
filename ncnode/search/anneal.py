"""Annealing guided by belief propagation."""

import math
import struct
from collections.abc import Sequence

import numpy as np

from ncnode.search.beliefs import Beliefs
from ncnode.search.blocks import Genes, Reals
from ncnode.search.census import Number, Subject, number
from ncnode.search.messages import REAL, Fitness, Kind, Pilot
from ncnode.search.share import Junction, Share, Stream
from ncnode.search.steps import Evaluation, pack
from ncnode.search.waves import Programme, Source

_LANES = 128
_ROUND = 100
_COLD, _WARM = 22.0, 8.0
_HEADER = struct.Struct("<IIdd")


def _layout(sinks: int) -> tuple[int, int]:
    pages = -(-sinks // _LANES)
    return pages, -(-sinks // pages)


def anneal(source: Source, blocks: int) -> Programme[None]:
    sinks = yield from number(source, Subject.SINKS)
    pages, lanes = _layout(sinks)
    unit = source.best / blocks if source.settings.minimize == "cost" else 1.0
    offers, length = pack(np.ones(lanes)), _ROUND * pages
    while source.searching():
        step = source.generation % length
        source.generation += 1
        coldness = _COLD + (_WARM - _COLD) * step / length
        header = _HEADER.pack(sinks, step, coldness, unit)
        size = source.settings.population
        source.keep_if_better(
            (yield from source.evaluate(Kind.ANNEAL, header + offers, size, lanes))
        )


class Anneal(Evaluation):
    same_coordination = False

    def __init__(self, share: Share, numbers: Number) -> None:
        super().__init__(share)
        self._numbers = numbers
        self._rng = share.generator(Stream.SEARCH)
        self._beliefs: list[Beliefs] = []
        self._merging = [each for each in share.junctions if each.merges]
        self._boosts = np.geomspace(0.1, 1e12, share.settings.population)[:, None]

    def begin(self, pilot: Pilot) -> None:
        self._header = pilot.coordination[: _HEADER.size]
        sinks, step, coldness, unit = _HEADER.unpack(self._header)
        pages, self.detail_size = _layout(sinks)
        self._page = step % pages
        if not step:
            self._beliefs = [
                Beliefs(each, pages, self.detail_size, self._rng) for each in self.share.junctions
            ]
            self._coldness = 0.0
        for junction in self._merging:
            costs = self.share.site.coding_cost
            prices = [
                costs[link] / unit if self.share.settings.minimize == "cost" else 1
                for link in junction.outputs
            ]
            self._beliefs[junction.index].bias[:, -1] *= [
                math.exp((self._coldness - coldness) * min(price, 10)) for price in prices
            ]
        self._coldness = coldness
        self._elsewhere = [self._asked_elsewhere(each) for each in self.share.junctions]
        super().begin(pilot)

    def _asked_elsewhere(self, junction: Junction) -> Reals:
        total = np.zeros((len(junction.inputs), self.detail_size))
        for other in self.share.junctions:
            if other is not junction:
                for link, asked in zip(
                    other.inputs, self._beliefs[other.index].asked[self._page], strict=True
                ):
                    if link in junction.inputs:
                        total[junction.inputs.index(link)] += asked
        return total

    def propose(self, pilot: Pilot) -> Genes:
        genes = np.empty((self.candidates, self.share.blocks.turns), np.bool_)
        for junction in self._merging:
            belief = self._beliefs[junction.index].belief
            copies = belief[:, :-1]
            coded = self._boosts * belief[:, -1] > copies.max(axis=1)
            chosen = copies.argmax(axis=1)[:, None] == np.arange(len(junction.inputs))
            genes[:, junction.turns] = (chosen | coded[:, :, None]).reshape(self.candidates, -1)
        return genes

    def forward(self, junction: Junction, pilots: Sequence[Pilot]) -> Sequence[Pilot]:
        offers = [pilot.coordination for pilot in pilots]
        if not junction.outputs:
            self._offers = offers
            return super().forward(junction, pilots)
        offers = self._beliefs[junction.index].offer(
            self._page, offers, self._elsewhere[junction.index]
        )
        vectors = (
            self.carry(junction, pilots) if junction.merges else [pilots[0].vectors] * len(offers)
        )
        head = pilots[0][:5]
        return [
            Pilot(*head, self._header + offer, each)
            for offer, each in zip(offers, vectors, strict=True)
        ]

    def backward(self, junction: Junction, reports: Sequence[Fitness]) -> Sequence[Fitness]:
        beliefs = self._beliefs[junction.index]
        if junction.outputs:
            demands = beliefs.demand(self._page, [each.detail for each in reports])
        else:
            (sink,) = self._numbers.items(Subject.SINKS)
            page, lane = divmod(sink, self.detail_size)
            if page == self._page:
                offers = np.array(
                    [np.frombuffer(each, REAL)[lane - self.detail_size] for each in self._offers]
                )
                offers /= 1 + offers * self._elsewhere[junction.index][:, lane]
                demands = beliefs.need(page, lane, offers, self.nothing.rate)
            else:
                demands = [pack(np.zeros(self.detail_size))] * len(junction.inputs)
        costs = [self.total_costs(junction, reports)] + [b""] * (len(demands) - 1)
        return [self.report(*each) for each in zip(costs, demands, strict=True)]
