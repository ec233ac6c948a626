"""The front of coding links against link cost."""

import json
import math
import random
from dataclasses import replace
from itertools import combinations, pairwise

import pytest

from launcher import InputError, check, front
from launcher.cli import main
from launcher.network import choose_multicast, link_ends, load_network
from launcher.planning.codes.code import count_coding_links, read_result, used_cost
from launcher.planning.gain import tradeoff
from ncnode.graph import has_turn_cycle
from tests.launcher.planning.samples import carries, network_of
from tests.ncnode.graph.cases import RING, rocketfuel_keywords, rocketfuel_rows


def priced(pairs, costs, sinks):
    network = network_of(pairs, sinks, 2)
    links = (replace(link, cost=float(c)) for link, c in zip(network.links, costs, strict=True))
    return replace(network, links=tuple(links))


def with_shortcuts(seed):
    """Two butterflies in a row, or a ring, and some dear links that may spare coding."""
    rng = random.Random(seed)
    wings = ["sx", "sy", "xz", "yz", "zw", "xa", "yb", "wa", "wb"]
    if seed % 3:
        pairs, sinks = [*wings, "xu", "wu", "uv", "yd", "vd", "ae", "ve"], "abde"
        shortcuts = ["zw", "uv", "xb", "ab", "ba", "sd", "be", "wz"]
    else:
        pairs, sinks = RING, ["t1", "t2"]
        shortcuts = [("q", "t1"), ("p", "t2"), ("a", "b"), ("c", "d"), ("t1", "t2")]
    extra = rng.sample(shortcuts, 3)
    costs = [rng.choice([0, 1, 1.5]) for _ in pairs] + [rng.randint(3, 12) for _ in extra]
    return priced([*pairs, *extra], costs, sinks)


def brute_force(network):
    """The front, over every way to give each sink two link-disjoint paths."""
    ends = link_ends(network)

    def paths(path, node, sink):
        if node == sink:
            yield path
            return
        for link, (tail, head) in ends.items():
            if tail == node and link not in path:
                yield from paths([*path, link], head, sink)

    unions, least = {frozenset()}, {}
    for sink in network.sinks:
        flows = [
            {*pairwise([None, *one]), *pairwise([None, *other])}
            for one, other in combinations(paths([], "s", sink), 2)
            if not {*one} & {*other}
        ]
        unions = {union | flow for union in unions for flow in flows}
    for turns in unions:
        code = {link: [] for _, link in turns}
        for feeder, link in turns:
            code[link] += [] if feeder is None else [feeder]
        count, cost = count_coding_links(code), used_cost(network, code)
        if cost < least.get(count, math.inf) and not has_turn_cycle(code):
            least[count] = cost
    return [
        (count, cost)
        for count, cost in sorted(least.items())
        if all(cost < least[fewer] for fewer in least if fewer < count)
    ]


def points(found):
    return [(point["coding_links"], point["used_cost"]) for point in found["front"]]


def test_on_small_networks_it_equals_brute_force_with_or_without_its_sketch(monkeypatch):
    lengths = []
    for seed in range(9):
        network = with_shortcuts(seed)
        expected = brute_force(network)
        for prices in (tradeoff._CODING_PRICES, ()):
            with monkeypatch.context() as patch:
                patch.setattr(tradeoff, "_CODING_PRICES", prices)
                found = front(network, seed=seed)
            assert points(found) == expected, seed
            assert found["complete"] and all(point["proven"] for point in found["front"])
            for point in found["front"]:
                assert carries(choose_multicast(network), read_result(point, network).code)
        lengths.append(len(expected))
    assert sum(length > 1 for length in lengths) >= 3


@pytest.mark.parametrize(("base", "step"), [(1e8, 1), (1e11, 1), (1, 2**-32)])
def test_a_proven_point_is_right_to_the_last_digit(base, step):
    for seed in range(1, 7):
        network, rng = with_shortcuts(seed), random.Random(seed)
        links = [replace(each, cost=base + step * rng.randint(0, 3)) for each in network.links]
        network = replace(network, links=tuple(links))
        found = front(network, seed=seed)
        assert points(found) == brute_force(network), seed
        assert found["complete"]


def test_on_an_isp_map_it_ends_at_the_least_cost():
    row = rocketfuel_rows()[5]
    last = front(**rocketfuel_keywords(row))["front"][-1]
    assert (last["used_cost"], last["proven"]) == (float(row["min_link_cost"]), True)


def test_with_no_time_it_gives_a_code_and_claims_nothing():
    found = front("random-50-a", time_limit_s=0)
    (point,) = found["front"]
    assert not (found["complete"] or point["proven"] or point["optimal"] or point["cost_bound"])


def test_every_point_keeps_the_spare():
    (point,) = front("butterfly", spare=1)["front"]
    assert (point["rate"], point["spare"], point["coding_links"]) == (1, 1, 1)


def test_the_command_saves_a_plot_and_codes_that_run(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    links = [list(ends) for ends in link_ends(load_network("butterfly")).values()]
    bypass = '{from = "x", to = "t2", cost = 5}'
    text = f'source = "s"\nsinks = ["t1", "t2"]\nlinks = {json.dumps(links)[:-1]}, {bypass}]\n'
    (tmp_path / "net.toml").write_text(text)
    assert main(["solve", "net.toml", "--front", "--out", "out"]) == 0
    table = [line.split() for line in capsys.readouterr().out.splitlines()[1:3]]
    assert table == [["0", "12", "proven", "code-0.json"], ["1", "9", "proven", "code-1.json"]]
    assert (tmp_path / "out/front.png").read_bytes().startswith(b"\x89PNG")
    assert main(["run", "net.toml", "--code", "out/code-1.json", "--virtual", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["used_cost"] == 9

    assert main(["solve", "net.toml", "--front", "--json"]) == 0
    with pytest.raises(InputError, match="whole front"):
        check("net.toml", json.loads(capsys.readouterr().out))
    for options in (
        "--front --out=out",
        "--front --minimize=nodes",
        "--front --method=ga",
        "--out=x",
    ):
        assert main(["solve", "net.toml", *options.split()]) == 2
        assert len(capsys.readouterr().err.splitlines()) == 1
