"""Each sink's disjoint paths on a set of turns, kept up to date as the turns change.

This is the paper's graph decomposition without building the graph: a path is a chain of links,
and may go from one to the next only by an active turn. The solvers ask about many sets of turns
that differ little, so paths that survive a change are kept, and only the rest are sought anew.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from itertools import pairwise

from launcher.network import Multicast
from ncnode.model.site import Code, Turns

Turn = tuple[int, int]
"""An incoming link, and an outgoing link that it feeds."""

SOURCE = -2
"""Stands for the feeder of a link out of the source, so that such a link can be `removed`."""

_Path = list[int]
_SINK = -1


class Flows:
    """A witness that the last turns accepted carry the rate."""

    def __init__(self, multicast: Multicast, links: Iterable[int]) -> None:
        self._rate = multicast.rate
        self._from_source: set[int] = set()
        self._into: dict[str, list[int]] = {sink: [] for sink in multicast.sinks}
        for link in links:
            ends = multicast.network.link(link)
            if ends.tail == multicast.source:
                self._from_source.add(link)
            if ends.head in self._into:
                self._into[ends.head].append(link)
        self._sinks = list(multicast.sinks)
        self.paths: dict[str, list[_Path]] = {sink: [] for sink in self._sinks}
        self._turns: dict[str, set[Turn]] = {}

    def carry(self, turns: Turns, removed: Collection[Turn] | None = None) -> bool:
        """Whether `turns` carry the rate to every sink. A link that they lack is not used.

        To save time, `removed` may list all that differs from the last turns accepted.
        """
        for sink in self._sinks:
            if removed is not None and self._turns[sink].isdisjoint(removed):
                continue
            if not self._reroute(sink, turns):
                # A sink that fails once tends to fail again, so ask it first.
                self._sinks.remove(sink)
                self._sinks.insert(0, sink)
                return False
        return True

    def code(self) -> Code:
        """Just the links and turns that the paths take."""
        inputs: defaultdict[int, set[int]] = defaultdict(set)
        for paths in self.paths.values():
            for path in paths:
                inputs[path[0]] = set()
                for feeder, link in pairwise(path):
                    inputs[link].add(feeder)
        return {link: tuple(sorted(inputs[link])) for link in sorted(inputs)}

    def _reroute(self, sink: str, turns: Turns) -> bool:
        intact = [path for path in self.paths[sink] if _is_open(path, turns)]
        if len(intact) == self._rate:
            return True
        feeds = {feeder: link for path in intact for feeder, link in pairwise([*path, _SINK])}
        for _ in range(self._rate - len(intact)):
            if not self._augment(feeds, self._into[sink], turns):
                return False
        paths = [_follow(link, feeds) for link in feeds if link in self._from_source]
        self.paths[sink] = paths
        self._turns[sink] = {turn for path in paths for turn in pairwise([SOURCE, *path])}
        return True

    def _augment(self, feeds: dict[int, int], into_sink: list[int], turns: Turns) -> bool:
        """Add one path to `feeds`, which says where each link in use leads.

        The search runs backward over links that are short of an input. Such a link takes a free
        link, which is then short itself; or takes a link in use from the one that it fed; or, if
        it is in use, gives up and leaves the link that it fed short.
        """
        cause: dict[int, tuple[int, int]] = {_SINK: (_SINK, _SINK)}
        queue = [_SINK]
        for short in queue:
            options: Iterable[int] = into_sink if short == _SINK else turns[short]
            for taken in (*options, short) if short in feeds else options:
                next_short = feeds.get(taken, taken)
                if next_short in cause or taken not in turns:
                    continue
                cause[next_short] = short, taken
                if next_short in self._from_source:
                    _shift(feeds, cause, next_short)
                    return True
                queue.append(next_short)
        return False


def _shift(feeds: dict[int, int], cause: dict[int, tuple[int, int]], short: int) -> None:
    while short != _SINK:
        short, taken = cause[short]
        if taken == short:
            del feeds[taken]
        else:
            feeds[taken] = short


def _follow(link: int, feeds: dict[int, int]) -> _Path:
    path = []
    while link != _SINK:
        path.append(link)
        link = feeds[link]
    return path


def _is_open(path: _Path, turns: Turns) -> bool:
    return path[0] in turns and all(
        feeder in turns.get(link, ()) for feeder, link in pairwise(path)
    )
