"""The picture that a notebook shows for a network or a result."""

from typing import Any

_MOST_NODES = 2000
"""A larger network would keep its cell busy for long. `launcher.draw` still draws it."""


def picture(network: Any, result: Any = None) -> bytes | None:
    """A PNG file, or None to have the notebook show text alone."""
    if len(network.nodes) > _MOST_NODES:
        return None
    # Drawing lies in a layer above this one, and loads matplotlib.
    from launcher.explain.picture import draw, render

    return render(draw(network, result), "png")
