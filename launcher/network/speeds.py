"""The speed of each link, from what its file says of bit rates or of the kind of line."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from launcher.network.delays import stated_value
from launcher.network.model import Link, Network, name_pairs, with_notes
from launcher.network.values import count_of, is_number, located, quote
from ncnode.model.errors import InputError
from ncnode.model.impairment import MIN_BANDWIDTH_BPS

_UNIT = r"(?P<prefix>[kmgt]i?|)(?P<thing>bits?|bytes?|b|)(?P<per>/s(?:ec)?|ps|_s|)"
_THOUSANDS = r"[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?"
_NUMBER = rf"{_THOUSANDS}|\d*[.,]?\d+(?:e[-+]?\d{{1,2}})?"
_SPEED = re.compile(rf"(?P<number>{_NUMBER})\s*(?P<unit>{_UNIT})", re.IGNORECASE)
_SPEED_KEY = re.compile(
    r"(?:link|data|bit)?_?(?:bandwidth|bw|speed|capacity|rate)"
    rf"[_ (\[]*(?P<unit>{_UNIT})[)\]]?|(?P<alone>[kmg](?:bit|bit/s|bps|b/s))"
)
_ZOO_RAW, _ZOO_LABEL = "linkspeedraw", "linklabel"
"""The Topology Zoo gives some edges a speed in bit/s, and others only a label such as OC-192."""
_LABELLED_RATE = re.compile(
    r"(?:(\d{1,3}) ?[x*] ?)?(\d{1,6}(?:\.\d+)?) ?([kmg])(?:b(?:it)?(?:/s|ps)?|e|ige)?\b"
)
_LABELLED_LINE = re.compile(r"(?:(\d{1,3}) ?[x*] ?)?\b(oc|stm)-? ?(\d{1,3})(?:c?\b|x(\d{1,2}))")
_LINE_BPS = {"oc": 51.84e6, "stm": 155.52e6}
"""SONET's OC-n and SDH's STM-n run at n times these rates."""
_NAMED_BPS = {"t1": 1.544e6, "e1": 2.048e6, "e3": 34.368e6, "t3": 44.736e6, "ds3": 44.736e6}
_NAMED_BPS |= {"fe": 1e8, "ge": 1e9, "gige": 1e9}
_LEAST_BARE_BPS = 1e6
"""If a file's speeds have no unit and all are below this, they are in Mbit/s, as in Mininet."""


def with_speeds(network: Network, scale: float = 1.0) -> Network:
    """`network` with each link's speed, times `scale`, in force as its bandwidth."""
    if not is_number(scale) or not 0 < scale < math.inf:
        raise InputError(f"the speeds' scale must be a number above 0, not {quote(scale)}")
    bare_bps, notes = _unit_of_bare_speeds(network.speeds.values())
    links, unknown = [], []
    for link in network.links:
        with located(f"{network.name}: the link {link.tail} -> {link.head}"):
            bps = link.impairment.bandwidth_bps
            if bps is None and link.id in network.speeds:
                # Maps write 0 for a speed that is not known.
                bps = _bits_per_second(network.speeds[link.id], bare_bps) or None
            if bps is None:
                unknown.append(link)
            links.append(link if bps is None else _paced(link, bps * scale))
    notes += [_describe_unknown(unknown, len(links))] if unknown else []
    return with_notes(replace(network, links=tuple(links)), notes)


def speed_keys(keys: Iterable[str]) -> dict[str, str]:
    """The attributes that may hold edges' speeds, best first, with the unit that each implies."""
    keys = list(keys)
    if _ZOO_RAW in keys or _ZOO_LABEL in keys:
        return {key: "bit" for key in (_ZOO_RAW, _ZOO_LABEL) if key in keys}
    matches = filter(None, map(_SPEED_KEY.fullmatch, keys))
    return {match[0]: match["alone"] or match["unit"] for match in matches}


def stated_speed(edge: Mapping[str, Any], keys: Mapping[str, str]) -> str | None:
    """An edge's speed as text, with the unit that its key implies. `keys` is from `speed_keys`."""
    if _ZOO_LABEL in edge and _ZOO_RAW not in edge:
        return _read_label(str(edge[_ZOO_LABEL]))
    return stated_value(edge, keys)


def _read_label(label: str) -> str | None:
    """The one speed that a label names. A range or a bound, such as `<10 Gbps`, names none."""
    label = label[:200].lower()
    if re.search(r"[<>]|\d ?(?:-|to) ?\d", label):
        return None
    found = {
        int(times or 1) * float(number) * _prefix_value(prefix)
        for times, number, prefix in _LABELLED_RATE.findall(label)
    }
    found = found or {
        int(before or after or 1) * int(level) * _LINE_BPS[kind]
        for before, kind, level, after in _LABELLED_LINE.findall(label)
    }
    found = found or {_NAMED_BPS[word] for word in label.split() if word in _NAMED_BPS}
    return f"{found.pop():.0f}bit" if len(found) == 1 else None


def _unit_of_bare_speeds(speeds: Iterable[str]) -> tuple[float, list[str]]:
    """The bits a second that a speed of 1 with no unit stands for, and a note that says so."""
    matches = filter(None, map(_SPEED.fullmatch, set(speeds)))
    highest = max((_number(match["number"]) for match in matches if not match["unit"]), default=0)
    bps, unit = (1.0, "bit/s") if highest >= _LEAST_BARE_BPS else (1e6, "Mbit/s")
    return bps, [f"Took speeds with no unit, such as {quote(highest)}, for {unit}."] * bool(highest)


def _bits_per_second(speed: str, bare_bps: float) -> float:
    if not (match := _SPEED.fullmatch(speed)):
        raise InputError(f"its speed {quote(speed)} is not a bit rate such as 10Mbit")
    if not match["unit"]:
        return _number(match["number"]) * bare_bps
    # MB/s and MBps are bytes, but MBPS is only Mbps in capitals.
    in_bytes = match["thing"].lower().startswith("byte") or speed.endswith(("B/s", "Bps"))
    return (
        _number(match["number"]) * _prefix_value(match["prefix"].lower()) * (8 if in_bytes else 1)
    )


def _number(text: str) -> float:
    return float(text.replace(",", "" if re.fullmatch(_THOUSANDS, text) else "."))


def _prefix_value(prefix: str) -> float:
    power = " kmgt".index(prefix[:1] or " ")
    return float((1024 if prefix.endswith("i") else 1000) ** power)


def _paced(link: Link, bps: float) -> Link:
    if bps and not MIN_BANDWIDTH_BPS <= bps < math.inf:
        raise InputError(
            f"its speed comes to {bps:g} bit/s, but the least is 1kbit; raise --speeds-scale"
        )
    return replace(link, impairment=replace(link.impairment, bandwidth_bps=bps))


def _describe_unknown(links: list[Link], total: int) -> str:
    if len(links) == total:
        return "The file gives no link a speed, so --speeds has no effect."
    return (
        f"The file gives no speed for {count_of(len(links), 'unit link')} of {total:,}: "
        f"{name_pairs(links)}. Such links run at --link-rate, or else have no limit."
    )
