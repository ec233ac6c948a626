"""Refusing a file that is past the limits before it is parsed.

Parsing 32 MiB takes many seconds and much memory, but a regular expression counts its nodes and
edges at little cost. These counts ignore the grammar, and may miss some. The readers then count
exactly as they go.
"""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from launcher.network import limits
from launcher.network.limits import check_size

_STRING = r'"(?:[^"\\]++|\\.)*+"'
_NAME = r"""(?:"[^"\n]{1,200}+"|'[^'\n]{1,200}+'|[-+\d.]{1,200}+)"""
_WORD = r'(\w++|"[^"\n]++")'
_ARROW_LINK = re.compile(
    rf"(?:\A|[\n;{{])[ \t]*+{_WORD}[ \t]*+([-<=>→←↔]++)[ \t]*+{_WORD}"
    r"(?=[ \t]*+(?:[-\n;:[<=]|[\d.]++\n))"
)
_PIECE_LINKS = 10_000


def check_arrows(text: str, both_ways: bool) -> None:
    one_way = text.count("->") + text.count("→")
    check_size(0, one_way * (1 + both_ways) + text.count("<->") + 2 * text.count(" -- "))
    links = 0
    for arrows in _arrows_by_piece(text):
        for arrow, times in arrows.items():
            is_one_way = (arrow[0] in "<←") != (arrow[-1] in ">→")
            links += times * (1 if is_one_way and not both_ways else 2)
        check_size(0, links)


def _arrows_by_piece(text: str) -> Iterator[Counter[str]]:
    """Count the arrows that join two plain names, one piece of the text at a time.

    This also refuses the file as soon as it has too many names.
    """
    nodes: set[str] = set()
    matches = _ARROW_LINK.finditer(text)
    while links := [match.groups() for match in islice(matches, _PIECE_LINKS)]:
        tails, arrows, heads = zip(*links, strict=True)
        nodes.update(name.strip('"') for name in {*tails, *heads})
        check_size(len(nodes), 0)
        yield Counter(arrows)


def check_gml(text: str, both_ways: bool) -> None:
    directed = _has(r"\bdirected\s+\"?(?:1|true)", text) and not both_ways
    _check(text, _count(r"node\s*+\[", text), _count(r"edge\s*+\[", text), directed)


def check_xml(text: str, edge_tag: str, both_ways: bool) -> None:
    directed = _has(r"""(?:default=["']directed|directed=["'](?:true|1))""", text) and not both_ways
    nodes, edges = (_count(rf"<(?:\w++:)?{tag}\s", text) for tag in ("node", edge_tag))
    _check(text, nodes, edges, directed)


def check_sndlib(text: str) -> None:
    sections = {}
    for name in ("NODES", "LINKS"):
        if section := re.search(rf"{name}\s*+\((.*?)(?:\n\s*+\)|\Z)", text, re.DOTALL):
            sections[name] = _count(r"\n[^\S\n]*+[^\s#]", section[1])
    check_size(sections.get("NODES", 0), 2 * sections.get("LINKS", 0))


def check_dot(text: str, both_ways: bool) -> None:
    arrows, dashes = text.count("->"), _count(r"--(?<!---)(?![->])", text)
    is_digraph = _has(r"\bdigraph\b", text)
    # A strict graph may give an edge in both orders, and still has it once.
    once = _has(r"\bstrict\b", text) or (is_digraph and not both_ways)
    declared = re.finditer(rf"[\n;]\s*+(\w++|{_STRING})\s*+\[", text)
    nodes = set()
    for match in declared:
        nodes.add(match[1].strip('"'))
        check_size(len(nodes) - len(("graph", "node", "edge")), 0)
    _check(text, 0, arrows if is_digraph else dashes, once)
    check_size(0, sum(found["->"] for found in _arrows_by_piece(text)))


def check_json(text: str, both_ways: bool) -> None:
    value = rf'(?:[^][{{}}"]++|{_STRING})*+'
    for _ in range(3):
        value = rf'(?:[^][{{}}"]++|{_STRING}|[\[{{]{value}[]}}])*+'
    item = re.compile(rf'\s*+(?:[\[{{]{value}[]}}]|{_STRING}|[^][{{}}",]++)\s*+,?')

    def length(key: str) -> int:
        count, match = 0, re.search(rf'"(?:{key})"\s*+:\s*+\[\s*+', text, re.IGNORECASE)
        while match and count <= limits.MAX_LINKS and (match := item.match(text, match.end())):
            count += 1
        return count

    check_size(length("nodes"), 0)
    directed = _has(r'"directed"\s*:\s*(?:true|1)', text) and not both_ways
    _check(text, 0, length("edges|links"), directed)


def check_toml(text: str, both_ways: bool) -> None:
    nodes: set[str] = set()
    entries = 0
    pair = rf"\[(?<!sinks = \[)(?<!sinks=\[)\s*+({_NAME})\s*+,\s*+({_NAME})\s*+,?\s*+\]"
    table = rf"from\s*+=\s*+({_NAME})(?:[\s,]*+to\s*+=\s*+({_NAME}))?"
    for pattern in (pair, table):
        for match in re.finditer(pattern, text):
            entries += 1
            nodes.add(match[1].strip("\"'"))
            nodes.add((match[2] or match[1]).strip("\"'"))
            check_size(len(nodes), entries)
    links = entries + _extra_links(r"capacity\s*+=\s*+(\d{1,4})\b", text)[0]
    returning = _count(r"both_ways\s*+=\s*+true", text)
    check_size(0, 2 * links if both_ways or returning >= entries else links + returning)


def _check(text: str, nodes: int, edges: int, directed: bool) -> None:
    check_size(nodes, edges * (1 if directed else 2))
    extra, most = _extra_links(r"unit_links[\s\"=:]++(\d{1,4})\b", text)
    if not most:
        # If even one capacity is not a bare digit, all capacities are bit rates and add no links.
        extra, most = _extra_links(r"capacity[\s\"=:]++(\d)(?![\w.]| [kKMG])", text)
        extra *= text.count("capacity") == _count(r"capacity[\s\"=:]++\d(?![\w.]| [kKMG])", text)
    check_size(0, (edges + extra) * (1 if directed else 2))


def _extra_links(pattern: str, text: str) -> tuple[int, int]:
    """Sum up the edges' counts of unit links, which `pattern` finds.

    Returns how many links they add to the one that each edge has anyway, and the highest count.
    """
    counts = Counter(int(match[1]) for match in re.finditer(pattern, text))
    return sum((count - 1) * times for count, times in counts.items()), max(counts, default=0)


def _count(pattern: str, text: str) -> int:
    """How often `pattern` occurs. The count stops once it is past every limit."""
    matches = zip(range(limits.MAX_LINKS + 1), re.finditer(pattern, text), strict=False)
    return sum(1 for _ in matches)


def _has(pattern: str, text: str) -> bool:
    return re.search(pattern, text, re.IGNORECASE) is not None
