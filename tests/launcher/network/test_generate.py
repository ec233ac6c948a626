import random
from collections import Counter

import pytest

from launcher import solve
from launcher.network import generate, link_ends, load_network
from launcher.network.generate import (
    cascade_network,
    combination_network,
    complete_network,
    random_network,
)
from ncnode.graph import max_flows
from ncnode.model.errors import InputError


def numbered(network):
    return [(int(link.tail[1:]), int(link.head[1:])) for link in network.links]


def assert_has(network, nodes, links, sinks, rate):
    assert (len(network.nodes), len(set(numbered(network)))) == (nodes, links)
    assert all(tail < head for tail, head in numbered(network))
    flows = max_flows(link_ends(network), network.source, network.sinks)
    assert list(flows.values()) == [rate] * sinks


def test_the_bundled_networks_come_out_link_for_link():
    for network in (
        complete_network(40),
        cascade_network(7),
        cascade_network(31, wide=True),
        combination_network(6, 3),
    ):
        assert network == load_network(network.name)


@pytest.mark.parametrize(
    "network",
    [load_network("random-75-a"), *(random_network(75, 200, 15, 7, seed) for seed in range(5))],
    ids=lambda network: network.name,
)
def test_random_networks_have_the_shape_of_the_bundled_ones(network):
    assert_has(network, 75, 200, 15, 7)
    pairs = numbered(network)
    assert [head for tail, head in pairs if tail == 0] == list(range(1, 8))
    inputs = Counter(head for _, head in pairs)
    assert {inputs[relay] for relay in range(8, 60)} == {1, 2, 3}
    assert all(head - tail <= 14 if head < 60 else 30 <= tail < 60 for tail, head in pairs)


def test_every_allowed_size_is_met_exactly():
    rng = random.Random(0)
    for seed in range(200):
        rate, sinks = rng.randint(1, 9), rng.randint(1, 3)
        relays = rate + rng.randint(0, 25)
        fewest = relays + sinks * rate
        most = fewest + sum(relay - 2 for relay in range(rate + 1, relays + 1))
        size = (
            relays + sinks + 1,
            rng.choice([fewest, most, rng.randint(fewest, most)]),
            sinks,
            rate,
        )
        assert_has(random_network(*size, seed), *size)
    assert_has(random_network(1000, 2000, 50, 6, 0), 1000, 2000, 50, 6)


def test_the_seed_decides():
    first, again, other = (random_network(50, 110, 10, 5, seed).links for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("make", "arguments", "message"),
    [
        (random_network, (50, 60, 10, 5, 0), "number of links must be a whole number from 89 to"),
        (random_network, (12, 60, 10, 5, 0), "need at least 16 nodes"),
        (complete_network, (5000,), "limit of 1,000,000 unit links"),
        (complete_network, (5, 5), "number of sinks"),
        (combination_network, (100, 50), "limit of 100,000 nodes"),
        (cascade_network, (0,), "number of copies"),
    ],
)
def test_impossible_sizes_are_refused(make, arguments, message):
    with pytest.raises(InputError, match=message):
        make(*arguments)


def test_a_colouring_network_needs_its_graphs_odd_cycle_transversal():
    def optimum(*arguments):
        return solve(generate.colouring_network(*arguments), method="exact")["coding_links"]

    assert optimum(5, 10, 1) == 3
    assert optimum(12, 36, 1, 0) == 0
    assert optimum(12, 45, 1, 2) == 2
    with pytest.raises(InputError, match="from 1 to 36"):
        generate.colouring_network(12, 37, 1, 0)
