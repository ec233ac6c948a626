"""SNDlib's native and XML formats. Demands and capacity modules are no part of a network here."""

import re

from launcher.network.draft import Draft
from launcher.network.formats import xml
from launcher.network.model import Network
from launcher.network.values import located, quote
from ncnode.model.errors import InputError

_ENTRY = re.compile(r"([^\s()]+)\s*(?:\(\s*([^\s()]+)\s+([^\s()]+)\s*\).*)?")
_NOTE = "Ignored SNDlib's capacities, costs and demands."


def read_native(text: str, name: str) -> Network:
    """The network in `text`."""
    draft = Draft(named_by_label=False)
    draft.notes.append(_NOTE)
    section = None
    for number, raw in enumerate(text.split("\n"), 1):
        line, place = raw.partition("#")[0].strip(), f"line {number}"
        if line == ")":
            section = None
        elif section is None and line.endswith("("):
            section = line[:-1].strip()
        elif line and section in ("NODES", "LINKS"):
            with located(place):
                if not (entry := _ENTRY.fullmatch(line)):
                    raise InputError(f"expected 'name ( a b )', not {quote(line)}")
                if section == "NODES":
                    draft.declare_node(entry[1], {"x": entry[2], "y": entry[3]})
                else:
                    draft.add_edge(entry[2], entry[3], {}, directed=False, place=place)
    if section:
        raise InputError(f"section {quote(section)} is never closed; is the file cut short?")
    return draft.finish(name)


def read_xml(text: str, name: str) -> Network:
    """The network in `text`."""
    draft = Draft(named_by_label=False)
    draft.notes.append(_NOTE)
    root = xml.parse(text)
    for node in root.below("node"):
        with located(node.place):
            place = {axis: value.text for axis in "xy" for value in node.below(axis)}
            draft.declare_node(node.attributes.get("id", ""), place)
    for link in root.below("link"):
        parts = {child.tag: child.text for child in link.children}
        with located(link.place):
            ends = parts.get("source"), parts.get("target")
            draft.add_edge(*ends, {}, directed=False, place=link.place)
    return draft.finish(name)
