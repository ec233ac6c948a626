"""Graphviz DOT, by the grammar at graphviz.org/doc/info/lang.html.

pydot's parser takes over a millisecond an edge, and twice as long for each level of braces.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise, product
from typing import NamedTuple

from launcher.network.draft import Attributes, Draft, lower_keys
from launcher.network.formats import census
from launcher.network.limits import check_nesting, check_size
from launcher.network.model import Network
from launcher.network.values import node_name, quote
from ncnode.model.errors import InputError

_TOKEN = re.compile(
    r"""(?P<skip> \s+ | //[^\n]* | \#[^\n]* | /\*.*?\*/ )
      | (?P<quoted> "(?:[^"\\]++|\\.)*+" )
      | (?P<mark> -- | -> | [][{}=;,:+<] )
      | (?P<word> -?(?:[\w.]|[^\x00-\x7f\s])++ )""",
    re.VERBOSE | re.DOTALL,
)
_ANGLE = re.compile("[<>]")
_KEYWORDS = {"strict", "graph", "digraph", "subgraph", "node", "edge"}
_MOST_ATTRIBUTES = 200
"""Defaults are copied to every node and edge, so their number must be bounded."""


class _Token(NamedTuple):
    kind: str
    """`id`, `end`, or the keyword or mark itself."""
    text: str
    line: int


@dataclass(frozen=True, slots=True)
class _Scope:
    """The defaults in force inside one pair of braces, and the nodes named there."""

    depth: int = 0
    defaults: dict[str, Attributes] = field(default_factory=dict)
    nodes: dict[str, None] = field(default_factory=dict)


def read(text: str, draft: Draft) -> Network:
    """The network in `text`. Ports are dropped, and labels become aliases."""
    census.check_dot(text, draft.both_ways)
    parser = _Parser(text, draft)
    try:
        parser.graph()
    except InputError as error:
        raise InputError(f"line {parser.line}: {error}") from None
    return parser.finish()


def _tokens(text: str) -> Iterator[_Token]:
    offset, line = 0, 1
    while offset < len(text):
        if not (match := _TOKEN.match(text, offset)):
            yield _Token("bad", text[offset : offset + 20], line)
            return
        word, end = match[0], match.end()
        if word == "<":
            end = _html_end(text, offset)
            yield _Token("id", text[offset + 1 : end - 1], line)
        elif match.lastgroup == "quoted":
            yield _Token("id", word[1:-1].replace("\\\n", "").replace('\\"', '"'), line)
        elif match.lastgroup == "mark" or word.lower() in _KEYWORDS:
            yield _Token(word.lower(), word, line)
        elif match.lastgroup == "word":
            yield _Token("id", word, line)
            if text.startswith("-", end) and not text.startswith(("--", "->"), end):
                yield _Token("bad", f"{word}-", line)
        line += text.count("\n", offset, end)
        offset = end
    yield _Token("end", "", line)


def _html_end(text: str, start: int) -> int:
    depth = 0
    for angle in _ANGLE.finditer(text, start):
        depth += 1 if angle[0] == "<" else -1
        if not depth:
            return angle.end()
    return len(text)


class _Parser:
    """Recursive descent, with one method for each rule of the grammar."""

    def __init__(self, text: str, draft: Draft) -> None:
        self._tokens = _tokens(text)
        self._next = next(self._tokens)
        self._draft = draft
        self._strict = self._directed = False
        self._edges: dict[object, tuple[str, str, Attributes, int]] = {}
        self._pairs = 0
        self._subgraphs: dict[str, dict[str, None]] = {}

    @property
    def line(self) -> int:
        return self._next.line

    def graph(self) -> None:
        self._strict = self._accept("strict")
        self._directed = self._accept("digraph")
        if not self._directed:
            self._expect("graph", "'graph' or 'digraph'")
        if self._next.kind == "id":
            self._id()
        self._body(_Scope())
        self._accept(";")
        if self._next.kind != "end":
            raise self._unexpected("the end of the file after one graph")

    def finish(self) -> Network:
        for tail, head, attributes, line in self._edges.values():
            both = attributes.get("dir") in ("both", "none")
            kept = {key: value for key, value in attributes.items() if key != "dir" or not both}
            directed = self._directed and not both
            self._draft.add_edge(tail, head, kept, directed=directed, place=f"line {line}")
        return self._draft.finish()

    def _body(self, scope: _Scope) -> None:
        check_nesting(scope.depth + 1)
        self._expect("{", "'{'")
        while not self._accept("}"):
            if not self._accept(";"):
                self._statement(scope)

    def _statement(self, scope: _Scope) -> None:
        kind, line = self._next.kind, self.line
        if kind in ("graph", "node", "edge"):
            self._accept(kind)
            scope.defaults[kind] = self._attributes(scope.defaults.get(kind, {}))
            return
        first = self._id() if kind == "id" else None
        if first is not None and self._accept("="):
            self._id()
            return
        groups = [self._group(scope, first)]
        while self._next.kind in ("--", "->"):
            arrow = "->" if self._directed else "--"
            self._expect(arrow, f"'{arrow}' in a {'digraph' if self._directed else 'graph'}")
            groups.append(self._group(scope, None))
        attributes = self._attributes(scope.defaults.get("edge", {}) if groups[1:] else {})
        if first is not None and not groups[1:]:
            for node in groups[0]:
                self._draft.mention_node(node, attributes)
        for tails, heads in pairwise(groups):
            self._join(tails, heads, attributes, line)

    def _join(self, tails: list[str], heads: list[str], attributes: Attributes, line: int) -> None:
        self._pairs += len(tails) * len(heads)
        check_size(0, self._pairs)
        for ends in product(tails, heads):
            key: object = len(self._edges)
            if self._strict:
                key = ends if self._directed else frozenset(ends)
            if earlier := self._edges.get(key):
                self._edges[key] = (*ends, {**earlier[2], **attributes}, line)
            else:
                self._edges[key] = (*ends, attributes, line)

    def _group(self, scope: _Scope, first: str | None) -> list[str]:
        """The nodes on one side of an edge: a subgraph, or names between commas."""
        if first is None and self._next.kind in ("subgraph", "{"):
            nodes = self._subgraph(scope)
        else:
            nodes = [self._node(scope, self._id() if first is None else first)]
            while self._accept(","):
                nodes.append(self._node(scope, self._id()))
        scope.nodes.update(dict.fromkeys(nodes))
        return nodes

    def _subgraph(self, outer: _Scope) -> list[str]:
        nodes: dict[str, None] = {}
        if self._accept("subgraph") and self._next.kind == "id":
            nodes = self._subgraphs.setdefault(self._id(), {})
        self._body(
            replace(outer, depth=outer.depth + 1, defaults=dict(outer.defaults), nodes=nodes)
        )
        return list(nodes)

    def _node(self, scope: _Scope, name: str) -> str:
        while self._accept(":"):
            self._id()
        is_new = node_name(name) not in self._draft
        return self._draft.mention_node(name, scope.defaults.get("node") if is_new else None)

    def _attributes(self, defaults: Attributes) -> Attributes:
        pairs = []
        while self._accept("["):
            while not self._accept("]"):
                key = self._id()
                pairs.append((key, self._id() if self._accept("=") else "true"))
                self._accept(",")
                self._accept(";")
        attributes = {**defaults, **lower_keys(pairs)} if pairs else defaults
        if len(attributes) > _MOST_ATTRIBUTES:
            raise InputError(f"more than the limit of {_MOST_ATTRIBUTES} attributes")
        return attributes

    def _id(self) -> str:
        pieces = [self._expect("id", "a name")]
        while self._accept("+"):
            pieces.append(self._expect("id", "a string after '+'"))
        return "".join(pieces)

    def _accept(self, kind: str) -> bool:
        if self._next.kind != kind:
            return False
        self._next = next(self._tokens)
        return True

    def _expect(self, kind: str, what: str) -> str:
        text = self._next.text
        if not self._accept(kind):
            raise self._unexpected(what)
        return text

    def _unexpected(self, what: str) -> InputError:
        if self._next.kind == "end":
            return InputError(f"expected {what}, but the file ends; is it cut short?")
        if self._next.kind == "bad":
            return InputError(f"cannot read {quote(self._next.text)}; put names in double quotes")
        return InputError(f"expected {what}, not {quote(self._next.text)}")
