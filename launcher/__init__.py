"""Launch network-coding overlays, break their links, and plan codes.

    from launcher import Overlay

    with Overlay("butterfly", seed=1) as overlay:
        overlay.optimize()
        result = overlay.send("notes.txt")

The names in `__all__` are the public interface. Everything else may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ncnode.model.errors import InputError, RunError

if TYPE_CHECKING:
    from launcher.control.plan import SearchOptions
    from launcher.experiments.sweep import sweep
    from launcher.explain.picture import draw
    from launcher.hosts.cluster import Cluster
    from launcher.network import Network, load_network
    from launcher.overlay.api import Overlay
    from launcher.planning import Problem, check, solve
    from launcher.views.notebook import compare, front

__all__ = [
    "Cluster",
    "InputError",
    "Network",
    "Overlay",
    "Problem",
    "RunError",
    "SearchOptions",
    "check",
    "compare",
    "draw",
    "front",
    "load_network",
    "solve",
    "sweep",
]

_HOMES = {
    "Cluster": "launcher.hosts.cluster",
    "Network": "launcher.network",
    "Overlay": "launcher.overlay.api",
    "Problem": "launcher.planning",
    "SearchOptions": "launcher.control.plan",
    "check": "launcher.planning",
    "compare": "launcher.views.notebook",
    "draw": "launcher.explain.picture",
    "front": "launcher.views.notebook",
    "load_network": "launcher.network",
    "solve": "launcher.planning",
    "sweep": "launcher.experiments.sweep",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that each command loads only what it needs."""
    if name not in _HOMES:
        raise AttributeError(f"module 'launcher' has no attribute {name!r}")
    from launcher.network import notebook

    notebook.painter = _paint
    return getattr(importlib.import_module(_HOMES[name]), name)


def _paint(network: Any, result: Any) -> bytes:
    from launcher.explain.picture import draw, render

    return render(draw(network, result), "png")


def __dir__() -> list[str]:
    return __all__
