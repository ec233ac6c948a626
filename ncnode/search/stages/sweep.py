"""The greedy sweep (D12), by waves.

A move makes a coded block a copy of one of its inputs, or switches one of those inputs off. Moves
only take inputs away, so one that fails would fail later too, and a wave rules out many at once.
Those that pass alone are tried on top of each other in the next wave, and the longest run that
holds is kept. No input is merely switched off while some block might still become a copy.
"""

from collections import defaultdict
from enum import IntEnum
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from ncnode.search.messages import WHOLE, Kind, Pilot
from ncnode.search.stages.listing import Topic, gather
from ncnode.search.waves.blocks import Genes, Reals
from ncnode.search.waves.handlers import Evaluation
from ncnode.search.waves.programme import Programme, SourceState
from ncnode.search.waves.state import NodeState, Stream

_MOVES_A_WAVE = 150
"""At most this many are tried alone, and as many on top of each other."""


class SweepAction(IntEnum):
    COPY = 0
    DROP = 1


class SweepMove(NamedTuple):
    action: SweepAction
    link: int
    feeder: int


def sweep(source: SourceState) -> Programme[None]:
    if not source.best and source.settings.minimize != "cost":
        return  # No block is coded, so there is no move. Under `cost`, one may code for free.
    listed = yield from gather(source, Topic.CODING_TURNS)
    turns = source.generator(Stream.SWEEP).permutation(listed[: len(listed) & ~1].reshape(-1, 2))
    moves = _OpenMoves(turns.tolist())
    while moves:
        run, alone = moves.run(), moves.to_try()
        rows = [(0 < place < len(run), *move) for place, move in enumerate(run + alone)]
        coordination = np.array(rows, WHOLE).tobytes()
        fitness = yield from source.evaluate(Kind.SWEEP, coordination, len(rows))
        moves.judge(alone, fitness[len(run) :])
        held = np.flatnonzero(fitness[: len(run)] < np.inf)
        made = int(held[-1]) + 1 if len(held) else 0
        moves.make(run[:made], failed=run[made : made + 1])
        if made:
            source.keep = made - 1
            source.note(float(fitness[made - 1]))


class _OpenMoves:
    """The moves that are neither made nor ruled out."""

    def __init__(self, turns: list[list[int]]) -> None:
        self._feeders: dict[int, set[int]] = defaultdict(set)
        for link, feeder in turns:
            self._feeders[link].add(feeder)
        self._open = [
            SweepMove(action, link, feeder) for action in SweepAction for link, feeder in turns
        ]
        self._passed: dict[SweepMove, float] = {}
        """The fitness of each move that passed alone in the last wave."""
        self._prune()

    def __bool__(self) -> bool:
        return bool(self._open)

    def run(self) -> list[SweepMove]:
        """Moves to try on top of each other, the most gainful first."""
        action = self._open[0].action
        left = {link: len(feeders) for link, feeders in self._feeders.items()}
        run = []
        for move in sorted(self._passed, key=self._passed.__getitem__):
            # Dropping one of two inputs is a copy, and the copies have all been ruled out by then.
            if move.action == action and left[move.link] > 1 + action:
                left[move.link] = left[move.link] - 1 if action == SweepAction.DROP else 1
                run.append(move)
        return run

    def to_try(self) -> list[SweepMove]:
        """Moves to try alone. Copies come first, and the blocks take turns."""
        chosen: list[SweepMove] = []
        for action in SweepAction:
            queues = defaultdict(list)
            for move in self._open:
                if move.action == action:
                    queues[move.link].append(move)
            chosen += (move for row in zip_longest(*queues.values()) for move in row if move)
        return chosen[:_MOVES_A_WAVE]

    def judge(self, moves: list[SweepMove], fitness: Reals) -> None:
        """Take in how `moves` fared alone."""
        fared = dict(zip(moves, fitness.tolist(), strict=True))
        self._passed = {move: cost for move, cost in fared.items() if cost < np.inf}
        self._open = [move for move in self._open if fared.get(move, 0) < np.inf]

    def make(self, moves: list[SweepMove], failed: list[SweepMove]) -> None:
        """Take in the run that was kept, and the move that would not go on top of it."""
        for action, link, feeder in moves:
            feeders = self._feeders[link]
            self._feeders[link] = {feeder} if action == SweepAction.COPY else feeders - {feeder}
        self._open = [move for move in self._open if move not in failed]
        self._prune()

    def _prune(self) -> None:
        self._open = [
            move
            for move in self._open
            if move.feeder in (feeders := self._feeders[move.link])
            and len(feeders) > 1 + move.action
        ]
        self._passed = {move: self._passed[move] for move in self._open if move in self._passed}


class Sweep(Evaluation):
    def __init__(self, node: NodeState) -> None:
        super().__init__(node)
        self._turns = [(link, feeder) for link in node.links for feeder in node.site.turns[link]]
        self._columns = {turn: column for column, turn in enumerate(self._turns)}

    def coding_turns(self) -> list[int]:
        """The two links of each active turn of the best's coded blocks."""
        best, blocks = self.node.best, self.node.blocks
        columns = np.flatnonzero(best & blocks.coded(best)[blocks.owner])
        return [link for column in columns for link in self._turns[column]]

    def propose(self, pilot: Pilot) -> Genes:
        rows = np.frombuffer(pilot.coordination, WHOLE).reshape(self.candidates, 4).tolist()
        blocks, genes = self.node.blocks, np.tile(self.node.best, (self.candidates, 1))
        for candidate, (stacked, action, link, feeder) in enumerate(rows):
            if stacked and candidate:
                genes[candidate] = genes[candidate - 1]
            if (column := self._columns.get((link, feeder))) is not None:
                if copies := SweepAction(action) == SweepAction.COPY:
                    genes[candidate, blocks.span(blocks.owner[column])] = False
                genes[candidate, column] = copies
        return genes
