"""Cycle-free turns over the links in use, from what each node sees by itself.

A node joins each sink's incoming paths to its outgoing ones, so that few links have to code. An
outgoing link gets its depth once all the inputs that it is joined to have theirs. Where those turns
close a cycle, its links wait for each other and get none. Otherwise the depths order all links,
and any link may feed a deeper one.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

from ncnode.model.errors import ProtocolError
from ncnode.model.site import Turns
from ncnode.pricing.messages import Depth

_Users = Mapping[int, Collection[int]]
"""For some links in use, the sinks whose paths take each."""


class TurnAgreement:
    """One node's part in one attempt to agree."""

    def __init__(self, inputs: _Users, outputs: _Users) -> None:
        self.inputs = tuple(sorted(inputs))
        self.joined = join_paths(inputs, outputs)
        self._depths: dict[int, int] = {}

    def hear(self, link: int, message: Depth) -> None:
        if link not in self.inputs or link in self._depths:
            raise ProtocolError("a Depth on a link that awaits none")
        self._depths[link] = message.depth

    def depths(self) -> Iterator[tuple[int, Depth]]:
        """The messages for those outputs that have become ready."""
        for link in self.stuck():
            if self.joined[link] <= self._depths.keys():
                depth = 1 + max(map(self._depths.__getitem__, self.joined[link]), default=0)
                self._depths[link] = depth
                yield link, Depth(depth)

    def stuck(self) -> list[int]:
        """The outputs that have no depth."""
        return [link for link in self.joined if link not in self._depths]

    def turns(self) -> Turns:
        """Each output with the inputs that may feed it. Ids settle the order at equal depth."""
        if self._depths.keys() != {*self.inputs, *self.joined}:
            raise ProtocolError("told to agree, while a link in use has no depth")
        place = {link: (depth, link) for link, depth in self._depths.items()}
        return {
            link: tuple(feeder for feeder in self.inputs if place[feeder] < place[link])
            for link in sorted(self.joined)
        }


def join_paths(inputs: _Users, outputs: _Users) -> dict[int, set[int]]:
    """For each output, the inputs from which its sinks enter it. At the source there are none.

    An output can copy an input that all its sinks arrive by, if none of them has gone on from it
    elsewhere. The output with the fewest such inputs chooses first. The rest code.
    """
    waiting: defaultdict[int, set[int]] = defaultdict(set)
    for link, sinks in inputs.items():
        for sink in sinks:
            waiting[sink].add(link)
    choices = {
        link: set.intersection(*(waiting[sink] for sink in sinks))
        for link, sinks in sorted(outputs.items())
    }
    joined: dict[int, set[int]] = {}
    while able := [link for link in choices if choices[link]]:
        link = min(able, key=lambda each: len(choices[each]))
        own, sinks = choices.pop(link), set(outputs[link])
        rivals = [choices[other] for other in choices if not sinks.isdisjoint(outputs[other])]
        feeder = min(sorted(own), key=lambda each: sum(each in wanted for wanted in rivals))
        joined[link] = {feeder}
        for wanted in (*rivals, *(waiting[sink] for sink in sinks)):
            wanted.discard(feeder)
    for link in choices:
        joined[link] = set()
        for sink in sorted(outputs[link]):
            if left := waiting[sink]:
                feeder = min(left & joined[link] or left)
                left.remove(feeder)
                joined[link].add(feeder)
    return joined
