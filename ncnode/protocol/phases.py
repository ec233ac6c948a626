"""The phases of an epoch at one node.

A node joins an epoch with its first Open, and passes that on. Once all have echoed, it answers in
turn. If the nodes form no cycle, that is the whole set-up: by the time a wave comes, every Open has
been answered, and so the node knows its inputs. Otherwise the source assigns the turns. Its first
wave leaves directly behind them, and is kept waiting wherever it overtakes them. Under
pricing the nodes work out their own turns, and each takes them up with its first wave.

Roll calls and alarms may come in any phase after the first. Whatever the table leaves out is a
breach of the protocol.
"""

from enum import Enum, auto

from ncnode.model.errors import ProtocolError


class Phase(Enum):
    OUTSIDE = auto()
    """No Open has come yet."""
    OPENING = auto()
    """Some Open that this node passed on is unanswered."""
    READY = auto()
    """The node has answered, and every turn is permitted."""
    UNASSIGNED = auto()
    """The node has answered, and awaits its turns."""
    SEARCHING = auto()
    """The node has its turns, and takes part in the waves."""
    ASIDE = auto()
    """The node was assigned no turns."""


class Cue(Enum):
    """What moves a node from one phase to the next."""

    OPEN = auto()
    ECHOED = auto()
    """Every Open has been answered, in an epoch that permits all turns."""
    SURVEYED = auto()
    """Every Open has been answered, in an epoch whose turns are still to be chosen."""
    POSTED = auto()
    """The node has been given its turns."""
    PASSED_OVER = auto()
    """An Assign has come that gives this node no turns."""
    PRICING = auto()
    WAVE = auto()


_NEXT = {
    Phase.OUTSIDE: {Cue.OPEN: Phase.OPENING},
    Phase.OPENING: {Cue.ECHOED: Phase.READY, Cue.SURVEYED: Phase.UNASSIGNED},
    Phase.READY: {Cue.WAVE: Phase.SEARCHING},
    Phase.UNASSIGNED: {
        Cue.POSTED: Phase.SEARCHING,
        Cue.PASSED_OVER: Phase.ASIDE,
        Cue.PRICING: Phase.UNASSIGNED,
        Cue.WAVE: Phase.UNASSIGNED,
    },
    Phase.SEARCHING: {Cue.WAVE: Phase.SEARCHING},
    Phase.ASIDE: {},
}


def after(phase: Phase, cue: Cue) -> Phase:
    """The phase that `cue` leads to. ProtocolError if it has no place in `phase`."""
    if cue not in _NEXT[phase]:
        raise ProtocolError(f"{cue.name.lower()} came out of turn, in phase {phase.name.lower()}")
    return _NEXT[phase][cue]
