"""The preference for cheap links, in the methods that run in one place."""

from dataclasses import replace

import pytest

from launcher.network import choose_multicast, load_network
from launcher.planning import solve
from launcher.planning.codes.code import code_cost, used_cost
from launcher.planning.codes.thrift import economize, without_loops
from launcher.planning.methods import greedy
from tests.launcher.planning.samples import carries, network_of, problem
from tests.ncnode.graph.cases import returning_copies, rocketfuel_keywords, rocketfuel_rows


@pytest.mark.parametrize("method", ["exact", "ga", "minimal1", "minimal2"])
def test_codes_on_an_isp_map_are_cheap_and_have_no_loop(method):
    for row in rocketfuel_rows()[2::15]:
        result = solve(method=method, **rocketfuel_keywords(row))
        assert 1 <= result["used_cost"] / float(row["min_link_cost"]) < 1.15
        assert not returning_copies(result)


@pytest.mark.parametrize("minimize", ["links", "nodes"])
def test_the_amount_of_coding_is_left_as_the_method_found_it(minimize):
    network = load_network("random-50-b")
    links = tuple(replace(link, cost=1 + link.id % 7) for link in network.links)
    network = replace(network, links=links)
    multicast, turns = problem(network)
    code = greedy.minimal1(multicast, turns, minimize, 1)
    cheaper = economize(multicast, code, minimize, 1)
    assert carries(multicast, cheaper)
    assert code_cost(network, cheaper, minimize) == code_cost(network, code, minimize) > 0
    assert used_cost(network, cheaper) < used_cost(network, code)


def test_loops_are_cut_on_the_way_and_at_a_sink():
    pairs = ["sa", "ab", "ba", "at", "tc", "ct"]
    multicast = choose_multicast(network_of(pairs, ["t"], 1))
    chain = {link: (link - 1,) if link else () for link in range(len(pairs))}
    assert without_loops(multicast, chain) == {0: (), 3: (0,)}
