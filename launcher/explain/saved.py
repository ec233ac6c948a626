"""The reading of a saved result, which is untrusted and may lack its vectors."""

import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from launcher.explain.reading import Reading
from launcher.network import Multicast, Network, choose_ends, link_ends
from launcher.planning.codes.code import SavedCode, load_result, parse_result
from launcher.planning.codes.vectors import Vector, coding_vectors
from launcher.planning.methods.distributed import solve_distributed
from ncnode.graph import has_turn_cycle, max_flows, prune_turns
from ncnode.model.errors import InputError, RunError, note
from ncnode.search import SearchSettings

ResultSpec = Mapping[str, Any] | str | os.PathLike[str]


class Saved(NamedTuple):
    multicast: Multicast
    reading: Reading


def read_saved(network: Network, result: ResultSpec) -> Saved:
    """A result, its file or its run's folder. Without vectors, it gets an overlay's choice."""
    content = load_result(result) if isinstance(result, str | os.PathLike) else result
    try:
        if isinstance(content, Mapping) and content.get("code") == []:
            raise InputError("it holds no code")
        saved = parse_result(content, network)
        network = saved.network
        source, sinks = choose_ends(network, saved.source, saved.sinks)
        if source is None or not sinks:
            raise InputError(f"neither it nor {network.name} names a source and sinks")
        if not any(network.link(link).tail == source for link in saved.code):
            raise InputError(f"no link of its code leaves the source {source!r}")
        multicast = Multicast(network, source, sinks, saved.rate)
        vectors = _recorded_vectors(content["code"], saved) or _choose_vectors(multicast, saved)
    except InputError as error:
        raise InputError(f"{'the result' if content is result else result}: {error}") from None
    ends = link_ends(network)
    return Saved(multicast, Reading(ends, saved.code, vectors, saved.rate, sinks, saved.spare))


def _recorded_vectors(entries: list[Mapping[str, Any]], saved: SavedCode) -> dict[int, Vector]:
    vectors = {}
    for entry in entries:
        if (vector := entry.get("vector")) is None:
            continue
        is_whole = isinstance(vector, list | tuple) and len(vector) == saved.rate
        if not is_whole or not all(type(each) is int and 0 <= each < 256 for each in vector):
            raise InputError(
                f"the vector of link {entry['id']!r} must be {saved.rate} numbers from 0 to 255"
            )
        vectors[saved.links[entry["id"]]] = tuple(vector)
    return vectors if len(vectors) == len(entries) else {}


def _choose_vectors(multicast: Multicast, saved: SavedCode) -> dict[int, Vector]:
    """Run the overlay's own install on the code. There are none if it could not run it."""
    ends, source, sinks = link_ends(multicast.network), multicast.source, multicast.sinks
    flows = max_flows(ends, source, sinks, turns=saved.code)
    if min(flows.values()) >= saved.rate + saved.spare and not has_turn_cycle(saved.code):
        turns = prune_turns(ends, saved.code, source, sinks)
        with suppress(RunError):
            found = solve_distributed(multicast, turns, SearchSettings("none", spare=saved.spare))
            return coding_vectors(found.outputs)
    note("The overlay could not run this code, so it has no letters. ncnet check says why.")
    return {}
