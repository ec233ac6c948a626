"""One self-contained page from the files in `static`, with the policy that confines it."""

import base64
import hashlib
import html
import json
from importlib import resources
from string import Template

_STYLES = ("base.css", "page.css", "panels.css", "drawing.css")
# In order of dependence. They are joined into one module, so each sees those before it.
_SCRIPTS = (
    "dom.js", "format.js", "run.js", "geometry.js", "camera.js", "symbols.js", "labels.js",
    "code.js", "graph.js", "charts.js", "delays.js", "log.js", "summary.js", "table.js",
    "inspector.js", "walks.js", "stepper.js", "controls.js", "timeline.js", "main.js",
)  # fmt: skip


def render(network_name: str, recorded: object = None) -> str:
    """The report of what is `recorded`, or without that the live page."""
    style = "\n".join(map(_read, _STYLES))
    script = "\n".join(map(_read, _SCRIPTS))
    policy = (
        "default-src 'none'",
        f"script-src {_digest(script)}",
        f"style-src {_digest(style)}",
        "connect-src " + ("'self'" if recorded is None else "'none'"),
        "img-src data:",
        "base-uri 'none'",
        "form-action 'none'",
        "require-trusted-types-for 'script'",
    )
    # With no `<` in the data, no name can close the element that holds it.
    data = json.dumps(recorded, separators=(",", ":")).replace("<", r"\u003c")
    return Template(_read("page.html")).substitute(
        name=html.escape(network_name),
        policy="; ".join(policy),
        style=style,
        script=script,
        data=data,
    )


def _read(name: str) -> str:
    return (resources.files(__package__) / "static" / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
