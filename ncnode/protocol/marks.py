"""Points at which the source stops and waits, so that an injected fault lands exactly there."""

from collections.abc import Callable

from ncnode.model.events import Event, MarkReached


class Marks:
    """`at` holds generations under `gen`, and shares of the content under `sent`."""

    def __init__(self, report: Callable[[Event], None]) -> None:
        self.at: dict[str, list[float]] = {"gen": [], "sent": []}
        self.is_held = False
        self._report = report

    def may_pass(self, unit: str, position: float) -> bool:
        """Whether the source may go on from `position`. If that reaches a mark, it says so."""
        marks = self.at[unit]
        if marks and not self.is_held and position >= min(marks):
            self.is_held = True
            self._report(MarkReached(unit, min(marks)))
            marks.remove(min(marks))
        return not self.is_held

    def proceed(self) -> None:
        self.is_held = False
