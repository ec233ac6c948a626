"""The delay of each link, from what its file says of time or of distance."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from launcher.network.model import Link, Network, name_pairs, with_notes
from launcher.network.values import as_number, count_of, is_number, located, quote
from ncnode.model.errors import InputError

Place = tuple[float, float]
"""A longitude and a latitude, in degrees."""

_FIBRE_KM_PER_S = 200_000
_EARTH_RADIUS_KM = 6371.0
_UNIT = r"(?P<prefix>[nuµμm]|nano|micro|milli|)s(?:ec|econd)?s?"
_SECONDS = {"": 1.0, "m": 1e-3, "milli": 1e-3, "n": 1e-9, "nano": 1e-9}
_MICROSECOND = 1e-6
_LATENCY_KEY = re.compile(rf"(?:link|prop|propagation)?_?(?:delay|latency)[_ (\[]*({_UNIT})?[)\]]?")
_JITTER_KEY = re.compile(rf"(?:link)?_?jitter[_ (\[]*({_UNIT})?[)\]]?")
_LATENCY = re.compile(rf"(?P<number>\d*[.,]?\d+(?:e[-+]?\d+)?)\s*(?:{_UNIT})?")
_PLACE_KEYS = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"))
_KM_KEYS = ("dist", "km", "length_km", "distance_km", "length_(km)", "distance_(km)")
"""`dist` is TopoHub's. A bare `length` is left out: it is as often in pixels or in metres."""


def with_delays(network: Network) -> tuple[Network, tuple[int, ...]]:
    """`network` with delays and jitter in force, and the ids of the links that have no length."""
    links, unknown = [], []
    for link in network.links:
        with located(f"{network.name}: the link {link.tail} -> {link.head}"):
            if (delay_s := _delay_s(network, link)) is None:
                unknown.append(link)
            jitter_s = link.impairment.jitter_s or _seconds(
                network.jitters.get(link.id, "0"), "jitter"
            )
            delayed = replace(link.impairment, delay_s=delay_s or 0.0, jitter_s=jitter_s)
            links.append(replace(link, impairment=delayed))
    stated = (*network.latencies.values(), *network.jitters.values())
    bare = next((text for text in stated if text[-1:].isdigit() and text.strip("0.,")), None)
    notes = [f"Took delays with no unit, such as {bare}, for milliseconds."] if bare else []
    notes += [_describe_unknown(unknown, len(links))] if unknown else []
    return with_notes(replace(network, links=tuple(links)), notes), tuple(
        each.id for each in unknown
    )


def latency_keys(keys: Iterable[str]) -> dict[str, str]:
    """The attributes that hold edges' delays, each with the unit that its name states, if any."""
    return {match[0]: match[1] or "" for match in filter(None, map(_LATENCY_KEY.fullmatch, keys))}


def jitter_keys(keys: Iterable[str]) -> dict[str, str]:
    """The attributes that hold edges' jitter, each with the unit that its name states, if any."""
    return {match[0]: match[1] or "" for match in filter(None, map(_JITTER_KEY.fullmatch, keys))}


def stated_value(edge: Mapping[str, Any], keys: Mapping[str, str]) -> str | None:
    """The text under the first of `keys` that an edge has, with the unit that the key implies."""
    for key, unit in keys.items():
        if key in edge:
            text = str(edge[key]).strip()
            return text + unit * text[-1:].isdigit()
    return None


def places_on_earth(nodes: Mapping[str, Mapping[str, Any]]) -> dict[str, Place]:
    """Where the nodes are. `x`, `y` and `pos` may be a drawing's, so they never count."""
    places = {}
    for node, attributes in nodes.items():
        for keys in _PLACE_KEYS if attributes else ():
            east, north = (as_number(attributes.get(key)) for key in keys)
            if is_number(east) and is_number(north):
                places[node] = east, north
    valid = {node: at for node, at in places.items() if abs(at[0]) <= 180 and abs(at[1]) <= 90}
    # SNDlib and TopoHub call the coordinates of a plane longitude and latitude too.
    return valid if len(valid) >= 0.9 * len(places) else {}


def length_km(tail: Place | None, head: Place | None, edge: Mapping[str, Any]) -> float | None:
    """The great-circle distance between an edge's ends, or else the length that it states."""
    if tail and head:
        lon1, lat1, lon2, lat2 = map(math.radians, (*tail, *head))
        across = math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
        haversine = math.sin((lat2 - lat1) / 2) ** 2 + across
        return 2 * _EARTH_RADIUS_KM * math.asin(min(math.sqrt(haversine), 1.0))
    for key in _KM_KEYS if edge else ():
        if key in edge and is_number(km := as_number(edge[key])) and 0 <= km < 1e9:
            return float(km)
    return None


def _delay_s(network: Network, link: Link) -> float | None:
    if link.impairment.delay_s:
        return link.impairment.delay_s
    if latency := network.latencies.get(link.id):
        return _seconds(latency, "delay")
    km = network.lengths_km.get(link.id)
    return None if km is None else km / _FIBRE_KM_PER_S


def _seconds(text: str, what: str) -> float:
    if not (match := _LATENCY.fullmatch(text.lower())):
        raise InputError(f"its {what} {quote(text)} is not a time such as 20ms")
    prefix = "m" if match["prefix"] is None else match["prefix"]
    return float(match["number"].replace(",", ".")) * _SECONDS.get(prefix, _MICROSECOND)


def _describe_unknown(links: list[Link], total: int) -> str:
    if len(links) == total:
        return "No link has a delay or a length, so --delays has no effect."
    named = name_pairs(links)
    return f"{count_of(len(links), 'unit link')} of {total:,} had no length, so no delay: {named}."
