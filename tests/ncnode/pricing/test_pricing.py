"""Pricing among neighbours: its objects alone, and then in whole nodes."""

import itertools
import random
from collections import defaultdict, deque
from dataclasses import replace

import pytest

from launcher import solve
from launcher.network import choose_multicast, link_ends, load_network
from launcher.planning.subgraph.least_cost import min_cost_subgraph
from launcher.planning.subgraph.priced import priced_subgraph, pricers
from ncnode.graph import reached_links
from ncnode.model.errors import ProtocolError
from ncnode.pricing import Place, Pricer
from ncnode.pricing.messages import Action, Claim, Depth, Done, Quote, Task
from ncnode.pricing.turns import join_paths
from ncnode.wire.codec import decode, encode
from tests.launcher.planning.samples import network_of
from tests.launcher.trace.samples import read
from tests.ncnode.graph.cases import (
    RING,
    assert_sound,
    draw_multicast,
    rocketfuel_keywords,
    rocketfuel_rows,
)
from tests.overlays import Stream, kinds, messages_of, overlay, payload, world

DETOUR = list(itertools.pairwise(["q", *"uvwxyz", "t1"]))


def mesh(seed, costs=(1, 2, 3, 8), nodes="abcdefghijkl", edges=22):
    """A random network with links both ways, and a multicast on it."""
    rng = random.Random(seed)
    pairs = [tuple(rng.sample(nodes, 2)) for _ in range(edges)]
    pairs += [pair[::-1] for pair in pairs]
    source, sinks, rate = draw_multicast(dict(enumerate(pairs)), rng)
    network = network_of(pairs, sinks, rate)
    links = tuple(replace(link, cost=float(rng.choice(costs))) for link in network.links)
    return replace(network, source=source, links=links)


def test_it_comes_near_the_least_cost_on_the_isp_maps():
    for row in rocketfuel_rows()[1::19]:
        result = solve(subgraph="priced", **rocketfuel_keywords(row))
        assert 1 <= result["link_cost"] / float(row["min_link_cost"]) < 1.1
        assert (result["rate"], result["notes"]) == (row["rate"], [])


@pytest.mark.parametrize("costs", [(0,), (0, 1), (1e-12, 3e-12), (1e-3, 1e9), (0.1, 0.7)])
def test_any_costs_give_sound_turns_and_their_true_sum(costs):
    for seed in range(4):
        multicast = choose_multicast(mesh(seed, costs))
        found, network = priced_subgraph(multicast), multicast.network
        cast = multicast.source, multicast.sinks, multicast.rate
        assert_sound(link_ends(network), found.turns, *cast)
        total = sum(network.links[link].cost for link in found.turns)
        assert found.cost == pytest.approx(total, rel=1e-9, abs=max(costs) * 1e-9)


def test_a_lone_sink_gets_the_least_cost():
    for seed in range(8):
        multicast = choose_multicast(mesh(seed))
        multicast = replace(multicast, sinks=multicast.sinks[:1])
        assert priced_subgraph(multicast).cost == min_cost_subgraph(multicast).cost


def test_many_sinks_choose_in_groups():
    network = mesh(0, nodes=[f"n{index}" for index in range(30)], edges=70)
    multicast = choose_multicast(network, rate=2, random_sinks=25, seed=1)
    assert priced_subgraph(multicast).cost <= 1.1 * min_cost_subgraph(multicast).cost


@pytest.mark.parametrize("seed", range(6))
def test_the_outcome_does_not_depend_on_timing(seed):
    multicast, rng = choose_multicast(mesh(seed, costs=(1, 2))), random.Random(seed)
    links = reached_links(link_ends(multicast.network), multicast.source)
    wires = defaultdict(deque)
    _, nodes = pricers(multicast, links, lambda to, link, sent: wires[to, link].append(sent))
    while wires:
        node, link = rng.choice(list(wires))
        message = wires[node, link].popleft()
        if not wires[node, link]:
            del wires[node, link]
        nodes[node].handle(link, message)
        nodes[node].flush()
    turns = {link: inputs for node in nodes.values() for link, inputs in node.outcome[1].items()}
    assert turns == priced_subgraph(multicast).turns


def test_paths_that_close_a_cycle_of_turns_are_priced_apart():
    network = network_of(RING + DETOUR, ["t1", "t2"], 2)
    found = priced_subgraph(choose_multicast(network))
    assert_sound(link_ends(network), found.turns, "s", ["t1", "t2"], 2)
    assert found.cost > len(RING)


def test_paths_are_joined_so_that_a_link_codes_only_where_it_must():
    assert join_paths({1: {0, 1}, 2: {0}}, {3: {0}, 4: {0, 1}}) == {3: {2}, 4: {1}}
    assert join_paths({1: {0}, 2: {1}}, {3: {0, 1}}) == {3: {1, 2}}


