"""No run waits for ever without saying why, and none is called stuck while it is only slow."""

import pytest

from launcher.simulator.memory import MemoryStore
from ncnode.model.errors import RunError
from ncnode.search.messages import Fitness, Pilot
from ncnode.wire.messages import Digest, Echo, Offer, Open, Progress, Symbols
from tests.overlays import kinds, payload, spoil, world


def reason(sim, limit_s=30):
    assert sim.run_until(lambda: sim.events and sim.events[-1]["event"] == "stuck", limit_s)
    return sim.events[-1]["reason"]


def causes(sim):
    return [event["cause"] for event in kinds(sim.events, "epoch_opened")]


@pytest.mark.parametrize(
    ("kind", "what"),
    [(Echo, "set-up"), (Pilot, "search"), (Fitness, "search")]
    + [(kind, "transfer") for kind in (Offer, Symbols, Progress, Digest)],
)
def test_a_message_that_always_vanishes_is_reported(kind, what):
    sim = world()
    spoil(sim, "x", lambda _, message: type(message) is kind and not getattr(message, "call", 0))
    if what == "transfer":
        spoil(sim, "y", lambda _, message: type(message) is kind)
    sim.optimize(generations=3)
    if what == "transfer":
        sim.send(payload(1000))
    assert reason(sim) == f"the {what} is stuck: no node has anything left to do"
    assert causes(sim) == ["optimize", f"the {what} was stuck"]


def test_the_reason_names_the_node_that_refused_a_message():
    sim = world()
    spoil(sim, "w", lambda _, message: type(message) is Pilot, replacement=b"\x91\x63")
    sim.optimize(generations=3)
    refusal = "node 'w' refused a message: not a message of any known code"
    assert reason(sim) == f"the search is stuck: {refusal}"


def test_a_node_that_ignores_even_a_roll_call_is_not_waited_for_for_ever():
    sim = world(silence_s=5)
    spoil(sim, "w", lambda _, message: type(message) is Open)
    sim.optimize()
    assert reason(sim, 700) == "a roll call is stuck: some node never answers"


@pytest.mark.parametrize("kind", [Pilot, Symbols])
def test_a_message_that_vanishes_once_costs_one_repair(kind):
    sim = world()
    spoil(sim, "z", lambda epoch, message: epoch == 1 and type(message) is kind)
    sim.optimize(generations=3)
    assert sim.wait(30)
    sim.send(b"bytes")
    assert sim.wait(30)
    assert (len(sim.ledger.repairs), kinds(sim.events, "stuck")) == (1, [])


def test_a_search_that_is_stuck_is_found_while_data_flows():
    sim = world()
    spoil(sim, "w", lambda _, message: type(message) is Pilot)
    sim.stream(payload(600), 1, 0.1)
    assert reason(sim).startswith("the search is stuck")


@pytest.mark.parametrize("fault", ["delay * * 2s", "bandwidth z w 2kbit", "bottleneck z w 30kbit"])
def test_a_slow_network_is_not_stuck(fault):
    sim = world(faults=[f"start {fault}"], silence_s=5)
    sim.optimize(generations=2)
    sim.send(payload(20_000))
    assert sim.wait()
    assert causes(sim) == ["optimize"]


def test_a_slow_consumer_is_not_stuck(monkeypatch):
    sim = world()
    monkeypatch.setattr(MemoryStore, "backlog", 1 << 30)
    sim.optimize(generations=3)
    sim.send(payload(2 << 20))
    assert not sim.wait(20)
    assert sim.emulator("s").status()["sent_bytes"] < 1 << 20
    monkeypatch.setattr(MemoryStore, "backlog", 0)
    assert sim.wait(5)
    assert causes(sim) == ["optimize"]


@pytest.mark.parametrize("unit", ["gen", "sent"])
def test_a_source_that_waits_at_a_mark_is_not_stuck(unit, monkeypatch):
    sim = world()
    marks = sim.emulator("s").marks
    marks.at[unit].append(0.5)
    monkeypatch.setattr(marks, "proceed", lambda: None)
    sim.optimize(generations=3)
    sim.send(payload(1 << 20))
    sim.rest(20)
    assert marks.is_held
    assert causes(sim) == ["optimize"]


def test_a_source_that_was_suspended_is_not_stuck():
    sim = world(faults=["start delay * * 20ms", "0.3s pause s", "1000s resume s"], silence_s=600)
    sim.optimize(generations=3)
    sim.send(payload(1 << 20))
    assert sim.wait(1100)
    assert causes(sim) == ["optimize"]


def test_a_store_that_cannot_be_opened_fails_the_node_and_not_the_message(monkeypatch):
    monkeypatch.setattr(MemoryStore, "__init__", lambda *_: "é".encode("ascii"))
    sim = world()
    sim.send(b"bytes")
    with pytest.raises(RunError, match=r"sink 't.' cannot store 'the data': 'ascii' codec"):
        sim.wait(5)


def test_an_error_of_the_nodes_own_is_not_blamed_on_a_message(monkeypatch):
    monkeypatch.setattr(MemoryStore, "write", lambda *_: int("a bug"))
    sim = world()
    sim.send(b"bytes")
    with pytest.raises(ValueError, match="a bug"):
        sim.wait(5)
