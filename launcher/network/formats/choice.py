"""Which reader a file needs, by its name or its content, and which formats have none."""

import re
from collections.abc import Callable, Mapping
from functools import partial

from launcher.network.draft import Draft
from launcher.network.formats import (
    arrows,
    dot,
    edge_list,
    foreign,
    gml,
    graphml,
    matrix,
    matrix_market,
    node_link,
    repetita,
    rocketfuel,
    sndlib,
    steinlib,
    toml,
)
from launcher.network.formats.table import SPACES, is_bracketed, unbracketed
from launcher.network.formats.tidy import PlainRows, tidy
from launcher.network.model import Network
from launcher.network.values import quote
from ncnode.model.errors import InputError, suggest

Reader = Callable[[str, Draft], Network]


def _plain(text: str, draft: Draft) -> PlainRows:
    rows = tidy(text, draft.notes)
    return rows._replace(text=unbracketed(rows.text))


def _read_edges(text: str, draft: Draft) -> Network:
    text, has_header = _plain(text, draft)
    return edge_list.read(text, draft, has_header=has_header, is_sure=True)


READERS: Mapping[str, Reader] = {
    "toml": toml.read,
    "gml": gml.read,
    "graphml": graphml.read,
    "dot": dot.read,
    "json": node_link.read,
    "sndlib": sndlib.read,
    "edges": _read_edges,
    "arrows": lambda text, draft: arrows.read(_plain(text, draft).text, draft),
    "matrix": lambda text, draft: matrix.read(_plain(text, draft).text, draft),
    "mtx": matrix_market.read,
    "cch": rocketfuel.read,
    "steinlib": steinlib.read,
    "repetita": repetita.read,
}
"""By the names that `--format` takes."""
_OTHER_NAMES = {
    "gv": "dot",
    "nodelink": "json",
    "edgelist": "edges",
    "csv": "edges",
    "inet": "edges",
    "adjacencymatrix": "matrix",
    "matrixmarket": "mtx",
    "rocketfuel": "cch",
    "stp": "steinlib",
}
_BY_EXTENSION = {
    ".toml": "toml",
    ".gml": "gml",
    ".graphml": "graphml",
    ".dot": "dot",
    ".gv": "dot",
    ".json": "json",
    ".cch": "cch",
    ".stp": "steinlib",
}
_LIKELY_SEPARATORS = {".csv": ",", ".intra": SPACES}
_COMMENTS = r"(?:\s++|#[^\n]*+|//[^\n]*+|/\*.*?\*/)*+"
_BY_START = {
    r"\s*\?SNDlib|\s*<.{0,500}<networkStructure": "sndlib",
    r"\s*<": "graphml",
    r"\s*[{[]\s*[\"{[]": "json",
    _COMMENTS + r"(?:strict\s+)?(?:di)?graph\b\s*+(?:\"[^\"]*\"|\w+)?\s*\{": "dot",
    _COMMENTS + r"(?:(?:creator|version)\s[^\n]*\s+)*graph\s*\[": "gml",
    _COMMENTS + r"(?:(?:format|source|sinks|rate|links)\s*=|\[\[links)": "toml",
    r"\s*%%?MatrixMarket": "mtx",
    _COMMENTS + r"(?:33D32945|section[\s,;]+(?:comments?|graph)\b)": "steinlib",
    _COMMENTS + r"nodes[\s,;]+(?:\d+[\s,;]+)?label\b": "repetita",
    _COMMENTS + r"(?:\d+\s+@[^\n]*->|-\d+\s+=\S+\s+r\d)": "cch",
}
_SNIFFED_CHARS = 20_000


def named_reader(name: object) -> Reader:
    """The reader of the format that `--format` names."""
    word = re.sub(r"[-_. ]", "", str(name).lower())
    if reader := READERS.get(_OTHER_NAMES.get(word, word)):
        return reader
    hint = suggest(word, READERS) or f"; the formats are {', '.join(READERS)}"
    raise InputError(f"cannot read the format {quote(name)}{hint}")


def guess_reader(extension: str, text: str) -> Reader:
    """The reader that a file's extension asks for, or else its content."""
    start = text[:_SNIFFED_CHARS]
    if re.match(r"\s*<(?:!doctype\s+)?html", start, re.IGNORECASE):
        raise InputError("this is a web page; download the raw file instead")
    if extension in _BY_EXTENSION:
        return READERS[_BY_EXTENSION[extension]]
    if not is_bracketed(text):
        for pattern, name in _BY_START.items():
            if re.match(pattern, start, re.IGNORECASE | re.DOTALL):
                return READERS[name]
        foreign.refuse(extension, text)
    return partial(_read_rows, likely_separator=_LIKELY_SEPARATORS.get(extension))


def _read_rows(text: str, draft: Draft, likely_separator: str | None) -> Network:
    text, has_header = _plain(text, draft)
    if arrows.fits(text):
        return arrows.read(text, draft)
    if matrix.fits(text):
        return matrix.read(text, draft)
    return edge_list.read(text, draft, likely_separator=likely_separator, has_header=has_header)
