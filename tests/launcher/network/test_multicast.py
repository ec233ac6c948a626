from dataclasses import replace

import networkx as nx
import pytest

from launcher.network import choose_multicast, has_cycle, link_ends, load_network
from ncnode.graph import max_flows
from ncnode.model.errors import InputError

BUTTERFLY = load_network("butterfly")
# Every node of the wheel can take rate 3, but for the leaves.
WHEEL = load_network(nx.Graph([*nx.wheel_graph(8).edges, (1, 8), (2, 9), (3, 10)]))


def test_the_files_rate_holds_only_for_its_own_ends():
    slow = replace(BUTTERFLY, rate=1)
    assert choose_multicast(slow).rate == 1
    assert choose_multicast(slow, sinks=["t2", "t1", "t2"]).rate == 1
    assert choose_multicast(slow, rate=2).rate == 2
    other = choose_multicast(slow, sinks=["z"])
    assert other.rate == 2
    assert "The file's rate of 1" in other.network.notes[0]
    assert choose_multicast(BUTTERFLY, sinks=["w"]).rate == 1


def test_the_default_rate_stops_at_the_limit():
    wide = load_network(nx.DiGraph([("s", "t", {"unit_links": 300})]))
    assert choose_multicast(wide, source="s", sinks=["t"]).rate == 255


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": 2, "sinks": ["t1", "w"]}, "rate 2 is too high: sink 'w' has max-flow 1"),
        ({"rate": 0}, "from 1 to 255"),
        ({"sinks": ["T1"]}, "no node 'T1' in butterfly; did you mean 't1'"),
        ({"sinks": ["s"]}, "'s' is the source"),
        ({"source": "z", "sinks": ["x"]}, "no path leads from 'z' to sink 'x'"),
        ({"sinks": ["z"], "random_sinks": 1}, "not both"),
        ({"random_sinks": 0}, "--random-sinks must be"),
        ({"random_sinks": 4, "rate": 2}, "only 3 nodes can take rate 2 from 's'"),
    ],
)
def test_a_bad_choice_is_named(options, message):
    with pytest.raises(InputError, match=message):
        choose_multicast(BUTTERFLY, **options)


def test_missing_ends_say_which_option_gives_them():
    with pytest.raises(InputError, match="names no source; give --source"):
        choose_multicast(WHEEL)
    with pytest.raises(InputError, match="names no sinks; give --sink"):
        choose_multicast(WHEEL, source="0")


def test_random_sinks_follow_the_seed_and_can_take_the_rate():
    picks = [choose_multicast(WHEEL, random_sinks=4, seed=seed) for seed in range(20)]
    assert picks[3] == choose_multicast(WHEEL, random_sinks=4, seed=3)
    assert len({(pick.source, pick.sinks) for pick in picks}) > 15
    for pick in picks:
        assert len(set(pick.sinks) - {pick.source}) == 4
        assert min(max_flows(link_ends(WHEEL), pick.source, pick.sinks).values()) == pick.rate >= 3
        assert f"the source {pick.source!r}" in pick.network.notes[-1]


def test_random_sinks_take_leaves_only_when_they_must():
    assert choose_multicast(WHEEL, random_sinks=10).rate == 1


def test_only_a_cycle_that_the_source_feeds_counts():
    def cyclic(*extra):
        network = load_network(nx.DiGraph([("s", "a"), ("a", "t"), *extra]))
        return has_cycle(choose_multicast(network, source="s", sinks=["t"]))

    assert cyclic(("t", "a"))
    assert not cyclic(("t", "s"))
    assert not cyclic(("x", "y"), ("y", "x"), ("y", "t"))
