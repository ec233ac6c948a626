"""The source's side of annealing: how many replicas, how long a round, and when to stop.

In each round the bias against coding starts overwhelming and fades, while every block grows used
to the input that it believes in. The replicas are independent tries that share their waves.
Beliefs only propose: a candidate counts when its pilots reach full rank at every sink.
"""

import math
import sys
from collections.abc import Mapping
from itertools import count

import numpy as np

from ncnode.search.anneal.cooling import Cooling
from ncnode.search.blocks import Reals
from ncnode.search.census import Census
from ncnode.search.messages import Kind, make_pilot
from ncnode.search.numpy_kernel import ODDS, narrow
from ncnode.search.reach import reach
from ncnode.search.waves import Programme, SourceState, Wave, total

_MOST_ODDS_A_LINK = 32_000
_MOST_ODDS = 5_000_000
"""These bound the replicas, by the size of a message and by the work of all nodes in a wave."""
_FEWEST_REPLICAS = 4
_LONGEST_ROUND = 500
_ENOUGH_AGREEING = 3
_MOST_ROUNDS = 2


def anneal(source: SourceState, census: Census) -> Programme[None]:
    if not source.searching():
        return
    settings, behind = source.settings, (yield from reach(source))
    sinks = {link: len(each.sinks) for link, each in zip(source.links, behind, strict=True)}
    pairs = sum(each.pairs for each in behind)
    affordable = min(_MOST_ODDS_A_LINK // max(sinks.values()), _MOST_ODDS // max(1, pairs))
    replicas = min(max(affordable, _FEWEST_REPLICAS), settings.population)
    unit = 1.0
    if settings.minimize == "cost":
        unit = max(census.cost / census.blocks, sys.float_info.min)
    outcomes: list[float] = []
    for number in count(1):
        waves = min(_round_waves(census.blocks, number), settings.generations - source.generation)
        least = yield from _round(source, Cooling(replicas, waves, 0, unit), sinks)
        outcomes += least.tolist()
        agreeing = sum(math.isclose(each, source.best) for each in outcomes)
        settled = agreeing >= _ENOUGH_AGREEING or number == _MOST_ROUNDS
        if not source.searching() or (settled and settings.patience is None):
            return


def _round_waves(blocks: int, number: int) -> int:
    """More blocks take longer to agree. A search that is told to go on tries longer rounds too."""
    return min(round(4 * math.sqrt(blocks)) * ((number + 1) // 2), _LONGEST_ROUND)


def _round(source: SourceState, cooling: Cooling, sinks: Mapping[int, int]) -> Programme[Reals]:
    """Run one round, and return the least cost that each replica reached."""
    settings, replicas = source.settings, cooling.replicas
    offer, least = narrow(np.ones(replicas)), np.full(replicas, np.inf)

    def fits(link: int, length: int) -> bool:
        return length == sinks[link] * replicas * ODDS.itemsize

    for elapsed in range(cooling.waves):
        source.generation += 1
        head = cooling._replace(elapsed=elapsed).pack()
        plain = source.random_pilots(Kind.ANNEAL, b"", settings.field_bits, settings.population)
        pilots = [
            make_pilot((*pilot[:5], head + offer * sinks[link], pilot.vectors))
            for link, pilot in zip(source.links, plain, strict=True)
        ]
        received = yield Wave(pilots, fits)
        fitness = total([each.costs for each in received], settings.population)
        np.minimum.at(least, np.arange(len(fitness)) % replicas, fitness)
        source.keep_if_better(fitness)
        if not source.searching():
            break
    return least
