"""The delay of each link, from what its file says of time or of distance."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from launcher.network.model import Link, Network
from launcher.network.values import as_number, count_of, is_number, located, quote, some_of
from ncnode.model.errors import InputError, note

Place = tuple[float, float]
"""A longitude and a latitude, in degrees."""

_FIBRE_KM_PER_S = 200_000
_EARTH_RADIUS_KM = 6371.0
_UNIT = r"(?P<prefix>[nuµμm]|nano|micro|milli|)s(?:ec|econd)?s?"
_SECONDS = {"": 1.0, "m": 1e-3, "milli": 1e-3, "n": 1e-9, "nano": 1e-9}
_MICROSECOND = 1e-6
_LATENCY_KEY = re.compile(rf"(?:link|prop|propagation)?_?(?:delay|latency)[_ (\[]*({_UNIT})?[)\]]?")
_LATENCY = re.compile(rf"(?P<number>\d*[.,]?\d+(?:e[-+]?\d+)?)\s*(?:{_UNIT})?")
_PLACE_KEYS = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"))
_KM_KEYS = ("dist", "km", "length_km", "distance_km", "length_(km)", "distance_(km)")
"""`dist` is TopoHub's. A bare `length` is left out: it is as often in pixels or in metres."""
_MOST_NAMED = 8


def with_delays(network: Network) -> tuple[Network, tuple[int, ...]]:
    """`network` with each link's delay in force, and the ids of the links that have no length."""
    links, unknown, bare = [], [], None
    for link in network.links:
        with located(f"{network.name}: the link {link.tail} -> {link.head}"):
            if link.impairment.delay_s:
                delay_s = link.impairment.delay_s
            elif latency := network.latencies.get(link.id):
                delay_s = _seconds(latency)
                bare = bare or (latency if delay_s and latency[-1].isdigit() else None)
            elif link.id in network.lengths_km:
                delay_s = network.lengths_km[link.id] / _FIBRE_KM_PER_S
            else:
                delay_s = 0.0
                unknown.append(link)
            links.append(replace(link, impairment=replace(link.impairment, delay_s=delay_s)))
    notes = [f"Took delays with no unit, such as {bare}, for milliseconds."] if bare else []
    notes += [_describe_unknown(unknown, len(links))] if unknown else []
    for text in notes:
        note(text)
    delayed = replace(network, links=tuple(links), notes=(*network.notes, *notes))
    return delayed, tuple(link.id for link in unknown)


def latency_key(keys: Iterable[str]) -> tuple[str, str]:
    """The attribute that holds edges' delays, and the unit that its name states, if any."""
    for key in keys:
        if match := _LATENCY_KEY.fullmatch(key):
            return key, match[1] or ""
    return "delay", ""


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


def _seconds(latency: str) -> float:
    if not (match := _LATENCY.fullmatch(latency.lower())):
        raise InputError(f"its delay {quote(latency)} is not a time such as 20ms")
    prefix = "m" if match["prefix"] is None else match["prefix"]
    return float(match["number"].replace(",", ".")) * _SECONDS.get(prefix, _MICROSECOND)


def _describe_unknown(links: list[Link], total: int) -> str:
    if len(links) == total:
        return "No link has a delay or a length, so --delays has no effect."
    pairs = {
        frozenset((link.tail, link.head)): f"{link.tail} - {link.head}" for link in links[::-1]
    }
    named = some_of(sorted(pairs.values()), _MOST_NAMED)
    return f"{count_of(len(links), 'unit link')} of {total:,} had no length, so no delay: {named}."
