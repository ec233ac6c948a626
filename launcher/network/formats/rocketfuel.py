"""Rocketfuel's router maps, `.cch`. Each router has a line, which lists its neighbours:

    uid @location [+] [bb] (neighbours) [&outside] -> <uid> ... {-uid} ... =name[!] rN

A negative uid is an address outside the ISP, and its line is `-uid =name rN`.
"""

import re

from launcher.network.draft import Draft
from launcher.network.formats.table import content_lines
from launcher.network.limits import check_size
from launcher.network.model import Network
from launcher.network.values import count_of, located, quote
from ncnode.model.errors import InputError

_ROUTER = re.compile(
    r"(?P<uid>\d++)\s++@.*?->(?P<neighbours>(?:\s*+(?:<\d++>|\{-?\d++\}))*+)"
    r"\s*+=(?P<name>[^\s!]*+)!?(?:\s++r\d++)?"
)
_OUTSIDE = re.compile(r"-\d++\s.*")


def read(text: str, draft: Draft) -> Network:
    """The network in `text`. Routers are named by uid, and answer to their host names."""
    check_size(text.count("->"), text.count("<"))
    edges: dict[tuple[str, ...], int] = {}
    outside = set()
    for number, raw in content_lines(text):
        line = raw.partition("#")[0].strip()
        if _OUTSIDE.fullmatch(line):
            outside.add(line.split()[0])
            continue
        with located(f"line {number}"):
            if not (router := _ROUTER.fullmatch(line)):
                raise InputError(f"expected a router of a Rocketfuel map, not {quote(line)}")
            draft.declare_node(router["uid"], {"label": router["name"]})
        outside.update(re.findall(r"\{(-?\d+)", router["neighbours"]))
        for neighbour in re.findall(r"<(\d+)", router["neighbours"]):
            edges.setdefault(tuple(sorted((router["uid"], neighbour))), number)
        check_size(0, 2 * len(edges))
    lineless = {end: None for ends in edges for end in ends if end not in draft}
    for node in lineless:
        draft.mention_node(node)
    for (tail, head), number in edges.items():
        draft.add_edge(tail, head, {}, directed=False, place=f"line {number}")
    if lineless:
        draft.notes.append(f"Kept {count_of(len(lineless), 'neighbour')} with no line of its own.")
    if outside:
        draft.notes.append(f"Dropped {count_of(len(outside), 'router')} outside the ISP.")
    return draft.finish()
