"""Points at which the source stops and waits, so that an injected fault lands exactly there."""

from collections.abc import Callable

from ncnode.model.events import Event, MarkReached
from ncnode.protocol.node import Node


class Marks:
    """Holds a node's source back through its `may_pass` hook. Other nodes are left alone."""

    def __init__(self, node: Node) -> None:
        self.at: dict[str, list[float]] = {"gen": [], "sent": []}
        """The marks to come: generations under `gen`, and shares of the content under `sent`."""
        self.is_held = False
        self._report: Callable[[Event], None] = node.report
        if node.source:
            node.source.may_pass = self._may_pass

    def proceed(self) -> None:
        self.is_held = False

    def _may_pass(self, unit: str, position: float) -> bool:
        marks = self.at[unit]
        if marks and not self.is_held and position >= min(marks):
            self.is_held = True
            self._report(MarkReached(unit, min(marks)))
            marks.remove(min(marks))
        return not self.is_held
