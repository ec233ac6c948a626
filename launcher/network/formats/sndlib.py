"""SNDlib's native and XML formats. Demands and capacity modules are no part of a network here."""

import re

from launcher.network.draft import Draft
from launcher.network.formats import census, xml
from launcher.network.formats.table import content_lines
from launcher.network.model import Network
from launcher.network.values import located, quote
from ncnode.model.errors import InputError

_ENTRY = re.compile(r"([^\s()]+)\s*(?:\(\s*([^\s()]+)\s+([^\s()]+)\s*\).*)?")
_NOTE = "Ignored SNDlib's capacities, costs and demands."


def read(text: str, draft: Draft) -> Network:
    """The network in `text`."""
    draft.notes.append(_NOTE)
    (_read_xml if re.match(r"\s*<", text) else _read_native)(text, draft)
    return draft.finish()


def _read_native(text: str, draft: Draft) -> None:
    census.check_sndlib(text)
    section = None
    for number, raw in content_lines(text):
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
                    draft.declare_node(entry[1], {"lon": entry[2], "lat": entry[3]})
                else:
                    draft.add_edge(entry[2], entry[3], {}, directed=False, place=place)
    if section:
        raise InputError(f"section {quote(section)} is never closed; is the file cut short?")


def _read_xml(text: str, draft: Draft) -> None:
    census.check_xml(text, "link", both_ways=True)
    root = xml.parse(text)
    kinds = {nodes.attributes.get("coordinatesType") for nodes in root.below("nodes")}
    keys = {"x": "lon", "y": "lat"} if kinds == {"geographical"} else {"x": "x", "y": "y"}
    for node in root.below("node"):
        with located(node.place):
            place = {key: value.text for axis, key in keys.items() for value in node.below(axis)}
            draft.declare_node(node.attributes.get("id", ""), place)
    for link in root.below("link"):
        parts = {child.tag: child.text for child in link.children}
        with located(link.place):
            ends = parts.get("source"), parts.get("target")
            draft.add_edge(*ends, {}, directed=False, place=link.place)
