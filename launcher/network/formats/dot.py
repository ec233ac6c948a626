"""Graphviz DOT, by the grammar at graphviz.org/doc/info/lang.html.

pydot's parser takes over a millisecond an edge, and twice as long for each level of braces.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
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


@dataclass(slots=True)
class _Scope:
    """A graph or a subgraph. A named subgraph keeps all this when it is opened again."""

    outer: "_Scope | None" = None
    depth: int = 0
    own_defaults: dict[str, Attributes] = field(default_factory=dict)
    nodes: dict[str, None] = field(default_factory=dict)
    subgraphs: dict[str, "_Scope"] = field(default_factory=dict)

    def defaults(self, kind: str) -> Attributes:
        """The attributes that a new node or edge gets here. `kind` says which of the two."""
        inherited = self.outer.defaults(kind) if self.outer else {}
        return _merged(inherited, self.own_defaults.get(kind, {}))


@dataclass(slots=True)
class _DotEdge:
    tail: str
    head: str
    key: str | None
    attributes: Attributes
    line: int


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


def _merged(first: Attributes, second: Attributes) -> Attributes:
    merged = {**first, **second} if first and second else first or second
    if len(merged) > _MOST_ATTRIBUTES:
        raise InputError(f"more than the limit of {_MOST_ATTRIBUTES} attributes")
    return merged


class _Parser:
    """Recursive descent, with one method for each rule of the grammar."""

    def __init__(self, text: str, draft: Draft) -> None:
        self._tokens = _tokens(text)
        self._next = next(self._tokens)
        self._draft = draft
        self._strict = self._directed = False
        self._edges: dict[object, _DotEdge] = {}
        self._pairs = 0
        self._declared: set[str] = set()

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
        for edge in self._edges.values():
            values = lower_keys(edge.attributes.items())
            if both := values.get("dir") in ("both", "none"):
                del values["dir"]
            directed, place = self._directed and not both, f"line {edge.line}"
            self._draft.add_edge(edge.tail, edge.head, values, directed=directed, place=place)
        self._draft.note_slips(meant=self._declared)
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
            scope.own_defaults[kind] = _merged(scope.own_defaults.get(kind, {}), self._attributes())
            scope.defaults(kind)  # This refuses too many of them, on their own line.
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
        attributes = self._attributes()
        if first is not None and not groups[1:]:
            for node in groups[0]:
                self._declared.add(self._draft.mention_node(node, attributes))
        for tails, heads in pairwise(groups):
            self._join(list(tails), list(heads), scope.defaults("edge"), attributes, line)

    def _join(
        self, tails: list[str], heads: list[str], defaults: Attributes, given: Attributes, line: int
    ) -> None:
        """Add edges. As in Graphviz, one that exists takes what is `given`, but no defaults.

        An edge exists if one between the same nodes has its `key`, or if the graph is strict.
        """
        self._pairs += len(tails) * len(heads)
        check_size(0, self._pairs)
        key, attributes = given.get("key"), _merged(defaults, given)
        for ends in product(tails, heads):
            pair = ends if self._directed else frozenset(ends)
            identity = pair if self._strict else len(self._edges) if key is None else (pair, key)
            if (edge := self._edges.get(identity)) is None:
                self._edges[identity] = _DotEdge(*ends, key, attributes, line)
            elif key in (None, edge.key):
                edge.attributes, edge.line = _merged(edge.attributes, given), line

    def _group(self, scope: _Scope, first: str | None) -> Collection[str]:
        """The nodes on one side of an edge: a subgraph, or names between commas."""
        if first is None and self._next.kind in ("subgraph", "{"):
            inner = self._subgraph(scope)
            scope.nodes.update(inner.nodes)
            return inner.nodes
        nodes = [self._node(scope, self._id() if first is None else first)]
        while self._accept(","):
            nodes.append(self._node(scope, self._id()))
        scope.nodes.update(dict.fromkeys(nodes))
        return nodes

    def _subgraph(self, outer: _Scope) -> _Scope:
        scope = _Scope(outer, outer.depth + 1)
        if self._accept("subgraph") and self._next.kind == "id":
            scope = outer.subgraphs.setdefault(self._id(), scope)
        self._body(scope)
        return scope

    def _node(self, scope: _Scope, name: str) -> str:
        while self._accept(":"):
            self._id()
        is_new = node_name(name) not in self._draft
        return self._draft.mention_node(name, scope.defaults("node") if is_new else None)

    def _attributes(self) -> Attributes:
        """Those that a statement gives. An empty value is kept, since it cancels a default."""
        attributes = {}
        while self._accept("["):
            while not self._accept("]"):
                key = self._id()
                attributes[key.lower()] = self._id() if self._accept("=") else "true"
                self._accept(",")
                self._accept(";")
        return _merged({}, attributes)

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
