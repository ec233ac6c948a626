"""Among codes with as little coding, the waves choose cheap links. `Bench` refuses any loop."""

from dataclasses import replace

import numpy as np
import pytest

from ncnode.field import gf
from ncnode.search.messages import Kind
from ncnode.search.stages import trim
from tests.ncnode.search.bench import Bench, multicast, tangle


def priced(costs, sinks, rate):
    cast = multicast(" ".join(costs), sinks, rate)
    links = (replace(each, cost=costs[f"{each.tail}-{each.head}"]) for each in cast.network.links)
    return replace(cast, network=replace(cast.network, links=tuple(links)))


@pytest.mark.parametrize("search", ["anneal", "ga"])
@pytest.mark.parametrize("seed", range(3))
def test_sinks_share_a_trunk_although_each_has_a_shorter_way_of_its_own(search, seed):
    costs = {"s-h": 10} | {f"h-{sink}": 1 for sink in "tuv"} | {f"s-{sink}": 9 for sink in "tuv"}
    costs |= {"s-g": 20, "g-h": 20}
    assert (
        Bench(priced(costs, "tuv", 1), search=search, seed=seed, generations=50).run().used_cost
        == 13
    )


@pytest.mark.parametrize("search", ["anneal", "ga"])
def test_no_coding_link_is_added_to_save_cost(search):
    butterfly = ["s-x", "s-y", "x-z", "y-z", "z-w", "x-t", "y-u", "w-t", "w-u"]
    bench = Bench(priced(dict.fromkeys(butterfly, 1) | {"x-u": 99}, "tu", 2), search=search).run()
    assert (bench.coding, bench.used_cost) == (set(), 106)


@pytest.mark.parametrize("cost", [0, 1])
@pytest.mark.parametrize("search", ["anneal", "ga", "none"])
def test_a_symbol_is_not_sent_out_and_taken_back(search, cost):
    cast = priced(dict.fromkeys(["s-a", "a-b", "b-a", "a-t"], cost), "t", 1)
    turns = {0: (), 1: (0,), 2: (1,), 3: (0, 2)}
    for seed in range(6):
        assert Bench(cast, turns=turns, search=search, seed=seed).run().outputs.keys() == {0, 3}


def test_a_routing_round_finds_cheaper_links_than_trims_alone(monkeypatch):
    def total():
        casts = [replace(tangle(seed, nodes=24), rate=2) for seed in range(4)]
        return sum(Bench(cast, generations=100).run().used_cost for cast in casts)

    routed = total()
    monkeypatch.setattr("ncnode.search.anneal.rounds._ROUTING_WAVES", 1)
    assert routed < total()


def test_a_network_with_few_idle_links_is_trimmed_in_one_wave():
    assert Bench("random-50-b").run().kinds.count(Kind.TRIM) == 1


@pytest.mark.parametrize(("inputs", "rate"), [(1, 2), (3, 3), (7, 3), (5, 1)])
def test_a_sink_takes_each_input_that_no_nearer_ones_span(inputs, rate):
    rng = np.random.default_rng(1)
    vectors, distances = rng.integers(0, 2, (40, inputs, rate), np.uint16), rng.random((40, inputs))
    chosen = trim._nearest_basis(vectors, distances)
    for rows, far, taken in zip(vectors, distances, chosen, strict=True):
        for each in range(inputs):
            before, after = (
                gf(16).rank(rows[near][:, None])[0] for near in (far < far[each], far <= far[each])
            )
            assert taken[each] == (after > before)
