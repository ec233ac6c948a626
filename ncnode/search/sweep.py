"""The greedy sweep (D12), by waves.

A move names one turn of a coded block. The first pass tries to make the block a copy of that
turn's input, and the second to switch the turn off. Moves only take inputs away, so one that
fails would fail later too, and a whole wave of them can be ruled out at once. Those that pass
alone are then tried on top of each other, and the longest run that holds is kept.
"""

from enum import IntEnum

import numpy as np

from ncnode.search.blocks import Genes
from ncnode.search.census import Subject, count, number
from ncnode.search.handlers import Evaluation, pack_wholes, unpack_wholes
from ncnode.search.messages import Kind, Pilot
from ncnode.search.state import Stream
from ncnode.search.waves import Programme, SourceState

_MOVES_A_WAVE = 150


class Action(IntEnum):
    COPY = 0
    DROP = 1


def sweep(source: SourceState) -> Programme[None]:
    rng = source.generator(Stream.SWEEP)
    for action in Action:
        if not source.best and source.settings.minimize != "cost":
            return  # No block is coded, so there is no move. Under `cost`, one may code for free.
        counts = yield from count(source, Subject.CODING_TURNS)
        yield from number(source, counts)
        pending: list[int] = rng.permutation(sum(counts)).tolist()
        while pending:
            undecided = yield from _try_moves(source, action, pending[:_MOVES_A_WAVE])
            pending[:_MOVES_A_WAVE] = undecided


def _try_moves(source: SourceState, action: Action, moves: list[int]) -> Programme[list[int]]:
    """Make or rule out at least one of `moves`, and return those still open."""
    alone = yield from source.evaluate(Kind.SWEEP, pack_wholes(action, 0, *moves), len(moves))
    moves = [moves[index] for index in alone.argsort(kind="stable") if alone[index] < np.inf]
    if not moves:
        return []
    stacked = yield from source.evaluate(Kind.SWEEP, pack_wholes(action, 1, *moves), len(moves))
    held = np.flatnonzero(stacked < np.inf)
    if not len(held):
        return moves[1:]
    source.keep = last = int(held[-1])
    source.note(float(stacked[last]))
    return moves[last + 2 :]


class Sweep(Evaluation):
    def propose(self, pilot: Pilot) -> Genes:
        action, stacked, *moves = unpack_wholes(pilot.coordination, 2 + self.candidates)
        copies = Action(action) == Action.COPY
        blocks, turns = self.node.blocks, self.node.numbers
        genes = np.tile(self.node.best, (self.candidates, 1))
        for candidate, move in enumerate(moves):
            if (turn := turns.get(move)) is None:
                continue
            span = blocks.span(blocks.owner[turn])
            if genes[candidate, span].sum() > 1:
                rows = genes[candidate : None if stacked else candidate + 1]
                if copies:
                    rows[:, span] = False
                rows[:, turn] = copies
        return genes
