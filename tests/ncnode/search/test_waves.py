"""The programme of an epoch, and the rules that every wave keeps."""

import json
import random
from collections import Counter

import numpy as np
import pytest

from launcher.planning.methods.distributed import solve_distributed
from ncnode.field import gf
from ncnode.model.errors import ProtocolError, RunError
from ncnode.search import SearchSettings
from ncnode.search.ga.breed import Breed
from ncnode.search.messages import Fitness, Kind, Optimize, Pilot
from ncnode.search.waves.handlers import pack
from ncnode.wire.codec import decode, encode
from tests.ncnode.search.bench import Bench, multicast, tangle

SEARCHES = pytest.mark.parametrize("search", ["anneal", "ga"])


@SEARCHES
@pytest.mark.parametrize("seed", range(6))
def test_no_message_depends_on_how_links_interleave(search, seed):
    minimize = ["links", "nodes", "cost"][seed % 3]
    first, second = (
        Bench(tangle(seed), search=search, minimize=minimize, order=order).run() for order in (1, 2)
    )
    assert first.waves != second.waves
    assert list(map(Counter, first.waves)) == list(map(Counter, second.waves))
    assert first.codes == second.codes


@SEARCHES
def test_a_wave_is_one_message_each_way_on_each_link(search):
    bench = Bench(tangle(1), search=search).run()
    for index, wave in enumerate(bench.waves):
        types = [Pilot, Fitness, Optimize] if index == 0 else [Pilot, Fitness]
        sent = Counter((link, type(message)) for link, message in wave)
        assert sent == {(link, each): 1 for link in bench.turns for each in types}
        for _, message in wave:
            assert decode(encode(message)) == message


@SEARCHES
def test_one_process_finds_the_same_code(search):
    bench = Bench(tangle(3), search=search, seed=5).run()
    found = solve_distributed(bench.cast, bench.turns, SearchSettings(search, 5, 20, 30))
    assert found.code == {link: output.inputs for link, output in bench.outputs.items()}
    assert (found.history, found.generations) == (bench.history, bench.leader.generation)


def test_a_code_with_no_coding_link_is_not_swept():
    bench = Bench("butterfly-wide").run()
    assert bench.history[-1][1] == 0
    assert not {Kind.LIST, Kind.SWEEP} & {*bench.kinds}


def test_links_that_code_for_free_are_still_swept():
    pairs = "s-a s-b a-c b-c c-t a-t"
    bench = Bench(multicast(pairs, "t", 2, {"c-t": 0}), minimize="cost").run()
    assert bench.history[0][1] == 0
    assert Kind.SWEEP in bench.kinds
    assert not bench.coding


def test_the_seed_matters():
    assert Bench("random-50-a", seed=1).run().coding != Bench("random-50-a", seed=2).run().coding


@SEARCHES
def test_the_rate_falls_to_what_the_network_carries(search):
    installed = Bench("butterfly", search=search, ask=5).run().installed
    assert (installed.code.rate, installed.coding_links) == (2, 1)


def test_the_rate_never_exceeds_what_was_asked():
    installed = Bench("butterfly", ask=1).run().installed
    assert (installed.code.rate, installed.coding_links) == (1, 0)


@pytest.mark.parametrize(
    ("cast", "search"), [("butterfly", "none"), (multicast("s-a a-t a-u", "tu", 1), "anneal")]
)
def test_with_nothing_to_search_a_code_takes_four_waves(cast, search):
    bench = Bench(cast, search=search).run()
    assert bench.kinds == [Kind.MEASURE, Kind.TRIM, Kind.DRAW, Kind.INSTALL]


def test_a_saved_code_is_installed_as_it_is():
    found = Bench("random-50-b").run()
    turns = {link: output.inputs for link, output in found.outputs.items()}
    again = Bench("random-50-b", search="none", turns=turns).run()
    assert {link: output.inputs for link, output in again.outputs.items()} == turns


@SEARCHES
def test_a_search_stops_at_its_limit_at_zero_or_out_of_patience(search):
    assert Bench("butterfly", search=search, generations=7, patience=0).run().leader.generation == 7
    assert Bench("butterfly", search=search, patience=4).run().leader.generation == 4
    solved = Bench("butterfly-wide", search=search, generations=1000).run()
    assert solved.history[-1] == (solved.leader.generation, 0)


@SEARCHES
@pytest.mark.parametrize(("bits", "population"), [(1, 2), (2, 3), (9, 31)])
def test_small_fields_and_populations_still_give_a_code(search, bits, population):
    bench = Bench("combination-6-3", search=search, field_bits=bits, population=population).run()
    assert 3 <= len(bench.coding) <= 6


@pytest.mark.parametrize("seed", range(8))
def test_silent_blocks_and_useless_inputs_are_pruned(seed):
    bench = Bench(tangle(seed), search="ga", operators="bit", generations=3, sweep=False).run()
    assert len(bench.coding) == bench.history[-1][1]


def test_a_trace_of_the_ga_accounts_for_every_rank_and_sum():
    bench = Bench(tangle(2), search="ga", generations=4).run()
    waves = [wave for wave in bench.waves if wave[-1][1].kind == Kind.GA]
    assert len(waves) == bench.leader.generation > 0
    for wave in waves:
        pilots = {link: each.vector_array() for link, each in wave if isinstance(each, Pilot)}
        reports = {link: each for link, each in wave if isinstance(each, Fitness)}
        for site in bench.sites.values():
            parts = [reports[link].cost_array() for link in site.turns]
            parts += [np.frombuffer(reports[link].detail) for link in site.inputs]
            if site.is_sink:
                ranks = gf(16).rank([pilots[link] for link in site.inputs])
                parts.append(np.where(ranks < pilots[site.inputs[0]].shape[1], np.inf, 0))
            sent = [reports[link].cost_array() for link in site.inputs]
            totals = [sum(each for each in side if len(each)) for side in (parts, sent)]
            assert site.is_source or np.array_equal(*totals)


