"""Waves, and the searches that run on them. No sockets, no clock, no global randomness.

The source's Leader runs a programme of waves, and every other node's Follower answers them. Each
kind of wave has one module, which holds both the source's side and the other nodes' Step.
"""

from ncnode.search.follower import Follower
from ncnode.search.leader import Leader
from ncnode.search.settings import SearchSettings
from ncnode.search.waves import Improved, Installed

__all__ = ["Follower", "Improved", "Installed", "Leader", "SearchSettings"]
