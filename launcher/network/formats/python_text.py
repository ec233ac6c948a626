"""What Python prints into an edge list: tuples as names, numpy's scalars, and attributes."""

import ast
import re
from typing import Any

from launcher.network.draft import lower_keys
from launcher.network.formats.table import first_lines
from launcher.network.text import check_brackets
from launcher.network.values import NUMPY_SCALAR, quote
from ncnode.model.errors import InputError

_INSIDE = r'[^()"\n]'
_TUPLE = (
    rf"\((?=[^\n]{{0,200}}?[,;\t])(?:{_INSIDE}|\((?:{_INSIDE}|\({_INSIDE}*+\))*+\)){{1,200}}+\)"
)
_TWO_TUPLES = re.compile(rf"\s*{_TUPLE}[-\s,;|<>→]+{_TUPLE}")
_LIST_OF_PAIRS = re.compile(rf"\s*{_TUPLE}\s*,\s*{_TUPLE}\s*(?:,\s*{_TUPLE}|,\s*$)")
_TUPLE_CELL = re.compile(rf'"[^"\n]*+"|\{{.*|(?<![^-\s,;|<>→])({_TUPLE})')
_PRINTED_EDGE = re.compile(rf"\(({_TUPLE}),\s*({_TUPLE})(?:,\s*(\{{[^{{}}]*+\}}|[\d.]++))?\)")
_AROUND_EDGES = re.compile(r"\s*(?:\w+\s*=\s*)?(?:\w*Edge\w*View\()?[\s,\[\])]*")
_MOST_ATTRIBUTE_CHARS = 2000


def without_numpy(text: str) -> str:
    """`text` with `1.5` for `np.float64(1.5)`, which is how numpy 2 prints a number."""
    return NUMPY_SCALAR.sub(r"\1", text) if "np." in text or "numpy." in text else text


def with_tuples_quoted(text: str, notes: list[str]) -> str:
    """`text` with quotes round the tuples that name nodes, as those of networkx's grids do.

    A line such as `(1, 2)` is a link. A tuple is a name only where some line starts with two.
    """
    if "(" not in text:
        return text
    if _PRINTED_EDGE.search(text[:1000]) and _AROUND_EDGES.fullmatch(_PRINTED_EDGE.sub("", text)):
        # This is `print(graph.edges)`, where each edge is a tuple of tuples.
        text = "\n".join(" ".join(edge) for edge in _PRINTED_EDGE.findall(text))
    else:
        lines = [line for _, line in first_lines(text)]
        is_one_list = len(lines) == 1 and re.fullmatch(r"[\d\s(),;]*", lines[0])
        if is_one_list or any(map(_LIST_OF_PAIRS.match, lines)):
            return text
        if not any(map(_TWO_TUPLES.match, lines)):
            return text
    notes.append("Took each tuple for the name of one node.")
    return _TUPLE_CELL.sub(_quote_tuple, text)


def _quote_tuple(match: re.Match[str]) -> str:
    """The name is spaced as Python prints it, so that `(0,1)` and `(0, 1)` are one node."""
    return (
        '"' + re.sub(r"(?:\s*[,;]|\t)\s*(?=[^\s)])", ", ", match[1]) + '"' if match[1] else match[0]
    )


def read_attributes(cell: str) -> dict[str, Any]:
    """The attributes that networkx's `write_edgelist` puts after an edge. Nothing is executed."""
    check_brackets(cell)
    cell = cell.replace("\N{NO-BREAK SPACE}", " ")
    try:
        table = ast.parse(cell, mode="eval").body if len(cell) <= _MOST_ATTRIBUTE_CHARS else None
        if isinstance(table, ast.Dict):
            pairs = zip(table.keys, table.values, strict=True)
            return lower_keys((_value(key), _value(value)) for key, value in pairs if key)
    except (ValueError, SyntaxError, RecursionError, MemoryError):
        pass
    raise InputError(f"cannot read the attributes {quote(cell)}")


def _value(node: ast.expr) -> object:
    """A literal's value. Anything else, such as a date, stays text, and matters only if used."""
    match node:
        case ast.Call(func=ast.Name("Decimal") | ast.Name("array"), args=[only]):
            return _value(only)
        case ast.Call(func=ast.Attribute(value=ast.Name("np"), attr="str_"), args=[only]):
            return _value(only)
        case ast.Name("nan"):
            return None
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError):
        return ast.unparse(node)
