"""The progress bar that a sweep shows in a notebook."""

import sys
import time

from launcher.experiments.runner import Progress

_REDRAW_S = 0.2


def notebook_progress() -> Progress:
    """A bar in the output of the running cell. Outside a notebook's kernel, it shows nothing."""
    ipython = sys.modules.get("IPython")
    if not (ipython and hasattr(ipython.get_ipython(), "kernel")):
        return lambda done, total: None
    output = ipython.display.display({"text/plain": "sweep"}, raw=True, display_id=True)
    next_at = 0.0

    def show(done: int, total: int) -> None:
        nonlocal next_at
        if done == total or time.monotonic() >= next_at:
            next_at, text = time.monotonic() + _REDRAW_S, f"{done:,} of {total:,} runs"
            bar = f'<progress value="{done}" max="{total}"></progress> {text}'
            output.update({"text/plain": text, "text/html": bar}, raw=True)

    return show
