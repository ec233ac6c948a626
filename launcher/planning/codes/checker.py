"""Verifying a result twice over: by max-flow, and by the rank of its transfer matrices."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from launcher.network import choose_ends, link_ends, load_network
from launcher.planning.codes.code import (
    MisfitError,
    SavedCode,
    count_coding_links,
    load_result,
    parse_result,
)
from launcher.planning.codes.ranks import TransferMatrices
from ncnode.graph import has_turn_cycle, max_flows, prune_turns
from ncnode.graph.units import link_of, unit_of
from ncnode.model.errors import InputError


def check(
    network: Any,
    result: Mapping[str, Any] | str | os.PathLike[str],
    *,
    source: str | None = None,
    sinks: Sequence[str] = (),
    both_ways: bool = False,
    format: str | None = None,
) -> dict[str, Any]:
    """Verify a result, its file or its run's folder. Returns what `ncnet check --json` prints.

    The source and sinks are those given, or else the result's, or else the network's. An invalid
    code gives `valid` False and its `faults`; only input that cannot be read raises InputError.
    """
    loaded = load_network(network, both_ways=both_ways, format=format)
    content = load_result(result) if isinstance(result, str | os.PathLike) else result
    try:
        saved = parse_result(content, loaded)
    except MisfitError as error:
        return {"format": 1, "valid": False, "faults": [str(error)], "sinks": {}}
    except InputError as error:
        raise InputError(f"{'result' if content is result else result}: {error}") from None
    source = saved.source if source is None else source
    source, sinks = choose_ends(saved.network, source, sinks or saved.sinks)
    if source is None or not sinks:
        raise InputError(f"neither {loaded.name} nor the result has a --source and a --sink")
    if source in sinks:
        raise InputError(f"{source!r} is the source, so it cannot be a sink")
    return _verdict(saved, source, sinks) | {"routing_rate": content.get("routing_rate")}


def _verdict(saved: SavedCode, source: str, sinks: Sequence[str]) -> dict[str, Any]:
    links = link_ends(saved.network)
    rate, paths = saved.rate, saved.rate + saved.spare
    flows = max_flows(links, source, sinks, turns=saved.code, limit=paths)
    transfers = TransferMatrices(links, prune_turns(links, saved.code, source, sinks), sinks)
    ranks = transfers.ranks(paths)
    figures = {sink: {"max_flow": flows[sink], "rank": ranks[sink]} for sink in sinks}
    wanted = f"{paths} (rate {rate} and spare {saved.spare})" if saved.spare else rate
    faults = [
        f"sink {sink!r} has max-flow {flows[sink]} and rank {ranks[sink]}, not {wanted}"
        for sink in sinks
        if min(flows[sink], ranks[sink]) < paths
    ]
    if saved.spare:
        for sink, without in transfers.ranks_without_each_link(rate).items():
            figures[sink]["rank_with_a_link_gone"] = least = min(without.values(), default=0)
            if least < min(rate, ranks[sink]):
                tail, head = links[min(without, key=without.__getitem__)]
                faults.append(f"sink {sink!r} has rank {least} with {tail} -> {head} gone")
    if saved.spare and saved.network.unit_bps:
        faults += _faults_without_each_link(saved, source, sinks)
    coding = count_coding_links(saved.code)
    if saved.coding_links not in (None, coding):
        faults.append(f"coding_links is {saved.coding_links}, but the code has {coding}")
    return {
        "format": 1,
        "valid": not faults,
        "faults": faults,
        "sinks": figures,
        "rate": rate,
        "spare": saved.spare,
        "unit_bps": saved.network.unit_bps,
        "coding_links": coding,
        "cycle_free": not has_turn_cycle(saved.code),
    }


def _faults_without_each_link(saved: SavedCode, source: str, sinks: Sequence[str]) -> Iterator[str]:
    """The units of a link fail together, so a spare must cover all of them."""
    links = link_ends(saved.network)
    for gone in sorted({link_of(unit) for unit in saved.code if unit_of(unit)}):
        left = {unit: links[unit] for unit in saved.code if link_of(unit) != gone}
        code = prune_turns(left, saved.code, source, sinks)
        flows = max_flows(links, source, sinks, turns=code, limit=saved.rate)
        if flows[sink := min(flows, key=flows.__getitem__)] < saved.rate:
            link = saved.network.link(gone)
            yield f"sink {sink!r} has max-flow {flows[sink]} with {link.tail} -> {link.head} gone"