@pytest.mark.parametrize(
    ("link", "message"),
    [
        (9, Task(Action.MEET)),
        (0, Task(99)),
        (0, Task(Action.SPLIT, (0,), scale=-2000)),
        (0, Quote(1, (5,), (1,))),
        (0, Quote(1, (), ())),
        (0, Quote(1, (0,), (1, 2))),
        (0, Quote(1, (0,), (2**63,))),
        (1, Claim((0,))),
        (0, Depth(1)),
        (1, Done(1)),
    ],
)
def test_a_message_that_is_out_of_place_is_refused(link, message):
    pricer = Pricer(Place("v", {0: "s", 1: "t"}, {1: 1.0}, ()), lambda *_: None)
    pricer.handle(0, Task(Action.SPLIT, (0,), scale=1))
    with pytest.raises(ProtocolError):
        pricer.handle(link, decode(encode(message)))


def priced_world(network, faults=(), **options):
    sim = world(network, faults, silence_s=0.5, rate=options.pop("rate", None))
    seen = messages_of(sim)
    sim.optimize(subgraph="priced", **options)
    return sim, seen


def was_surveyed(seen):
    return any(getattr(message, "sightings", ()) for _, _, message in seen)


def test_data_waits_for_the_code_that_solve_gives_through_delay_and_loss():
    network = mesh(3, nodes="abcdefg", edges=12)
    sim, seen = priced_world(network, ["start delay * * 5ms jitter=2ms", "start loss * * 3%"])
    sim.send(data := payload(50_000))
    assert sim.wait()
    assert all(files == [data] for files in sim.files.values())
    planned = solve(network, subgraph="priced", seed=1)
    assert sim.result()["link_cost"] == planned["link_cost"]
    assert sim.ledger.code == {link["id"]: tuple(link["inputs"]) for link in planned["code"]}
    assert not was_surveyed(seen)


@pytest.mark.parametrize("spare", [0, 1])
def test_a_cut_is_priced_anew_and_only_stalled_data_brings_a_survey(spare):
    pairs = [pair for relay in "abc" for pair in (("s", relay), (relay, "t"), (relay, "u"))]
    sim, seen = priced_world(network_of(pairs, ["t", "u"], 1), spare=spare)
    assert sim.wait()
    stream = Stream(sim, 3, gap_s=0.05)
    sim.rest(0.5)
    sim.command(f"down s {pairs[min(sim.ledger.code)][1]}")
    assert sim.wait()
    assert all(files == [stream.data] for files in sim.files.values())
    costs = [event["link_cost"] for event in kinds(sim.events, "subgraph_priced")]
    assert costs == [3 * (1 + spare)] * 2
    assert (sim.ledger.spare, was_surveyed(seen)) == (spare, not spare)


@pytest.mark.parametrize(("fault", "cure"), [("down a b", "up a b"), ("kill b", "restart b")])
def test_a_fault_in_mid_pricing_starts_it_again(fault, cure):
    network = network_of(["sa", "sb", "ab", "ba", "at", "bt", "au", "bu"], ["t", "u"], 2)
    sim, _ = priced_world(network, ["start delay * * 2ms"])
    sim.rest(0.2)
    assert not kinds(sim.events, "subgraph_priced")
    sim.command(fault)
    assert sim.wait()
    sim.command(cure)
    sim.rest(5)
    assert sim.wait()
    assert (sim.ledger.rate, sim.result()["link_cost"]) == (2, 6)
    assert not kinds(sim.events, "message_refused")


@pytest.mark.parametrize(
    ("network", "faults", "reason"),
    [
        (network_of(RING, ["t1", "t2"], 2), [], "kept closing a cycle"),
        (load_network("butterfly"), ["start down z w"], "only 1 of 2 disjoint paths"),
    ],
)
def test_where_it_cannot_keep_the_rate_it_says_so_and_surveys(network, faults, reason):
    sim, seen = priced_world(network, faults)
    assert sim.wait()
    assert reason in kinds(sim.events, "subgraph_priced")[-1]["failure"]
    assert (sim.ledger.rate, was_surveyed(seen)) == (1, True)
    assert "link_cost" not in sim.result()


def test_in_a_real_runs_trace_no_message_describes_a_link_but_its_own(tmp_path):
    with overlay(tmp_path, mesh(3, nodes="abcdefg", edges=12), trace="full") as live:
        live.optimize(subgraph="priced")
        sinks = live.send(100_000)["transmit"]["sinks"]
    assert all(sink["complete"] for sink in sinks.values())
    contents = [content for _, content in read(live.folder)]
    seen = {content.type for content in contents}
    assert seen >= {"task", "quote", "claim", "depth", "done", "pilot", "symbols"}
    # These are all the messages and fields that can hold the id or the ends of a link.
    assert not seen & {"assign", "stopgap", "alarm", "junk"}
    echoes = [content.fields for content in contents if content.type == "echo"]
    assert echoes and not any(echo["sightings"] or echo["losses"] for echo in echoes)
