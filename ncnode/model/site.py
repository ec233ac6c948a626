"""What one node knows of an epoch: its place in the network, and its part of a code."""

from collections.abc import Mapping
from dataclasses import dataclass, field

Turns = Mapping[int, tuple[int, ...]]
"""For each link that takes part, the links that may feed it, in ascending order.

A link out of the source has none. The turns form no cycle; the nodes may.
"""
Code = Mapping[int, tuple[int, ...]]
"""For each link in use, the links that do feed it: one that it copies, or several that it codes."""

SEARCHED, REROUTED = 3, 4
"""An epoch's codes are numbered: its stopgaps are 1 and 2, and that of its search is 3.

If the spare of that code does not hold, the source replaces it with one that it routes itself.
"""
FIRST_APART = 5
"""The codes of the sinks that are served apart have the numbers from here on."""


@dataclass(frozen=True, slots=True)
class Site:
    """A node's links that take part: each is reached from the source and reaches a sink."""

    name: str
    is_source: bool
    is_sink: bool
    inputs: tuple[int, ...]
    """Incoming links, ascending. At a relay, each one feeds at least one outgoing link."""
    turns: Turns
    """Outgoing links, ascending, each with the incoming links that may feed it."""
    coding_cost: Mapping[int, float]
    """What coding costs on each outgoing link."""
    cost: Mapping[int, float] = field(default_factory=dict)
    """What it costs to use each outgoing link at all. One that is left out costs 1."""
    cables: Mapping[int, int] = field(default_factory=dict)
    """For each link that has a reverse, the cable that the two share."""


@dataclass(frozen=True, slots=True)
class Output:
    """How one outgoing link makes its symbols."""

    inputs: tuple[int, ...]
    """One input is copied; two or more are combined. The source's links have none."""
    coefficients: bytes
    """In GF(2^8): one for each input, or at the source one for each symbol of a step."""


@dataclass(frozen=True, slots=True)
class LocalCode:
    """One node's part of an installed code. Links that no sink needs are left out."""

    number: int
    """Which of its epoch's codes this is."""
    rate: int
    outputs: Mapping[int, Output]
    decodes: tuple[int, ...]
    """At a sink, the incoming links to decode from. Their coding vectors have rank `rate`."""
    spare: int = 0
    """Every sink keeps that rank with any so many cables silent."""
