"""A result's code in plain lines, for the terminal."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from ncnode.errors import printable


def code_lines(result: Mapping[str, Any]) -> list[str]:
    """A line for each coding link, naming its inputs. None if every link only copies."""
    names = _link_names(result["code"])
    lines = []
    for link in result["code"]:
        if len(link["inputs"]) > 1:
            *others, last = (names[feeder] for feeder in link["inputs"])
            lines.append(f"{names[link['id']]} combines {', '.join(others)} and {last}")
    return lines


def _link_names(code: Sequence[Mapping[str, Any]]) -> dict[int, str]:
    """`a -> b`, with the link's id where the code has several from a to b."""
    parallel = Counter((link["from"], link["to"]) for link in code)
    return {
        link["id"]: printable(f"{link['from']} -> {link['to']}")
        + (f" (id {link['id']})" if parallel[link["from"], link["to"]] > 1 else "")
        for link in code
    }
