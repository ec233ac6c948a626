"""The source's side of annealing: how many replicas, how long a round, and when to stop.

In each round the bias against coding starts overwhelming and fades, while every block grows used
to the input that it believes in. The replicas are independent tries that share their waves.
Beliefs only propose: a candidate counts when its pilots reach full rank at every sink.
"""

import math
import sys
from itertools import count

import numpy as np

from ncnode.model.site import Site
from ncnode.search.anneal.beliefs import Beliefs
from ncnode.search.anneal.cooling import MOST_CROWDING, Cooling
from ncnode.search.messages import Kind, Pilot, make_pilot
from ncnode.search.stages.census import Census
from ncnode.search.stages.trim import Use
from ncnode.search.waves.blocks import Reals
from ncnode.search.waves.numpy_kernel import narrow
from ncnode.search.waves.programme import Programme, SourceState, Wave, total
from ncnode.search.waves.state import Stream

_MOST_ODDS_A_LINK = 32_000
_MOST_ODDS, _MOST_ROUTING_ODDS = 2_500_000, 600_000
"""These bound the replicas, by the size of a message and by the work of all nodes in a wave."""
_FEWEST_REPLICAS = 4
_FEW_SINKS = 6.5
"""Up to this many behind the usual turn are no crowd."""
_ROUND_WAVES = 3.6
"""Times the root of the number of blocks, since more blocks take longer to agree."""
_LONGEST_ROUND = 500
_ENOUGH_AGREEING = 3
_MOST_ROUNDS = 2
_ROUTING_WAVES, _ROUTING_REPLICAS = 24, 32


def anneal(source: SourceState, census: Census) -> Programme[None]:
    if not source.searching():
        return
    settings, replicas = source.settings, _replicas(source, census, _MOST_ODDS)
    unit, length = 1.0, _ROUND_WAVES * math.sqrt(census.blocks)
    if settings.minimize == "cost":
        # Dear links thaw later than cheap ones, so each has less of the round to settle in.
        unit, length = max(census.cost / census.blocks, sys.float_info.min), 2 * length
    outcomes: list[float] = []
    for number in count(1):
        # A search that is told to go on tries longer rounds too.
        waves = min(round(length) * ((number + 1) // 2), _LONGEST_ROUND)
        waves = min(waves, settings.generations - source.generation)
        least = yield from _round(
            source, Cooling(replicas, waves, 0, 0, unit, _crowding(census)), census
        )
        outcomes += least.tolist()
        agreeing = sum(math.isclose(each, source.best) for each in outcomes)
        settled = agreeing >= _ENOUGH_AGREEING or number == _MOST_ROUNDS
        if not source.searching() or (settled and settings.patience is None):
            return


def _crowding(census: Census) -> float:
    crowd = max(1.0, census.pairs / max(1, census.turns) / _FEW_SINKS)
    # That is crowd^0.75, by the one root that every machine rounds alike.
    return min(math.sqrt(crowd * math.sqrt(crowd)), MOST_CROWDING)


def _replicas(source: SourceState, census: Census, most_odds: int) -> int:
    widest = max(map(len, census.reach.values()))
    affordable = min(_MOST_ODDS_A_LINK // widest, most_odds // max(1, census.pairs))
    return min(max(affordable, _FEWEST_REPLICAS), source.settings.population)


def _round(source: SourceState, cooling: Cooling, census: Census) -> Programme[Reals]:
    """Run one round, and return the least cost that each replica reached."""
    settings, replicas = source.settings, cooling.replicas
    offers = [narrow(np.ones(replicas * len(sinks))) for sinks in census.reach.values()]
    least = np.full(replicas, np.inf)
    for elapsed in range(cooling.waves):
        source.generation += 1
        plain = source.random_pilots(Kind.ANNEAL, b"", settings.field_bits, settings.population)
        received = yield _wave(plain, cooling._replace(elapsed=elapsed), offers, census)
        fitness = total([each.costs for each in received], settings.population)
        np.minimum.at(least, np.arange(len(fitness)) % replicas, fitness)
        source.keep_if_better(fitness)
        if not source.searching():
            break
    return least


def reroute(source: SourceState, census: Census, use: Use) -> Programme[Reals | None]:
    """Run a round in which no link may code, and each would rather stay idle."""
    waves = min(_ROUTING_WAVES, round(2 * math.sqrt(census.blocks)) + 2)
    if source.generation + waves > source.settings.generations:
        return None
    replicas = min(_replicas(source, census, _MOST_ROUTING_ODDS), _ROUTING_REPLICAS)
    unit = max(use.cost / use.links, sys.float_info.min)
    cooling = Cooling(replicas, waves, 0, 1, unit, _crowding(census))
    # Here the source's links choose too. Each is fed by an input of its own that is never short.
    links, rng = source.links, source.generator(Stream.SEARCH)
    site = Site("", False, False, tuple(links), {link: (link,) for link in links}, {})
    beliefs = Beliefs(site, census.reach, replicas)
    beliefs.toll(source.link_costs, cooling)
    beliefs.bias(dict.fromkeys(links, 1.0), cooling, rng)
    for link, sinks in census.reach.items():
        beliefs.hear(link, narrow(np.ones(replicas * len(sinks))))
    for elapsed in range(waves):
        source.generation += 1
        cooling = cooling._replace(elapsed=elapsed)
        offers = [beliefs.offer(link, cooling.habit) for link in links]
        received = yield _wave(source.pilots(Kind.ANNEAL, b""), cooling, offers, census)
        for link, fitness in zip(links, received, strict=True):
            beliefs.take_demands(link, fitness.detail, cooling.temper)
    return beliefs.idle


def _wave(plain: list[Pilot], cooling: Cooling, offers: list[bytes], census: Census) -> Wave:
    head = cooling.pack()
    pilots = [
        make_pilot((*pilot[:5], head + own, pilot.vectors))
        for pilot, own in zip(plain, offers, strict=True)
    ]
    sizes = dict(zip(census.reach, map(len, offers), strict=True))
    return Wave(pilots, lambda link, length: length == sizes[link])
