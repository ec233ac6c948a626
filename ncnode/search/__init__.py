"""Waves, and the searches that run on them. No sockets, no clock, no global randomness."""

from ncnode.search.settings import SearchSettings

__all__ = ["SearchSettings"]
