"""Coefficients are plain wherever they can be, and random where they must."""

import numpy as np
import pytest

from launcher.network import choose_multicast
from launcher.network.generate import combination_network
from ncnode.model.errors import RunError
from ncnode.search.messages import Kind
from ncnode.search.stages import draw
from tests.ncnode.search.bench import Bench, multicast

A, B, SUM = (1, 0), (0, 1), (1, 1)


@pytest.mark.parametrize("search", ["anneal", "ga", "none"])
@pytest.mark.parametrize("seed", range(8))
def test_the_butterfly_carries_a_and_b_and_their_sum(search, seed):
    bench = Bench("butterfly", search=search, seed=seed, generations=5).run()
    carried = {"-".join(bench.ends[link]): vector for link, vector in bench.vectors.items()}
    assert carried == {
        **dict.fromkeys(["s-x", "x-z", "x-t1"], A),
        **dict.fromkeys(["s-y", "y-z", "y-t2"], B),
        **dict.fromkeys(["z-w", "w-t1", "w-t2"], SUM),
    }


def ring(relays):
    """The source feeds each relay, and every two neighbours feed a sink."""
    pairs = (f"s-r{n} r{n}-t{n} r{(n + 1) % relays}-t{n}" for n in range(relays))
    return multicast(" ".join(pairs), [f"t{n}" for n in range(relays)], 2)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("relays", "sums"), [(4, 0), (6, 0), (3, 1), (5, 1)])
def test_the_source_mixes_on_no_more_links_than_it_must(relays, sums, seed):
    bench = Bench(ring(relays), seed=seed).run()
    sent = [bench.vectors[link] for link in bench.codes["s"].outputs]
    assert set(sent) <= {A, B, SUM}
    assert sent.count(SUM) == sums


def test_only_the_links_that_cannot_just_add_are_random():
    # Any two of the five relays must be independent, and only one of them can carry a + b.
    bench = Bench(choose_multicast(combination_network(5, 2))).run()
    added = [bench.outputs[link].coefficients == b"\1\1" for link in bench.coding]
    assert sorted(added) == [False, False, True]


def test_draws_are_varied_until_many_sinks_can_all_decode(monkeypatch):
    monkeypatch.setattr(draw, "_DRAWS", 12)
    bench = Bench(choose_multicast(combination_network(40, 2)), search="none")
    bench._rng.choice = lambda keys: keys[-1]
    aims = [wave[0][1].coordination[0] for wave in bench.run().waves[2:-1]]
    assert set(bench.kinds[2:-1]) == {Kind.DRAW}
    assert draw.Aim.MEND in aims


def test_a_network_that_no_draw_serves_ends_in_an_error(monkeypatch):
    monkeypatch.setattr(draw, "_MOST_MENDING", 3)
    monkeypatch.setattr(draw, "_changes", lambda aim, shape, rng: np.zeros(shape, np.bool_))
    bench = Bench("combination-6-3", search="none")
    with pytest.raises(RunError, match="no coefficients"):
        bench.run()
    assert bench.leader.done
