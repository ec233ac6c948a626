"""What a notebook shows for a network or a result."""

import base64
import html
from collections.abc import Callable, Iterable
from typing import Any

_MOST_NODES = 2000
"""A larger network would keep its cell busy for long. `launcher.draw` still draws it."""

painter: Callable[[Any, Any], bytes] | None = None
"""Drawing lies in a layer above this one, so the package's public interface hands it down."""


def picture(network: Any, result: Any = None) -> bytes | None:
    """A PNG file, or None to have the notebook show text alone."""
    return painter(network, result) if painter and len(network.nodes) <= _MOST_NODES else None


def as_html(lines: Iterable[str], png: bytes | None = None) -> str:
    """Lines as a terminal would show them, above a picture if there is one."""
    text = html.escape("\n".join(lines))
    image = f'<img src="data:image/png;base64,{base64.b64encode(png).decode()}">' if png else ""
    return f"<pre>{text}</pre>{image}"
