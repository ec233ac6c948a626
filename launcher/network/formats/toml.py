"""The project's own network file."""

import json
import re
import tomllib
from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

from launcher.network.draft import Draft
from launcher.network.formats import census
from launcher.network.impairments import IMPAIRMENT_KEYS, NEEDED_KEYS, read_impairment
from launcher.network.limits import (
    MAX_CAPACITY,
    MAX_NAME_CHARS,
    MAX_RATE,
    check_nesting,
    check_size,
)
from launcher.network.model import Link, Network
from launcher.network.slips import describe_slips
from launcher.network.text import check_brackets
from launcher.network.values import cost_value, count_of, located, node_name, quote, whole_number
from ncnode.model.errors import InputError, suggest

FORMAT = 1

_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*",
    re.DOTALL,
)
_DOTTED = re.compile(r"\.[\w \t.-]*")
_FILE_KEYS = ("format", "source", "sinks", "rate", "links")
_LINK_KEYS = ("from", "to", "capacity", "both_ways", "cost", "coding_cost", *IMPAIRMENT_KEYS)


def read(text: str, draft: Draft) -> Network:
    """The network in `text`."""
    census.check_toml(text, draft.both_ways)
    table = _parse(text)
    if isinstance(table.get("format"), str):
        raise InputError(f"format must be a number, with no quotes: format = {FORMAT}")
    if table.get("format", FORMAT) != FORMAT:
        raise InputError(f"format {quote(table['format'])} is unknown; this version reads {FORMAT}")
    _check_keys(table, _FILE_KEYS)
    links, latencies = _read_links(table.get("links"), draft)
    nodes = dict.fromkeys(end for link in links for end in (link.tail, link.head))
    check_size(len(nodes), len(links))
    sinks = table.get("sinks", [])
    if not isinstance(sinks, list):
        raise InputError(f'sinks must be a list such as ["t1", "t2"], not {quote(sinks)}')
    source = _known_node(table["source"], nodes, "source") if "source" in table else None
    sinks = [_known_node(sink, nodes, "sinks") for sink in sinks]
    draft.notes += describe_slips(((link.tail, link.head) for link in links), {source, *sinks})
    return Network(
        draft.name,
        tuple(nodes),
        tuple(links),
        source=source,
        sinks=tuple(sinks),
        rate=whole_number(table["rate"], "rate", MAX_RATE) if "rate" in table else None,
        notes=tuple(draft.notes),
        latencies=latencies,
    )


def write(network: Network) -> str:
    """The file of a generated network: its multicast and links, without costs or impairments."""
    lines = [
        f"format = {FORMAT}",
        f"source = {json.dumps(network.source)}",
        f"sinks = {json.dumps(network.sinks)}",
        f"rate = {network.rate}",
        "links = [",
    ]
    for ends, capacity in Counter((link.tail, link.head) for link in network.links).items():
        tail, head = map(json.dumps, ends)
        wide = f"{{ from = {tail}, to = {head}, capacity = {capacity} }}"
        lines.append(f"  {wide}," if capacity > 1 else f"  [{tail}, {head}],")
    return "\n".join([*lines, "]", ""])


def _parse(text: str) -> dict[str, Any]:
    code = _STRING_OR_COMMENT.sub("", text)
    check_brackets(code)
    # A dotted key nests too, and tomllib takes quadratic time over a long one.
    check_nesting(max((key[0].count(".") for key in _DOTTED.finditer(code)), default=0))
    if any(len(word[0]) > MAX_NAME_CHARS for word in re.finditer(r"\w+", code)):
        raise InputError(f"a key or number is over the limit of {MAX_NAME_CHARS} characters")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = "; use straight quotes" if re.search("[\u2018\u201c\u201d]", code) else ""
        raise InputError(f"not valid TOML: {error}{hint}") from None


def _check_keys(table: Mapping[str, Any], known: Collection[str]) -> None:
    for key in table:
        if key not in known:
            hint = suggest(key, known) or f"; the keys are {', '.join(known)}"
            raise InputError(f"unknown key {quote(key)}{hint}")


def _known_node(value: object, nodes: Collection[str], key: str) -> str:
    with located(key):
        name = node_name(value)
        if name not in nodes:
            raise InputError(f"no link touches {name!r}{suggest(name, nodes)}")
    return name


def _read_links(entries: object, draft: Draft) -> tuple[list[Link], dict[int, str]]:
    """The unit links, and by their ids the delays that are stated."""
    if not isinstance(entries, list) or not entries:
        raise InputError('needs a list of links, such as links = [["s", "t"]]')
    links: list[Link] = []
    latencies: dict[int, str] = {}
    loops = 0
    for number, entry in enumerate(entries, 1):
        with located(f"link {number}"):
            added = _unit_links(entry, len(links), draft.both_ways)
        if isinstance(entry, dict) and "delay" in entry:
            latencies |= {link.id: str(entry["delay"]) for link in added}
        loops += not added
        links += added
        check_size(0, len(links))
    if loops:
        draft.notes.append(f"Dropped {count_of(loops, 'self-loop')}.")
    return links, latencies


def _unit_links(entry: object, first_id: int, all_both_ways: bool) -> list[Link]:
    """The unit links of one entry: those from `from` to `to`, then any that run back."""
    if isinstance(entry, list) and len(entry) == 2:
        entry = {"from": entry[0], "to": entry[1]}
    if not isinstance(entry, dict):
        raise InputError(f'expected ["a", "b"] or {{ from = "a", to = "b" }}, not {quote(entry)}')
    _check_keys(entry, _LINK_KEYS)
    if "from" not in entry or "to" not in entry:
        raise InputError("needs both 'from' and 'to'")
    tail, head = node_name(entry["from"]), node_name(entry["to"])
    capacity = whole_number(entry.get("capacity", 1), "capacity", MAX_CAPACITY)
    both_ways = entry.get("both_ways", False)
    if not isinstance(both_ways, bool):
        raise InputError(f"both_ways must be true or false, not {quote(both_ways)}")
    cost = cost_value(entry.get("cost", 1))
    coding_cost = cost_value(entry.get("coding_cost", 1), "coding_cost")
    for key, needed in NEEDED_KEYS.items():
        if key in entry and needed not in entry:
            raise InputError(f"{key!r} needs {needed!r} on the same link")
    impairment = read_impairment(entry)
    ends = [(tail, head)] * capacity + [(head, tail)] * (capacity * (both_ways or all_both_ways))
    return [
        Link(number, *pair, cost, coding_cost, impairment)
        for number, pair in enumerate(ends, first_id)
        if tail != head
    ]
