"""A wave that gathers link ids from the nodes, so that the source can name those links."""

from collections.abc import Callable, Mapping, Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from ncnode.search.messages import WHOLE, Fitness, Kind, Pilot
from ncnode.search.waves.handlers import Handler, pack_wholes, unpack_wholes
from ncnode.search.waves.programme import Programme, SourceState, Wave
from ncnode.search.waves.state import Junction, NodeState


class Topic(IntEnum):
    """What a wave lists."""

    CODING_TURNS = 0
    """For each active turn of the best candidate's coded blocks, its outgoing and incoming link."""
    LINKS = 1
    """The installed code's links, but for those that one other link merely continues."""


def is_list(link: int, length: int) -> bool:
    """Whether a detail of `length` bytes can hold whole numbers."""
    return not length % WHOLE.itemsize


def gather(source: SourceState, topic: Topic) -> Programme[NDArray[np.uint64]]:
    """What all the nodes list, one after another."""
    received = yield Wave(source.pilots(Kind.LIST, pack_wholes(topic)), is_list)
    return np.frombuffer(b"".join(each.detail for each in received), WHOLE)


class ListingHandler(Handler):
    """Joins lists where other waves add numbers. The first junction brings the node's own."""

    def __init__(self, node: NodeState, lists: Mapping[Topic, Callable[[], list[int]]]) -> None:
        super().__init__(node)
        self.detail_size = is_list
        self._lists = lists

    def begin(self, pilot: Pilot) -> None:
        topic = Topic(*unpack_wholes(pilot.coordination, 1))
        self._own = pack_wholes(*self._lists[topic]())
        super().begin(pilot)

    def merge(self, parts: Sequence[Fitness]) -> Fitness:
        return self.fitness(detail=b"".join(each.detail for each in parts))

    def backward(self, junction: Junction, received: Sequence[Fitness]) -> Sequence[Fitness]:
        own = self.fitness(detail=b"" if junction.index else self._own)
        return self.to_first(junction, self.merge([own, *received]))
