"""Greedy removal: the paper's two baselines, and its sweep.

The baselines remove in random order. They know only the objective `links`, so for `nodes` we take
one node's turns together, and for `cost` the dearest links' turns first.
"""

import random
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from launcher.network import Multicast
from launcher.planning.codes.code import coding_links
from launcher.planning.paths.flows import SOURCE, Flows, Turn
from ncnode.model.site import Code, Turns


class _Remover:
    """Turns that carry the rate, and go on carrying it whatever is removed."""

    def __init__(self, multicast: Multicast, turns: Turns) -> None:
        self.turns = dict(turns)
        self.flows = Flows(multicast, turns)
        if not self.flows.carry(turns):
            raise ValueError("the turns do not carry the rate")

    def try_removing(self, groups: Iterable[Sequence[Turn]]) -> None:
        """Remove each group of turns, whole, unless that loses the rate."""
        for group in groups:
            before = {link: self.turns[link] for _, link in group if link in self.turns}
            for feeder, link in group:
                if feeder == SOURCE:
                    self.turns.pop(link, None)
                else:
                    self.turns[link] = tuple(kept for kept in self.turns[link] if kept != feeder)
            if not self.flows.carry(self.turns, group):
                self.turns.update(before)


def minimal1(multicast: Multicast, turns: Turns, minimize: str, seed: int) -> Code:
    """Fragouli and Soljanin: remove links down to a minimal subgraph, and then its turns."""
    rng, remover = random.Random(seed), _Remover(multicast, turns)
    links = [_turns_into(link, turns) for link in turns]
    remover.try_removing(_in_order(links, multicast, minimize, rng))
    singles = [[(feeder, link)] for link, inputs in remover.turns.items() for feeder in inputs]
    remover.try_removing(_in_order(singles, multicast, minimize, rng))
    return remover.flows.code()


def minimal2(multicast: Multicast, turns: Turns, minimize: str, seed: int) -> Code:
    """Langberg, Sprintson and Bruck: bring every node to degree 3, and remove links from that.

    There each incoming link fans out by a binary tree, and each outgoing link gathers by one.
    Removing a link of a tree is removing the turns below it, so the trees need not be built.
    """
    fans = defaultdict(list)
    groups: list[Sequence[Turn]] = []
    for link, inputs in turns.items():
        groups += _subtrees(_turns_into(link, turns))
        for feeder in inputs:
            fans[feeder].append((feeder, link))
    for fan in fans.values():
        groups += (group for group in _subtrees(fan) if 1 < len(group) < len(fan))
    remover = _Remover(multicast, turns)
    remover.try_removing(_in_order(groups, multicast, minimize, random.Random(seed)))
    return remover.flows.code()


def sweep(multicast: Multicast, code: Code, minimize: str, seed: int) -> Code:
    """The paper's greedy sweep: switch off each turn that the rate can do without."""
    remover = _Remover(multicast, code)
    # Copying links cost nothing and may serve as detours, so theirs go last, as unused.
    singles = [[(feeder, link)] for link in coding_links(code) for feeder in code[link]]
    remover.try_removing(_in_order(singles, multicast, minimize, random.Random(seed)))
    return remover.flows.code()


def _turns_into(link: int, turns: Turns) -> list[Turn]:
    return [(feeder, link) for feeder in turns[link] or (SOURCE,)]


def _subtrees(leaves: Sequence[Turn]) -> Iterator[Sequence[Turn]]:
    yield leaves
    if half := len(leaves) // 2:
        yield from _subtrees(leaves[:half])
        yield from _subtrees(leaves[half:])


def _in_order(
    groups: Sequence[Sequence[Turn]], multicast: Multicast, minimize: str, rng: random.Random
) -> list[Sequence[Turn]]:
    network = multicast.network
    shuffled = rng.sample(groups, len(groups))
    if minimize == "nodes":
        place = {node: rng.random() for node in network.nodes}
        shuffled.sort(key=lambda group: place[network.link(group[0][1]).tail])
    elif minimize == "cost":
        shuffled.sort(key=lambda group: -max(network.link(link).coding_cost for _, link in group))
    return shuffled
