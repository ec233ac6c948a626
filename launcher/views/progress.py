"""Showing a run on standard error as it goes: its events, and on a terminal its progress."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from launcher.control.journal import Event
from launcher.overlay.api import Overlay
from launcher.views.terminal import event_line
from ncnode.model.errors import printable
from ncnode.model.units import format_bytes

if TYPE_CHECKING:
    from rich.console import RenderableType

_REFRESHES_PER_S = 5
_BARS = 6
_SLOW_HINT = (
    "note: a link that nobody cut fell silent for a while; on a busy machine, raise --silence"
)


def _to_stderr(line: str) -> None:
    with contextlib.suppress(OSError):
        # Write the line and its end in one call, so that another thread's line cannot come between
        # them.
        print(f"{line}\n", end="", file=sys.stderr, flush=True)


def narrate(overlay: Overlay, quiet: set[str]) -> Callable[[], None]:
    """Print the events, except the `quiet` kinds, until the overlay stops.

    Returns a function that waits for the last of them.
    """

    events = overlay.events(follow=True)

    def tell(event: Event) -> None:
        if event["event"] not in quiet and (line := event_line(event)):
            _to_stderr(line)

    def follow() -> None:
        touched: set[int | str] = set()
        hint: str | None = _SLOW_HINT
        for event in events:
            tell(event)
            if event["event"] == "command":
                touched.update(event.get("links", ()), event.get("nodes", ()))
            elif (
                hint
                and event.get("change") == "up"
                and not touched & {event["link"], event["head"]}
            ):
                _to_stderr(hint)
                hint = None

    # The start is told before anything that the caller goes on to print.
    tell(next(events))
    thread = threading.Thread(target=follow, daemon=True)
    thread.start()
    return thread.join


@contextlib.contextmanager
def progress_bars(overlay: Overlay, generations: int) -> Iterator[None]:
    """Keep bars for the search and the slowest sinks at the foot of a terminal."""
    from rich.console import Console
    from rich.live import Live

    with Live(
        get_renderable=lambda: _bars(overlay, generations),
        console=Console(stderr=True, soft_wrap=True),
        refresh_per_second=_REFRESHES_PER_S,
        transient=True,
        redirect_stdout=False,
    ):
        yield


def _bars(overlay: Overlay, generations: int) -> "RenderableType":
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    status, table = overlay.status(), Table.grid(padding=(0, 2))

    def add(label: str, done: int, total: int | None, note: str) -> None:
        table.add_row(Text(printable(label)), ProgressBar(total, done, width=30), Text(note))

    if status["searching"]:
        best = "" if status["best"] is None else f", best so far {status['best']:g}"
        add("search", status["generation"], generations, f"generation {status['generation']}{best}")
    if status["sending"]:
        slowest = sorted(status["decoded_bytes"].items(), key=lambda item: item[1])[:_BARS]
        for sink, size in sorted(slowest):
            note = format_bytes(size) + ", cut off" * (sink in status["cut_off"])
            add(sink, size, status["size_bytes"], note)
    return table
