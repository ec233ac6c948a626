"""SteinLib's STP format, with or without its first line, as PACE and DIMACS use it too."""

from collections.abc import Iterator
from dataclasses import replace

from launcher.network.draft import Draft
from launcher.network.formats.table import Counted, Row, is_count, words
from launcher.network.limits import check_size
from launcher.network.model import Network
from launcher.network.values import located
from ncnode.model.errors import InputError

_COUNTS = {"edges": "e", "arcs": "a", "terminals": "t"}
"""Each count, and the word that starts the lines that it counts."""


def read(text: str, draft: Draft) -> Network:
    """The network in `text`. Its root, or else its first terminal, is the source."""
    counts: dict[str, Counted] = {}
    terminals: list[str] = []
    roots: list[str] = []
    for section, row in _section_rows(text, draft):
        word, values = row.cells[0].lower(), row.cells[1:]
        if counted := counts.get(word[:1] if word in ("e", "a", "t", "tp") else ""):
            counted.add(row)
        with located(row.place):
            match section, word, values:
                case "graph", "nodes", [count] if is_count(count):
                    check_size(int(count), 0)
                    for node in range(1, int(count) + 1):
                        draft.declare_node(node, {})
                case _, "edges" | "arcs" | "terminals", [count] if is_count(count):
                    check_size(0, int(count) * (2 if word == "edges" else 1))
                    counts[_COUNTS[word]] = Counted(word, int(count), row)
                case "graph", "e" | "a", [tail, head, *cost] if len(cost) < 2:
                    attributes = {"cost": cost[0]} if cost else {}
                    draft.add_edge(tail, head, attributes, directed=word == "a", place=row.place)
                case "terminals", "t" | "tp" | "root" | "rootp", [node, *_]:
                    (roots if word.startswith("root") else terminals).append(_known(node, draft))
                case "coordinates", "dd", [node, x, y] if node in draft:
                    draft.mention_node(node, {"x": x, "y": y})
                case "graph" | "terminals", _, _:
                    raise InputError(f"cannot read {row.shown} in SteinLib's section {section}")
    # Some files count their arcs as edges.
    if "e" in counts and not counts["e"].found:
        counts.pop("e")
    for counted in counts.values():
        counted.check()
    if not (group := list(dict.fromkeys(roots + terminals))):
        return draft.finish()
    if not roots:
        draft.notes.append("Took the first terminal for the source, and the others for sinks.")
    return replace(draft.finish(), source=group[0], sinks=tuple(group[1:]), terminals=True)


def _section_rows(text: str, draft: Draft) -> Iterator[tuple[str, Row]]:
    """The rows of the sections that say something of the network, each with its section."""
    section, ignored = None, []
    for row in words(text):
        word = row.cells[0].lower()
        if section is None and word == "section" and row.cells[1:]:
            section = " ".join(row.cells[1:]).lower()
            if section not in ("comment", "comments", "graph", "terminals", "coordinates"):
                ignored.append(section)
        elif word == "end" and not row.cells[1:]:
            section = None
        elif section in ("graph", "terminals", "coordinates"):
            yield section, row
        elif section is None and word not in ("33d32945", "eof"):
            raise row.error(f"expected a section of a SteinLib file, not {row.shown}")
    if section:
        raise InputError(f"the section {section} has no END; is the file cut short?")
    if ignored:
        draft.notes.append(f"Ignored SteinLib's sections: {', '.join(ignored[:8])}.")


def _known(node: str, draft: Draft) -> str:
    if node not in draft:
        raise InputError(f"the terminal {node[:20]} is no node's number")
    return node
