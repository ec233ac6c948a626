"""SNDlib's native and XML formats. Demands and capacity modules are no part of a network here."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from launcher.network.draft import Attributes, Draft
from launcher.network.formats import census, xml
from launcher.network.formats.table import Line, content_lines
from launcher.network.model import Network
from launcher.network.values import as_number, located, quote
from ncnode.model.errors import InputError

_TOKEN = re.compile(r"[()]|[^\s()]+")
_NOTE = "Ignored SNDlib's capacity modules, costs and demands."


class _Item(NamedTuple):
    """A word of a section."""

    line: int
    word: str
    bracketed: list[str] | None = None
    """The words in the brackets that follow it, if any do."""


def read(text: str, draft: Draft) -> Network:
    """The network in `text`."""
    draft.notes.append(_NOTE)
    (_read_xml if re.match(r"\s*<", text) else _read_native)(text, draft)
    return draft.finish()


def _read_native(text: str, draft: Draft) -> None:
    census.check_sndlib(text)
    tokens, name = _tokens(text), ""
    for number, token in tokens:
        if token == ")":
            raise InputError(f"line {number}: this ')' closes no section")
        if token != "(":
            name = token
            continue
        items = _items(tokens, name)
        if name == "NODES":
            _read_nodes(items, draft)
        elif name == "LINKS":
            _read_links(items, draft)


def _tokens(text: str) -> Iterator[Line]:
    """The words and brackets, each with its line. Line ends mean nothing, so an entry may wrap."""
    for number, line in content_lines(text):
        if not line.lstrip().startswith("?"):
            yield from ((number, token) for token in _TOKEN.findall(line.partition("#")[0]))


def _items(tokens: Iterator[Line], section: str) -> list[_Item]:
    """Take the words of a section from `tokens`, up to the bracket that closes it."""
    items: list[_Item] = []
    inside: list[str] = []
    depth = 1
    for number, token in tokens:
        depth += (token == "(") - (token == ")")
        if not depth:
            return items
        if token == "(" and depth == 2 and items:
            items[-1] = items[-1]._replace(bracketed=(inside := []))
        elif token not in "()" and depth == 1:
            items.append(_Item(number, token))
        elif token not in "()":
            inside.append(token)
    raise InputError(f"section {quote(section)} is never closed; is the file cut short?")


def _read_nodes(items: list[_Item], draft: Draft) -> None:
    """Each entry is `name ( longitude latitude )`, or a name alone."""
    for number, name, place in items:
        with located(f"line {number}"):
            if place is not None and len(place) != 2:
                raise InputError(f"expected 'name ( a b )' at {quote(name)}")
            draft.declare_node(name, dict(zip(("lon", "lat"), place or (), strict=False)))


def _read_links(items: list[_Item], draft: Draft) -> None:
    """Each entry is `name ( a b )`, four numbers, and a list of modules after the last of them."""
    at = 0
    while at < len(items):
        number, name, ends = items[at]
        numbers: list[str] = []
        for _, word, modules in items[at + 1 : at + 5]:
            if isinstance(as_number(word), str) or (modules is not None and len(numbers) < 3):
                break
            numbers.append(word)
        with located(f"line {number}"):
            if ends is None or len(ends) != 2:
                raise InputError(f"expected 'name ( a b )' at {quote(name)}")
            speed = _installed(numbers[0] if numbers else "0")
            draft.add_edge(ends[0], ends[1], speed, directed=False, place=f"line {number}")
        at += 1 + len(numbers)


def _installed(capacity: str) -> Attributes:
    """A link's pre-installed capacity is its speed. Most instances have none, and write 0."""
    return {"speed": capacity} if as_number(capacity) else {}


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
            installed = (
                each for part in link.each("preInstalledModule") for each in part.each("capacity")
            )
            speed = _installed(next((each.text for each in installed), "0"))
            draft.add_edge(*ends, speed, directed=False, place=link.place)
