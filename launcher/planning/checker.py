"""Verifying a result twice over: by max-flow, and by the rank of its transfer matrices.

The arithmetic here is that of galois, so the check shares none with the nodes or the solvers.
"""

import os
from collections.abc import Mapping, Sequence
from graphlib import TopologicalSorter
from typing import Any

import numpy as np

from launcher.network import Network, choose_ends, link_ends, load_network
from launcher.planning.code import (
    MisfitError,
    SavedCode,
    count_coding_links,
    has_turn_cycle,
    load_result,
    parse_result,
)
from ncnode.graph import Links, max_flows, prune_turns
from ncnode.model.errors import InputError
from ncnode.model.site import Code

_FIELD_ORDER = 2**16
_DRAWS = 4
"""Random coefficients may lose rank by chance but never gain it, so the best draw counts."""
_PRODUCTS_WORTH_COMPILING = 500_000
"""galois takes seconds to compile its arithmetic, which only a large code repays."""


def check(
    network: Any,
    result: Mapping[str, Any] | str | os.PathLike[str],
    *,
    source: str | None = None,
    sinks: Sequence[str] = (),
) -> dict[str, Any]:
    """Verify a result, its file or its run's folder. Returns what `ncnet check --json` prints.

    The source and sinks are those given, or else the result's, or else the network's. An invalid
    code gives `valid` False and its `faults`; only input that cannot be read raises InputError.
    """
    loaded = load_network(network)
    content = load_result(result) if isinstance(result, str | os.PathLike) else result
    try:
        saved = parse_result(content, loaded)
    except MisfitError as error:
        return {"format": 1, "valid": False, "faults": [str(error)], "sinks": {}}
    except InputError as error:
        raise InputError(f"{'result' if content is result else result}: {error}") from None
    source = saved.source if source is None else source
    source, sinks = choose_ends(loaded, source, sinks or saved.sinks)
    if source is None or not sinks:
        raise InputError(f"neither {loaded.name} nor the result has a --source and a --sink")
    if source in sinks:
        raise InputError(f"{source!r} is the source, so it cannot be a sink")
    return _verdict(loaded, saved, source, sinks)


def _verdict(
    network: Network, saved: SavedCode, source: str, sinks: Sequence[str]
) -> dict[str, Any]:
    links = link_ends(network)
    flows = max_flows(links, source, sinks, turns=saved.code, limit=saved.rate)
    ranks = _ranks(links, prune_turns(links, saved.code, source, sinks), sinks, saved.rate)
    faults = [
        f"sink {sink!r} has max-flow {flows[sink]} and rank {ranks[sink]}, not {saved.rate}"
        for sink in sinks
        if min(flows[sink], ranks[sink]) < saved.rate
    ]
    coding = count_coding_links(saved.code)
    if saved.coding_links not in (None, coding):
        faults.append(f"coding_links is {saved.coding_links}, but the code has {coding}")
    return {
        "format": 1,
        "valid": not faults,
        "faults": faults,
        "sinks": {sink: {"max_flow": flows[sink], "rank": ranks[sink]} for sink in sinks},
        "rate": saved.rate,
        "coding_links": coding,
        "cycle_free": not has_turn_cycle(saved.code),
    }


def _ranks(links: Links, code: Code, sinks: Sequence[str], rate: int) -> dict[str, int]:
    """The rank of each sink's transfer matrix, under random coefficients."""
    import galois

    width = min(rate, sum(not inputs for inputs in code.values()))
    cyclic = has_turn_cycle(code)
    products = width * sum(map(len, code.values())) + len(sinks) * width**3
    large = products + cyclic * len(code) ** 3 > _PRODUCTS_WORTH_COMPILING
    field = galois.GF(_FIELD_ORDER, compile="auto" if large else "python-calculate")
    row = {link: index for index, link in enumerate(code)}
    arriving = {sink: [row[link] for link in code if links[link][1] == sink] for sink in sinks}
    ranks = dict.fromkeys(sinks, 0)
    rng = np.random.default_rng(0)
    for _ in range(_DRAWS):
        short = [sink for sink in sinks if ranks[sink] < min(width, len(arriving[sink]))]
        if not short:
            break
        vectors = field.Random((len(code), width), seed=rng)
        vectors[[row[link] for link in code if code[link]]] = 0
        vectors = (_solve_loops if cyclic else _propagate)(code, row, vectors, rng)
        for sink in short:
            ranks[sink] = max(ranks[sink], int(np.linalg.matrix_rank(vectors[arriving[sink]])))
    return ranks


def _propagate(code: Code, row: Mapping[int, int], vectors: Any, rng: np.random.Generator) -> Any:
    """Every link's coding vector, given those out of the source: (I - F)^-1 A by substitution."""
    for link in TopologicalSorter(code).static_order():
        if feeders := [row[feeder] for feeder in code[link]]:
            weights = type(vectors).Random((len(feeders), 1), low=1, seed=rng)
            vectors[row[link]] = np.add.reduce(weights * vectors[feeders])
    return vectors


def _solve_loops(code: Code, row: Mapping[int, int], vectors: Any, rng: np.random.Generator) -> Any:
    """The same where the turns form cycles, as if the delay were a random element of the field."""
    field = type(vectors)
    system = field.Identity(len(code))
    for link, inputs in code.items():
        for feeder in inputs:
            system[row[link], row[feeder]] -= field.Random(low=1, seed=rng)
    try:
        return np.linalg.solve(system, vectors)
    except np.linalg.LinAlgError:
        return field.Zeros(vectors.shape)
