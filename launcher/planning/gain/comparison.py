"""`compare`: what coding gains over routing."""

import math
import time
from typing import Any

from launcher.network import Multicast, link_ends
from launcher.planning.gain.trees import Packer
from launcher.planning.instance import read_arguments
from launcher.planning.methods.exact import DEFAULT_TIME_LIMIT_S, require_time_limit
from launcher.planning.optional import require_or_tools
from ncnode.graph import max_flows

COMPARISON_FORMAT = 1

_DIGITS = 9
_TOLERANCE = 1e-6
_FIRST_SHARE, _SHARING_SHARE = 0.2, 0.8
"""By these shares of the time limit, the first try at whole trees and the time-sharing end."""


def compare(
    network: Any,
    *,
    seed: int | None = None,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    **keywords: Any,
) -> dict[str, Any]:
    """The highest rate with coding and by trees. Returns what `ncnet compare --json` prints.

    The keywords are those of `solve` that choose a multicast, and `fill`.
    """
    others = ("seed", "time_limit_s")
    multicast, settings = read_arguments(network, seed, keywords, others, search_options=())
    return compare_multicast(multicast, settings.seed, time_limit_s)


def compare_multicast(multicast: Multicast, seed: int, limit_s: float) -> dict[str, Any]:
    """`compare`, once its arguments are read. The multicast's own rate plays no part."""
    require_time_limit(limit_s)
    require_or_tools("compare")
    started = time.monotonic()
    flows = max_flows(link_ends(multicast.network), multicast.source, multicast.sinks)
    coding_rate, packer = min(flows.values()), Packer(multicast, seed)
    whole = len(packer.negotiate(coding_rate, started + _FIRST_SHARE * limit_s))
    rates, bound = packer.time_share(coding_rate, started + _SHARING_SHARE * limit_s)
    whole, most = _whole_trees(multicast, packer, whole, int(bound + _TOLERANCE), started + limit_s)
    if whole > sum(rates.values()):
        rates, bound = packer.time_share(bound, deadline=0)
    rate = round(math.fsum(rates.values()), _DIGITS)
    return {
        "format": COMPARISON_FORMAT,
        "source": multicast.source,
        "sinks": list(multicast.sinks),
        "seed": seed,
        "unit_bps": multicast.network.unit_bps,
        "coding_rate": coding_rate,
        "routing_rate": rate,
        "routing_bound": rate if bound < rate + _TOLERANCE else round(float(bound), _DIGITS),
        "tree_rate": whole,
        "tree_bound": most,
        "trees": [
            {"rate": round(share, _DIGITS), "links": [[*packer.arcs[arc]] for arc in sorted(tree)]}
            for tree, share in rates.items()
            if round(share, _DIGITS)
        ],
    }


def _whole_trees(
    multicast: Multicast, packer: Packer, found: int, most: int, deadline: float
) -> tuple[int, int]:
    """Close in on the number of link-disjoint trees, of which `found` are known and `most` fit."""
    from launcher.planning.methods.sat_model import disjoint_trees

    while found < most and time.monotonic() < deadline:
        if len(packer.negotiate(found + 1, deadline)) <= found:
            trees = disjoint_trees(multicast, packer.arcs, packer.capacities, found + 1, deadline)
            if not trees:
                return found, most if trees is None else found
            packer.trees |= dict.fromkeys(trees)
        found += 1
    return found, most
