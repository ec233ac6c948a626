"""Small networks for the solvers' tests."""

import random
from itertools import combinations

from launcher.network import Link, Network, choose_multicast, link_ends, load_network
from launcher.planning.paths.turns import permitted_turns
from ncnode.graph import max_flows


def problem(network):
    """The multicast that a network names, and its permitted turns."""
    multicast = choose_multicast(load_network(network))
    return multicast, permitted_turns(multicast, link_ends(multicast.network))


def carries(multicast, code):
    """Whether `code` carries the rate, by a max-flow that the solvers do not use."""
    flows = max_flows(link_ends(multicast.network), multicast.source, multicast.sinks, turns=code)
    return min(flows.values()) >= multicast.rate


def network_of(pairs, sinks, rate, coding_costs=None):
    costs = coding_costs or [1.0] * len(pairs)
    links = [Link(index, *pair, coding_cost=costs[index]) for index, pair in enumerate(pairs)]
    nodes = dict.fromkeys(node for pair in pairs for node in pair)
    return Network("sample", tuple(nodes), tuple(links), "s", tuple(sinks), rate)


def small_random(seed, cyclic=False):
    """Rate 2 through two hubs and five relays, to sinks that each hear two relays."""
    rng = random.Random(seed)
    pairs = [("s", "a"), ("s", "b"), ("a", "g"), ("b", "g"), ("a", "h"), ("b", "h")]
    relays = [f"r{index}" for index in range(5)]
    pairs += [(rng.choice("gh"), relay) for relay in relays]
    pairs.append((rng.choice("abgh"), rng.choice(relays)))
    if cyclic:
        pairs += [("r0", "r1"), ("r1", "r0")] if seed % 2 else [("g", "h"), ("h", "g")]
    sinks = [f"t{index}" for index in range(8)]
    for sink, heard in zip(sinks, rng.sample(list(combinations(relays, 2)), 8), strict=True):
        pairs += [(relay, sink) for relay in heard]
    return network_of(pairs, sinks, 2, [rng.choice([0.1, 0.25, 1, 3, 7.5]) for _ in pairs])
