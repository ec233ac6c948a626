"""Formats that have no reader here, but whose lines could pass for an edge list's."""

import re

from launcher.network.formats.table import SEPARATORS
from ncnode.model.errors import InputError

_BY_EXTENSION = {
    ".yaml": "YAML",
    ".yml": "YAML",
    ".tgf": "Trivial Graph Format (TGF)",
    ".adjlist": "an adjacency list",
    ".metis": "a METIS graph",
    ".g6": "graph6",
    ".s6": "sparse6",
    ".lgl": "an LGL file",
    ".sif": "a Cytoscape SIF file",
    ".ned": "an OMNeT++ NED file",
    ".tcl": "an ns-2 script",
    ".py": "a Python program",
    ".m": "a MATLAB program",
}
_BY_LINE = {
    r"\*(?:vertices|network|arcs|edges)\b": "a Pajek file",
    r"\*(?:node|tie) data": "a NetDraw VNA file",
    r"topology: *\( *\d+ nodes": "a BRITE file",
    r"p (?:edges?|col|sp|max|min|asn|tw|td|ds|cep) \d+ \d+ *$": "a DIMACS file",
    r"\Adl(?: *$|[ ,]+n[mrc]? *[= ] *\d)": "a UCINET DL file",
    r"leda\.graph": "a LEDA graph",
    r"nodedef>": "a GUESS GDF file",
    r"\(tlp ": "a Tulip file",
    r"@nodes *$": "a LEMON graph",
    r">>(?:graph6|sparse6|digraph6)<<": "graph6",
    r"graph \(#nodes|\* graphbase graph": "a GT-ITM file",
    r"(?:node_coord|edge_weight)_section": "a TSPLIB file",
    r"<number of (?:zones|nodes)>": "a TNTP file",
    r"\d+\|\d+\|-1\b": "a list of CAIDA's AS relationships",
    r"demands \d+ *\n *label\b": "a REPETITA file of demands",
    r"router *\n(?:.*\n)+? *link *$": "an ndnSIM topology",
    r"\[(?:nodes|links|switches)\] *$": "a Mini-NDN or INI file",
    r"\$ns (?:duplex|simplex)-link|set ns \[": "an ns-2 script",
    r"from [\w.]+ import \w|def \w+\(.*\):": "a Python program",
    r"[\w-]+: *\n *(?:- |[\w-]+:(?: *$| [^\d\n]))": "YAML",
    r"\w+ ?:(?: \w+)+ *\n *\w+ ?:(?: \w+){2,} *$": "an adjacency list",
}
_SNIFFED_CHARS = 5000


def refuse(extension: str, text: str) -> None:
    """Raise InputError, with the name of the format, if `text` is in one of these."""
    start = re.sub(r"[^\S\n]+", " ", text[:_SNIFFED_CHARS].lstrip())
    named = (
        name
        for pattern, name in _BY_LINE.items()
        if re.search(f"^ ?(?:{pattern})", start, re.IGNORECASE | re.MULTILINE)
    )
    if name := next(named, None) or _BY_EXTENSION.get(extension) or _name_tgf(text):
        raise InputError(
            f"this is {name}, which cannot be read; save it as GraphML, GML, DOT or an edge list"
        )


def _name_tgf(text: str) -> str | None:
    """Recognise TGF, which has a row for each node, then a lone `#`, and then the edges."""
    if not (mark := re.search(r"\n#[ \t,;]*\n", text[: 200 * _SNIFFED_CHARS])):
        return None
    nodes, edges = (
        [re.split(f"[{''.join(SEPARATORS)}]+", line.strip()) for line in part.split("\n")]
        for part in (text[: mark.start()].strip(), text[mark.end() :][:_SNIFFED_CHARS].strip())
    )
    ids = {row[0] for row in nodes}
    is_labelled = all(row[1:2] == row[:1] or ids.isdisjoint(row[1:2]) for row in nodes)
    are_edges = all(row[1:] and ids.issuperset(row[:2]) for row in edges[:-1] or edges)
    return _BY_EXTENSION[".tgf"] if is_labelled and are_edges else None
