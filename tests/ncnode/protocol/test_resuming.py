"""A source that restarts in mid-transfer, and a sink that cannot store what it gets."""

import errno
import hashlib

import pytest

from launcher.simulator.memory import MemoryContent, MemoryStore
from ncnode.model.events import TransferEnded
from ncnode.protocol.node import Node
from ncnode.wire.datagram import KEY_BYTES
from tests.overlays import kinds, payload, world

DATA = payload(1_500_000)


class Versioned(MemoryContent):
    def __init__(self, data, version):
        super().__init__(data)
        self.version = version


def butterfly():
    sim = world(faults=["start delay * * 5ms", "start loss * * 1%"], link_rate_bps=8e6)
    sim.optimize(generations=5)
    assert sim.wait()
    return sim


def held(sim, sink):
    receiving = sim.emulator(sink).node.sink.receiving
    return receiving.held_bytes if receiving else 0


def second_life(sim, content):
    """Restart the source and have it send `content`. Returns the share of it that was sent."""
    config, events = sim.emulator("s").node.config, []

    def make_node(emit):
        parts = {"boot": 1, "window_bytes": 1 << 20, "emit": emit, "report": events.append}
        return Node(config, bytes(KEY_BYTES), sim.now, last_epoch=1000, **parts)

    sim.machine.kill("s")
    source = sim.machine.boot("s", make_node)
    source.node.transmit(content, sim.now)
    sim.machine.poll("s")
    assert sim.run_until(lambda: not source.node.source.feed.sending)
    [ended] = (event for event in events if isinstance(event, TransferEnded))
    assert not (ended.damaged or ended.cut_off or ended.failure)
    assert ended.sha256 == hashlib.sha256(content.read(0, content.available)).hexdigest()
    return sum(link.data_bytes for link in source.traffic.values()) / content.available


def four_fifths_sent():
    sim = butterfly()
    sim.transmit(Versioned(DATA, b"1"))
    assert sim.run_until(lambda: min(held(sim, "t1"), held(sim, "t2")) > 0.8 * len(DATA))
    return sim


def test_a_source_that_restarts_sends_only_what_the_sinks_lack():
    sim = four_fifths_sent()
    assert second_life(sim, Versioned(DATA, b"1")) < 0.3
    assert sim.files == {"t1": [DATA], "t2": [DATA]}


def test_content_that_changed_meanwhile_starts_again():
    sim, other = four_fifths_sent(), payload(len(DATA), seed=1)
    assert second_life(sim, Versioned(other, b"2")) > 1
    assert sim.files == {"t1": [other], "t2": [other]}


def test_each_sink_resumes_from_where_it_was_and_one_that_was_done_gets_no_second_copy():
    sim = butterfly()
    sim.transmit(Versioned(DATA, b"1"))
    assert sim.run_until(lambda: held(sim, "t2") > len(DATA) / 2)
    sim.command("pause t2")
    assert sim.run_until(lambda: sim.files["t1"])
    sim.command("resume t2")
    assert second_life(sim, Versioned(DATA, b"1")) < 0.7
    assert sim.files == {"t1": [DATA], "t2": [DATA]}


def test_a_transfer_that_was_closed_is_sent_anew():
    sim = butterfly()
    sim.transmit(Versioned(DATA, b"1"))
    assert sim.wait()
    sim.rest(1)
    assert second_life(sim, Versioned(DATA, b"1")) > 1
    assert sim.files == {"t1": [DATA] * 2, "t2": [DATA] * 2}


@pytest.mark.parametrize("step", ["open", "write", "commit"])
def test_a_sink_that_cannot_store_fails_once_and_says_why(monkeypatch, step):
    sim = butterfly()
    method = "__init__" if step == "open" else step
    works = getattr(MemoryStore, method)

    def is_full_at_t2(store, *arguments):
        if (arguments[0] if step == "open" else store._committed) is sim.files["t2"]:
            raise OSError(errno.ENOSPC, "", "caf\udce9")
        return works(store, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(MemoryStore, method, is_full_at_t2)
        sim.send(DATA)
        assert sim.wait()
    [ended] = kinds(sim.events, "transfer_ended")
    [(sink, why)] = ended["unstored"]
    assert sink == "t2" and "the disk is full" in why and not ended["damaged"]
    sim.send(b"next")
    assert sim.wait()
    assert sim.files == {"t1": [DATA, b"next"], "t2": [b"next"]}
