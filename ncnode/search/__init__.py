"""Waves, and the searches that run on them. No sockets, no clock, no global randomness.

The source's Leader runs a programme of waves, and every other node's Follower answers them. Each
kind of wave has one module, which holds both the source's side and the other nodes' Handler. A
search is a Strategy, in a package of its own. A user's own needs only Strategy, Evaluation and
Kind, as docs/own-search.md shows.
"""

from ncnode.search.follower import Follower
from ncnode.search.leader import Leader
from ncnode.search.messages import Kind
from ncnode.search.settings import STRATEGIES, SearchSettings
from ncnode.search.strategy import Strategy, find_strategy
from ncnode.search.waves.handlers import Evaluation
from ncnode.search.waves.programme import Improved, Installed

# Nodes are forked from one process, so what it imports now, none of them has to.
for _name in STRATEGIES:
    find_strategy(_name)

__all__ = [
    "Evaluation",
    "Follower",
    "Improved",
    "Installed",
    "Kind",
    "Leader",
    "SearchSettings",
    "Strategy",
]