def test_a_node_with_one_input_passes_on_the_very_same_pilot():
    bench = Bench("butterfly", search="ga", generations=1).run()
    pilots = {bench.ends[link]: each for link, each in bench.waves[1] if isinstance(each, Pilot)}
    assert pilots["s", "x"] is pilots["x", "z"] is pilots["x", "t1"]


@pytest.mark.parametrize("order", range(4))
def test_a_node_answers_first_the_input_whose_pilot_came_last(order):
    bench, came, answered = Bench("butterfly", search="ga", generations=6, order=order), [], []
    for node, link, message in bench.deliveries():
        if node is bench.nodes["z"] and isinstance(message, Pilot):
            came.append(link)
        node.handle(link, message)
    for wave in bench.waves:
        answered += [link for link, each in wave if isinstance(each, Fitness) and link in came]
    assert answered[::2] == came[1::2]
    assert len(set(came[1::2])) == 2


def test_blocks_show_the_best_candidate():
    bench = Bench("butterfly")
    assert bench.nodes["z"].blocks() == []
    (block,) = json.loads(json.dumps(bench.run().nodes["z"].blocks()))
    assert block["inputs"] == block["feeders"] == list(bench.outputs[block["link"]].inputs)


@SEARCHES
def test_messages_out_of_place_are_refused_and_leave_no_mark(search):
    bench, checked = Bench(tangle(4), search=search, generations=3), 0
    for node, link, message in bench.deliveries():
        wrong = [(999, message)]
        if isinstance(message, Pilot):
            changes = {"kind": 99, "rate": 0, "vectors": message.vectors + b"x", "keep": 5000}
        elif isinstance(message, Fitness):
            changes = {"generation": -1, "costs": bytes(7), "detail": bytes(9999)}
        else:
            changes = {"options": (("population", "0"),)}
        wrong += [(link, message._replace(**{name: value})) for name, value in changes.items()]
        for each in wrong:
            with pytest.raises(ProtocolError):
                node.handle(*each)
            checked += 1
        node.handle(link, message)
    assert checked > 1000
    assert bench.codes == Bench(tangle(4), search=search, generations=3).run().codes


@pytest.mark.parametrize("count", [-1, 1e300, np.inf, np.nan])
def test_a_count_out_of_range_is_refused(count):
    refused = 0
    for node, link, message in Bench("butterfly", generations=2).deliveries():
        if isinstance(message, Fitness) and message.kind == Kind.INSTALL and message.detail:
            detail = message.detail[:-8] + pack(count)
            with pytest.raises(ProtocolError, match="out of range"):
                node.handle(link, message._replace(detail=detail))
            refused += 1
        node.handle(link, message)
    assert refused > 3


@pytest.mark.parametrize("way", ["forward", "backward"])
@pytest.mark.parametrize("spoil", [lambda sent: sent[1:], lambda sent: [*sent] * 2])
def test_a_handler_that_miscounts_its_links_ends_the_node(monkeypatch, way, spoil):
    right = getattr(Breed, way)
    monkeypatch.setattr(Breed, way, lambda *arguments: spoil(right(*arguments)))
    with pytest.raises(ValueError, match="a handler must give one"):
        Bench("butterfly", search="ga").run()


def test_a_message_cannot_be_repeated():
    bench = Bench("butterfly", generations=2)
    sinks = [bench.nodes[sink] for sink in bench.cast.sinks]
    for node, link, message in bench.deliveries():
        sent = len(bench.waves[-1])
        node.handle(link, message)
        if isinstance(message, Pilot) and node in sinks and len(bench.waves[-1]) > sent:
            continue  # That completed a sink's wave, so a pilot may begin the next.
        with pytest.raises(ProtocolError):
            node.handle(link, message)


@SEARCHES
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_garbled_message_is_refused_and_never_crashes_a_node(search):
    rng, refused = random.Random(1), 0
    for _ in range(150):
        bench = Bench("either-or", search=search, generations=3, population=4)
        victim = rng.randrange(450)
        try:
            for index, (node, link, message) in enumerate(bench.deliveries()):
                if index == victim:
                    true, message = message, (false := garble(message, rng))
                node.handle(link, message)
        except ProtocolError:
            refused += 1
        except RunError:
            # No node can tell forged vectors from true ones, and they may pass a useless candidate.
            assert false.vectors != true.vectors
            assert len(false.vectors) == len(true.vectors)
    assert refused > 50


def garble(message, rng):
    name = rng.choice(message._fields)
    value = getattr(message, name)
    if isinstance(value, bytes):
        value = rng.choice([b"", rng.randbytes(len(value)), b"\xff" * len(value), value[8:]])
    elif type(value) is int:
        value = rng.choice([-2, 0, 1, 3, 7, value + 1, 2**40])
    return message._replace(**{name: value})


def test_a_node_sends_nothing_before_the_messages_that_it_awaits():
    bench, most = Bench(tangle(1), generations=2), 0
    for node, link, message in bench.deliveries():
        awaited, sent = node.awaited, len(bench.waves[-1])
        node.handle(link, message)
        assert awaited == 1 or len(bench.waves[-1]) == sent or isinstance(message, Optimize)
        most = max(most, awaited)
    assert most > 1
