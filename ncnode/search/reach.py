"""The wave that tells each link which sinks lie behind it.

A sink goes by the id of its first incoming link. Nothing tells how it is reached.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ncnode.search.handlers import Handler, pack_wholes, unpack_wholes
from ncnode.search.listing import is_list
from ncnode.search.messages import WHOLE, Fitness, Kind
from ncnode.search.state import Junction, NodeState
from ncnode.search.waves import Programme, SourceState, Wave

_MOST_PAIRS = 2**32 - 1


class Behind(NamedTuple):
    """What lies behind a link."""

    pairs: int
    """The pairs of a turn and a sink behind it, which add up on the way back as costs do."""
    sinks: list[int]


def reach(source: SourceState) -> Programme[list[Behind]]:
    """What lies behind each of the source's links."""
    received = yield Wave(source.pilots(Kind.REACH, b""), _fits)
    return list(map(_read, received))


def _fits(link: int, length: int) -> bool:
    return length > WHOLE.itemsize and is_list(link, length)


def _read(fitness: Fitness) -> Behind:
    pairs, *sinks = unpack_wholes(fitness.detail, len(fitness.detail) // WHOLE.itemsize)
    return Behind(pairs, sorted(set(sinks)))


def _join(parts: Iterable[Behind]) -> Behind:
    pairs, sinks = zip(*parts, strict=True)
    return Behind(min(sum(pairs), _MOST_PAIRS), sorted(set().union(*sinks)))


class Reach(Handler):
    """Notes, in the node's `reach`, what it hears from each output and tells each input."""

    def __init__(self, node: NodeState) -> None:
        super().__init__(node)
        self.detail_size = _fits

    def merge(self, parts: Sequence[Fitness]) -> Fitness:
        return self._write(_join(map(_read, parts)))

    def backward(self, junction: Junction, received: Sequence[Fitness]) -> Sequence[Fitness]:
        node, behind = self.node, list(map(_read, received))
        node.reach.update(zip(junction.outputs, (each.sinks for each in behind), strict=True))
        own = len(junction.inputs) * sum(len(each.sinks) for each in behind)
        whole = _join([Behind(own, [] if behind else [node.site.inputs[0]]), *behind])
        for link in junction.inputs:
            node.reach[link] = sorted({*node.reach.get(link, ()), *whole.sinks})
        others = [self._write(whole._replace(pairs=0))] * (len(junction.inputs) - 1)
        return [self._write(whole), *others]

    def _write(self, behind: Behind) -> Fitness:
        return self.fitness(detail=pack_wholes(behind.pairs, *behind.sinks))
