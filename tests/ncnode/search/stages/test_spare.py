"""A code with a spare keeps its rate while any that many links are silent."""

from itertools import combinations

import pytest

from launcher.network import choose_multicast
from launcher.network.generate import combination_network
from ncnode.search.messages import Kind
from ncnode.search.stages import spare
from tests.ncnode.search.bench import Bench, multicast, tangle


def short_cuts(bench, size):
    rate = bench.installed.code.rate
    cuts = combinations(bench.outputs, size)
    return [cut for cut in cuts if min(bench.ranks(cut).values()) < rate]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("cast", "rate", "search"),
    [("combination-6-3", 2, "ga"), ("random-50-a", 4, "none"), (tangle(1), 1, "anneal")],
)
def test_any_one_link_may_be_silent(cast, rate, search, seed):
    bench = Bench(cast, ask=rate, spare=1, search=search, seed=seed, generations=5).run()
    installed = bench.installed
    assert (installed.code.rate, installed.code.spare, installed.exposed) == (rate, 1, 0)
    assert not short_cuts(bench, 1)


def test_any_two_links_may_be_silent():
    bench = Bench(choose_multicast(combination_network(5, 4)), ask=2, spare=2).run()
    assert bench.coding
    assert not short_cuts(bench, 1) + short_cuts(bench, 2)


def test_a_code_that_only_copies_needs_no_test():
    pairs = " ".join(f"s-{relay} {relay}-t" for relay in "abcdef")
    bench = Bench(multicast(pairs, "t", 6), ask=3, spare=3).run()
    assert bench.waves[-1][-1][1].kind == Kind.INSTALL
    assert not short_cuts(bench, 3)
    assert {(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 1)} < {*bench.vectors.values()}


def test_what_no_spread_covers_is_reported(monkeypatch):
    monkeypatch.setattr(spare, "_SPREADS_A_WAVE", 1)
    monkeypatch.setattr(spare, "_MOST_ATTEMPTS", 1)
    runs = [Bench("random-50-a", ask=4, spare=1, search="none", seed=n).run() for n in range(4)]
    exposed = [bool(each.installed.exposed) for each in runs]
    assert any(exposed)
    assert exposed == [bool(short_cuts(each, 1)) for each in runs]


@pytest.mark.parametrize(("ask", "reached"), [(1, (1, 2)), (2, (2, 1)), (3, (3, 0)), (4, (3, 0))])
def test_the_spare_gives_way_before_the_rate(ask, reached):
    installed = Bench("combination-6-3", ask=ask, spare=2, generations=2).run().installed
    assert (installed.code.rate, installed.code.spare) == reached
