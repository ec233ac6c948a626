"""The rate with coding, beside that of trees."""

import itertools
import json
import math
from collections import Counter

import pytest

from launcher import InputError, compare
from launcher.cli import main
from launcher.network import link_ends, load_network
from launcher.planning.gain.trees import Packer
from ncnode.graph import reachable
from tests.launcher.planning.samples import network_of
from tests.ncnode.graph.cases import RING, rocketfuel_keywords, rocketfuel_rows

RATES = ("coding_rate", "routing_rate", "routing_bound", "tree_rate", "tree_bound")


def combination(n, k):
    relays = [f"r{index}" for index in range(n)]
    sinks = {"+".join(heard): heard for heard in itertools.combinations(relays, k)}
    pairs = [("s", relay) for relay in relays]
    return network_of(pairs + [(r, sink) for sink in sinks for r in sinks[sink]], sinks, k)


def rates(network, **keywords):
    """What `compare` gives, once its trees are seen to reach every sink and to fit."""
    found, load = compare(network, **{"seed": 1} | keywords), Counter()
    for tree in found["trees"]:
        assert reachable(tree["links"], [found["source"]]).keys() >= {*found["sinks"]}
        load.update(dict.fromkeys(map(tuple, tree["links"]), tree["rate"]))
    capacity = Counter(link_ends(load_network(network)).values())
    assert all(load[ends] <= capacity[ends] + 1e-6 for ends in load)
    assert sum(tree["rate"] for tree in found["trees"]) == pytest.approx(found["routing_rate"])
    return tuple(found[key] for key in RATES)


@pytest.mark.parametrize(
    ("network", "expected"),
    [
        ("butterfly", (2, 1.5, 1.5, 1, 1)),
        ("butterfly-wide", (2, 2, 2, 2, 2)),
        (
            network_of([*link_ends(load_network("butterfly")).values()] * 2, ["t1", "t2"], 1),
            (4, 3, 3, 3, 3),
        ),
        (network_of(RING, ["t1", "t2"], 2), (2, 1.5, 1.5, 1, 1)),
    ],
)
def test_known_networks(network, expected):
    assert rates(network) == expected


@pytest.mark.parametrize(("n", "k"), [(3, 2), (4, 2), (5, 3), (6, 3), (6, 5), (7, 4), (4, 4)])
def test_combination_networks(n, k):
    shared = round(n / (n - k + 1), 9)
    assert rates(combination(n, k)) == (k, shared, shared, math.floor(shared), math.floor(shared))


def test_the_solvers_find_what_the_guesses_miss(monkeypatch):
    negotiate = Packer.negotiate
    monkeypatch.setattr(Packer, "negotiate", lambda self, _, deadline: negotiate(self, 1, deadline))
    monkeypatch.setattr(Packer, "_guess_tree", lambda *_: False)
    assert rates("butterfly-wide") == (2, 2, 2, 2, 2)


def test_whole_trees_can_fall_short_of_a_whole_time_shared_rate():
    # A tree is a set of relays that meets every line of the Fano plane, and so holds a line. The
    # seven lines can each have a third of the time, but any two of them share a relay.
    lines = {f"t{at}": [f"r{(at + step) % 7}" for step in (0, 1, 3)] for at in range(7)}
    pairs = [("s", f"r{at}") for at in range(7)] + [(r, t) for t in lines for r in lines[t]]
    shared = round(7 / 3, 9)
    assert rates(network_of(pairs, lines, 3)) == (3, shared, shared, 1, 1)


def test_on_an_isp_map_whole_trees_reach_the_rate_of_coding():
    keywords = rocketfuel_keywords(rocketfuel_rows()[12])
    assert rates(**keywords) == (4,) * 5


def test_with_no_time_the_bounds_are_those_of_coding():
    coding, rate, bound, trees, most = rates("random-50-a", time_limit_s=0)
    assert 1 <= trees <= rate < bound == most == coding


def test_the_command(capsys):
    assert main(["compare", "butterfly"]) == 0
    assert capsys.readouterr().out.endswith("Coding gains 33.3% over routing.\n")
    assert main(["compare", "butterfly", "--json", "--time-limit", "30s"]) == 0
    assert json.loads(capsys.readouterr().out)["routing_bound"] == 1.5
    with pytest.raises(InputError, match="no search option 'spare'"):
        compare("butterfly", spare=1)
