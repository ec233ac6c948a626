"""The sweep leaves no move unmade, and takes few waves."""

import pytest

from ncnode.graph import max_flows
from ncnode.search.messages import Kind
from ncnode.search.stages import sweep
from tests.ncnode.search.bench import Bench, multicast, tangle


@pytest.mark.parametrize("cast", ["random-50-a", "combination-6-3", tangle(0), tangle(5)])
def test_afterwards_no_coding_link_can_lose_an_input(cast):
    bench = Bench(cast, generations=0).run()
    code = {link: output.inputs for link, output in bench.outputs.items()}
    assert len(bench.coding) == bench.history[-1][1] < bench.history[0][1]
    for link in bench.coding:
        for dropped in code[link]:
            turns = code | {link: tuple(each for each in code[link] if each != dropped)}
            links = {each: bench.ends[each] for each in code}
            flows = max_flows(links, bench.cast.source, bench.cast.sinks, turns=turns)
            assert min(flows.values()) < bench.installed.code.rate


@pytest.mark.parametrize("moves_a_wave", [3, 150])
@pytest.mark.parametrize("seed", range(3))
def test_no_move_is_skipped(monkeypatch, moves_a_wave, seed):
    # Of its six moves, each link out of a c can make just one copy. Each link out of a z is a
    # butterfly's with a third input, and can only drop that.
    monkeypatch.setattr(sweep, "_MOVES_A_WAVE", moves_a_wave)
    pairs, sinks, expected = ["s-x", "s-y", "s-v"], [], {}
    for n, (a, b, c) in enumerate(["xyv", "yvx", "vxy"] * 2):
        pairs += [f"{relay}-{node}{n}" for relay in "xyv" for node in "cz"]
        pairs += [f"c{n}-t{n}", f"{a}-t{n}", f"{b}-t{n}", f"z{n}-w{n}"]
        pairs += [f"w{n}-p{n}", f"{a}-p{n}", f"{c}-p{n}", f"w{n}-q{n}", f"{b}-q{n}", f"{c}-q{n}"]
        sinks += [f"t{n}", f"p{n}", f"q{n}"]
        expected |= {f"c{n}": {c}, f"z{n}": {a, b}}
    bench = Bench(multicast(" ".join(pairs), sinks, 3), generations=0, seed=seed).run()
    taken = {
        bench.ends[link][0]: {bench.ends[each][0] for each in output.inputs}
        for link, output in bench.outputs.items()
    }
    assert {node: taken[node] for node in expected} == expected


def test_moves_that_do_not_interfere_are_made_together():
    assert Bench("cascade-31-wide", generations=0).run().kinds.count(Kind.SWEEP) < 40
