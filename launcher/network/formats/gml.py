"""GML, as the Topology Zoo, yEd, igraph and networkx write it.

networkx's own reader refuses most published files: for parallel edges without `multigraph 1`,
for labels that repeat or are missing, and for text that is not ASCII.
"""

import html
import re
from collections.abc import Iterator
from dataclasses import dataclass

from launcher.network.draft import Attributes, Draft, lower_keys, screen_position
from launcher.network.formats import census
from launcher.network.limits import check_nesting
from launcher.network.model import Network
from launcher.network.values import located, quote
from ncnode.model.errors import InputError

_TOKEN = re.compile(r'\n|#[^\n]*|"[^"]*"?|[][]|[^][\s"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")
_ENTITY = re.compile(r"&#?\w{1,10};")


@dataclass(frozen=True, slots=True)
class _List:
    line: int
    pairs: list[tuple[str, "str | _List"]]

    def lists(self, wanted: str) -> list["_List"]:
        return [value for key, value in self.pairs if key == wanted and isinstance(value, _List)]

    def attributes(self) -> Attributes:
        return lower_keys((key, value) for key, value in self.pairs if isinstance(value, str))


def read(text: str, draft: Draft) -> Network:
    """The network in `text`."""
    census.check_gml(text, draft.both_ways)
    graphs = _parse(text).lists("graph")
    if len(graphs) != 1:
        raise InputError(f"expected one 'graph [ ... ]', but found {len(graphs)}")
    directed = graphs[0].attributes().get("directed", "0").lower()
    if directed not in ("0", "1", "false", "true"):
        raise InputError(f"'directed' must be 0 or 1, not {quote(directed)}")
    for node in graphs[0].lists("node"):
        attributes = dict(node.attributes())
        for drawing in (graphics.attributes() for graphics in node.lists("graphics")):
            attributes |= screen_position(drawing.get("x"), drawing.get("y"))
        # networkx writes a pair as the same key twice.
        if len(pos := [value for key, value in node.pairs if key == "pos"]) == 2:
            attributes["pos"] = pos
        with located(f"line {node.line}"):
            if "id" not in attributes:
                raise InputError("a node has no id")
            draft.declare_node(attributes["id"], attributes)
    for edge in graphs[0].lists("edge"):
        values, place = edge.attributes(), f"line {edge.line}"
        with located(place):
            ends = values.get("source"), values.get("target")
            draft.add_edge(*ends, values, directed=directed in ("1", "true"), place=place)
    return draft.finish(named_by_label=True)


def _tokens(text: str) -> Iterator[tuple[int, str]]:
    line = 1
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] not in "\n#":
            yield line, token
        line += token.count("\n")


def _parse(text: str) -> _List:
    stack = [_List(1, [])]
    tokens = _tokens(text)
    for line, key in tokens:
        if key == "]" and len(stack) > 1:
            stack.pop()
            continue
        if not _KEY.fullmatch(key):
            raise InputError(f"line {line}: expected a GML key, not {quote(key)}")
        _, value = next(tokens, (line, "]"))
        if value == "[":
            stack.append(_List(line, []))
            stack[-2].pairs.append((key.lower(), stack[-1]))
            with located(f"line {line}"):
                check_nesting(len(stack) - 1)
        elif value == "]" or value.count('"') == 1:
            raise InputError(f"line {line}: {quote(key)} has no complete value")
        else:
            plain = _ENTITY.sub(lambda entity: html.unescape(entity[0]), value.strip('"'))
            stack[-1].pairs.append((key.lower(), plain))
    if len(stack) > 1:
        raise InputError(f"line {stack[-1].line}: '[' is never closed; is the file cut short?")
    return stack[0]
