"""The protocol on virtual time, with no link or node failing."""

from collections import Counter

import pytest

from launcher.simulator.memory import MemoryStream
from ncnode.wire.messages import Echo, Symbols
from tests.overlays import messages_of, payload, world, write_network

BAD_WEATHER = (
    "start loss * * 10%",
    "start duplicate * * 5%",
    "start corrupt * * 1%",
    "start delay * * 5ms jitter=5ms",
)


def deliver(sim, data, **search):
    sim.optimize(**{"generations": 10} | search)
    assert sim.wait()
    sim.send(data)
    assert sim.wait()
    assert sim.files == {sink: [data] for sink in sim.multicast.sinks}
    return sim.result()


@pytest.mark.parametrize("search", ["ga", "anneal"])
def test_a_loss_free_wave_costs_two_datagrams_a_link(search):
    counts = []
    for generations in (20, 120):
        sim, sent = world(), Counter()
        sim.on_datagram = lambda *ends, sent=sent: sent.update([ends[:2]])
        sim.optimize(search=search, generations=generations, patience=0)
        assert sim.wait()
        counts.append(sent)
    assert list((counts[1] - counts[0]).values()) == [100] * 18


@pytest.mark.parametrize("size", [0, 1, 499, 500, 999, 1000, 1001, 17_000, 17_001, 300_000])
def test_every_size_arrives_whole(size):
    assert deliver(world(symbol_bytes=500), payload(size))["transmit"]["bytes"] == size


def test_symbols_longer_than_a_datagram_travel_in_fragments():
    sim, sizes = world(symbol_bytes=20_000, datagram_bytes=1452), set()
    sim.on_datagram = lambda _from, _to, datagram: sizes.add(len(datagram))
    deliver(sim, payload(100_000))
    assert max(sizes) == 1452


def test_only_the_coding_link_changes_a_payload():
    sim = world()
    seen = messages_of(sim)
    deliver(sim, payload(50_000))
    carried = {}
    for sender, receiver, message in seen:
        if isinstance(message, Symbols):
            carried.setdefault((sender, receiver), []).extend(message.payloads)
    assert carried["s", "x"] == carried["x", "z"] == carried["x", "t1"]
    assert carried["z", "w"] == carried["w", "t1"] == carried["w", "t2"]
    assert carried["z", "w"] not in (carried["x", "z"], carried["y", "z"])


def test_no_node_learns_the_topology_of_an_acyclic_network():
    sim = world("either-or")
    seen = messages_of(sim)
    deliver(sim, b"x")
    echoes = [message for _, _, message in seen if isinstance(message, Echo)]
    assert len(echoes) == 15
    assert not any(echo.sightings for echo in echoes)


ODD_SHAPES = {
    "dead end": ([["s", "a"], ["s", "b"], ["a", "t"], ["b", "t"], ["a", "d"], ["b", "d"]], ["t"]),
    "unreachable": ([["s", "a"], ["u", "a"], ["a", "t"]], ["t"]),
    "unreachable cycle": ([["s", "t"], ["u", "v"], ["v", "u"], ["v", "t"]], ["t"]),
    "relaying sink": ([["s", "t"], ["s", "a"], ["a", "t"], ["t", "u"], ["a", "u"]], ["t", "u"]),
    "into the source": ([["s", "a"], ["a", "s"], ["a", "t"], ["t", "s"]], ["t"]),
    "no merging": ([["s", "a"], ["a", "t"], ["a", "u"]], ["t", "u"]),
    "cycle of nodes": ([["s", "t"], ["s", "u"], ["t", "u"], ["u", "t"]], ["t", "u"]),
}


@pytest.mark.parametrize("shape", ODD_SHAPES)
@pytest.mark.parametrize("search", ["ga", "anneal"])
def test_odd_shapes_finish(tmp_path, shape, search):
    sim = world(write_network(tmp_path, *ODD_SHAPES[shape]))
    result = deliver(sim, payload(20_000), search=search)
    assert (result["coding_links"], result["rate"]) == (0, sim.multicast.rate)
    assert result["repairs"] == []


@pytest.mark.parametrize("network", ["butterfly", "random-50-a"])
def test_bad_weather_changes_neither_the_code_nor_the_file(network):
    fine = deliver(world(network), payload(100_000))
    bad = deliver(world(network, BAD_WEATHER), payload(100_000))
    assert bad["code"] == fine["code"]
    assert bad["optimize"]["history"] == fine["optimize"]["history"]
    assert bad["repairs"] == []


def goodput(*faults):
    result = deliver(world("butterfly", faults, link_rate_bps=8e6), payload(4 << 20))
    return 8 * result["transmit"]["bytes"] / result["transmit"]["seconds"] / 8e6


def test_coding_brings_each_sink_nearly_twice_the_link_rate_and_never_more():
    assert 1.9 < goodput() <= 2


def test_resends_take_their_share_of_the_link_and_little_else():
    assert 0.8 * goodput() < goodput("start loss * * 10%") < 0.93 * goodput()


@pytest.mark.parametrize("fault", ["bandwidth * * 400kbit", "bottleneck z w 400kbit"])
def test_a_stream_with_a_lag_fills_a_slow_path_and_queues_little_in_it(monkeypatch, fault):
    monkeypatch.setattr(MemoryStream, "max_lag_s", 0.2)
    sim, decoded = world(faults=[f"start {fault}"], datagram_bytes=1452, silence_s=1), {}
    sim.on_bytes = decoded.__setitem__
    sim.optimize(search="none")
    sim.stream(payload(1 << 20), 1000, 0.005)
    sim.rest(5)
    assert decoded["t1"] > 0.75 * 5 * 100_000
    assert sim.emulator("s").status()["sent_bytes"] - decoded["t1"] < 0.25 * 100_000


def test_a_slow_link_holds_the_source_within_its_window():
    sim = world(faults=["start bandwidth w t1 1Mbit"], adapt=False)
    sim.send(payload(16 << 20))
    sim.run_until(lambda: False, 1.0)
    assert 0 < sim.emulator("s").status()["sent_bytes"] < 5 << 20
