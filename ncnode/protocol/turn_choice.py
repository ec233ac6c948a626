"""The ways in which the source comes by the cycle-free turns on which an epoch searches."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from ncnode.graph import choose_turns, max_flows, reached_links
from ncnode.graph.trees import MOST_SHARES, Packing, TreeFinder
from ncnode.graph.units import link_of
from ncnode.model import events
from ncnode.model.schema import MOST_RATE
from ncnode.model.site import Turns
from ncnode.pricing import PricingLead
from ncnode.protocol.epoch import Epoch
from ncnode.protocol.survey import Terrain
from ncnode.wire.messages import Assign, Posting

Report = Callable[[events.Event], None]

_PACKING_WORK, _WORK_AT_ONCE = 300_000, 5000
"""Packing trees may take about 0.7 s for each number of shares, in pieces of about 10 ms."""


class Chosen(NamedTuple):
    """The outcome of a choice of turns."""

    paths: int
    """How many disjoint paths the turns may bring each sink. It is 0 if the choice has failed."""
    turns: Turns | None = None
    """The turns, or None if each node has worked out its own."""
    is_planned: bool = False
    round_trips: int = 0
    shares: int = 1
    """Under routing, each link's time is cut into so many units."""


class TurnChoice(Protocol):
    def choose(self, terrain: Terrain) -> Chosen | None:
        """Choose turns. None means that the work is not yet done, so ask again later."""


@dataclass
class AllTurns:
    """Every turn is permitted, because the nodes are known to form no cycle."""

    epoch: Epoch

    def choose(self, terrain: Terrain) -> Chosen:
        self.epoch.permit_all_turns()
        return Chosen(terrain.paths)


@dataclass
class SurveyedTurns:
    """The source chooses turns from this epoch's survey, and keeps cheap routes open."""

    epoch: int
    report: Report

    def choose(self, terrain: Terrain) -> Chosen:
        links, source, sinks = terrain.links, terrain.source, terrain.sinks
        turns, paths = choose_turns(links, source, sinks, terrain.paths, terrain.costs)
        if paths < terrain.paths:
            possible = min(max_flows(links, source, sinks, limit=terrain.paths).values())
            if paths < possible:
                self.report(events.TurnsFellShort(self.epoch, possible, paths))
        return Chosen(paths, turns)


@dataclass
class PlannedTurns:
    """The turns that came with the order hold for as long as all of their links are usable."""

    turns: Turns
    otherwise: TurnChoice

    def choose(self, terrain: Terrain) -> Chosen | None:
        if self.turns.keys() <= terrain.links.keys() and not terrain.apart:
            return Chosen(terrain.paths, self.turns, is_planned=True)
        return self.otherwise.choose(terrain)


@dataclass
class PricedTurns:
    """The nodes agree on a cheap subgraph among themselves, and the source sees no topology."""

    epoch: Epoch
    report: Report
    _pricing: PricingLead | None = None

    def choose(self, terrain: Terrain) -> Chosen | None:
        epoch = self.epoch
        if not (pricing := self._pricing):
            pricing = PricingLead(epoch.place(), epoch.send, terrain.sinks, terrain.paths)
            epoch.pricer = self._pricing = pricing
        if not pricing.priced:
            return None
        self.report(events.SubgraphPriced(epoch.number, *pricing.priced))
        epoch.take_priced_turns()
        return Chosen(terrain.paths if pricing.outcome else 0, round_trips=pricing.steps)


class PackedTrees:
    """Routing: the source packs trees into the surveyed links, and permits only their turns.

    That can take seconds, so each call does only a little of the work.
    """

    def __init__(self) -> None:
        self._pieces: Iterator[Chosen | None] | None = None

    def choose(self, terrain: Terrain) -> Chosen | None:
        self._pieces = self._pieces or self._pack(terrain)
        return next(self._pieces)

    def _pack(self, terrain: Terrain) -> Iterator[Chosen | None]:
        links, packing = reached_links(terrain.links, terrain.source), Packing(())
        flows = max_flows(links, terrain.source, terrain.sinks, limit=terrain.rate)
        if sinks := [sink for sink, flow in flows.items() if flow]:
            rate = min(flows[sink] for sink in sinks)
            # Links that are filled have units already, and the trees share those.
            shares = 1 if terrain.unit_bps else min(MOST_SHARES, MOST_RATE // rate)
            finder, pause_at = TreeFinder(links, terrain.source, sinks), _WORK_AT_ONCE
            for packing in finder.pack(rate, shares, _PACKING_WORK):  # noqa: B007
                if finder.work > pause_at:
                    pause_at = finder.work + _WORK_AT_ONCE
                    yield None
        yield Chosen(len(packing.trees), packing.code(links), shares=packing.shares)


def assignment(terrain: Terrain, turns: Turns) -> Assign:
    """The message that tells each node its share of `turns`."""
    inputs: dict[str, list[int]] = defaultdict(list)
    outputs: dict[str, list[tuple[int, tuple[int, ...]]]] = defaultdict(list)
    for link in sorted(turns):
        tail, head = terrain.links[link_of(link)]
        outputs[tail].append((link, tuple(turns[link])))
        inputs[head].append(link)
    nodes = sorted(inputs.keys() | outputs.keys())
    apart = {sink for each in terrain.apart for sink in each.sinks}
    postings = (Posting(at, tuple(inputs[at]), tuple(outputs[at]), at in apart) for at in nodes)
    return Assign(tuple(postings))
