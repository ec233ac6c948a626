"""Nodes that are given new configurations one by one, as an operator's reloads do."""

from dataclasses import replace

import pytest

from ncnode.model.config import LinkConfig
from ncnode.model.errors import InputError
from tests.overlays import kinds, payload, world, write_network

DATA = payload(1 << 20)


def reload(sim, name, /, **changes):
    station = sim.emulator(name)
    station.reconfigure(replace(station.node.config, **changes), sim.now)
    sim.machine.poll(name)


def list_sinks(sim, *sinks):
    reload(sim, "s", source=replace(sim.emulator("s").node.config.source, sinks=sinks))


def links_of(sim, name):
    return sim.emulator(name).node.config.links


def sending(network="butterfly", faults=(), **options):
    """An overlay that has sent about a third of the data."""
    sim = world(network, faults, link_rate_bps=4e6, **options)
    sim.optimize(generations=3)
    assert sim.wait()
    sim.send(DATA)
    sim.rest(0.3)
    return sim


@pytest.mark.parametrize("cycle", [[], [["z", "x"]]], ids=["acyclic", "cyclic"])
def test_a_sink_that_the_source_does_not_list_gets_nothing_and_costs_nothing(tmp_path, cycle):
    """The unlisted sink x has one path, and relays for t, which has two."""
    links = [["s", "x"], ["s", "y"], ["x", "z"], ["x", "t"], ["y", "t"], *cycle]
    sim = world(write_network(tmp_path, links, ["t"]))
    reload(sim, "x", is_sink=True)
    sim.send(DATA)
    assert sim.wait()
    assert sim.files == {"t": [DATA]}
    assert {each["rate"] for each in kinds(sim.events, "code_installed")} == {2}


def test_a_sink_that_the_source_drops_throws_its_part_away_and_is_not_waited_for():
    sim = sending()
    list_sinks(sim, "t2")
    assert sim.wait(1.5)
    assert sim.files == {"t1": [], "t2": [DATA]}
    assert "decoded_bytes" not in sim.emulator("t1").status()
    assert kinds(sim.events, "transfer_ended")[0]["cut_off"] == ()


def test_dropping_a_sink_that_hangs_frees_the_others_at_once():
    sim = sending(silence_s=30)
    sim.command("pause t1")
    sim.rest(2)
    list_sinks(sim, "t2")
    assert sim.run_until(lambda: sim.files["t2"], 1.5)


@pytest.mark.parametrize("source_first", [True, False])
def test_a_new_sink_is_served_once_both_it_and_the_source_agree(source_first):
    sim = sending(rate=1)
    steps = [lambda: list_sinks(sim, "t1", "t2", "w"), lambda: reload(sim, "w", is_sink=True)]
    for step in steps if source_first else steps[::-1]:
        step()
        sim.rest(0.2)
    assert sim.wait(10)
    assert sim.files == {"t1": [DATA], "t2": [DATA], "w": [DATA]}


def test_a_listed_sink_that_resigns_counts_as_cut_off_and_holds_nobody_up():
    sim = sending(timeout_s=3)
    reload(sim, "t1", is_sink=False)
    assert sim.run_until(lambda: sim.files["t2"], 1.5)
    assert sim.wait()
    assert kinds(sim.events, "transfer_ended")[0]["cut_off"] == ("t1",)


@pytest.mark.parametrize("order", ["zw", "wz"])
def test_a_link_is_used_once_both_its_ends_have_it(order):
    sim = world()
    (link,) = (link.id for link in links_of(sim, "z") if link.outgoing)
    whole = {name: links_of(sim, name) for name in order}
    for name in order:
        reload(sim, name, links=tuple(each for each in whole[name] if each.id != link))
    sim.optimize(generations=3)
    for name in order:
        sim.rest(3)
        assert sim.ledger.rate == 1
        reload(sim, name, links=whole[name])
    assert sim.run_until(lambda: sim.ledger.rate == 2, 3)


@pytest.mark.parametrize("order", ["zw", "wz"])
def test_a_removed_link_goes_when_no_code_needs_it_and_no_link_fails(order):
    sim = sending("butterfly-wide")
    gone = next(link.id for link in links_of(sim, "z") if link.outgoing)
    for name in order:
        reload(sim, name, links=tuple(link for link in links_of(sim, name) if link.id != gone))
        sim.rest(0.1)
    assert sim.wait()
    sim.rest(5)
    assert sim.files == {"t1": [DATA], "t2": [DATA]}
    assert [each["change"] for each in kinds(sim.events, "link_changed")] == ["removed"]
    assert not any(link.id == gone for name in order for link in links_of(sim, name))


@pytest.mark.parametrize(
    "changes",
    [{"name": "other"}, {"encrypt": True}, {"links": (LinkConfig(0, "y", None, True),)}],
    ids=lambda changes: next(iter(changes)),
)
def test_a_change_that_needs_a_restart_is_refused_and_changes_nothing(changes):
    sim = world()
    before = sim.emulator("x").node.config
    with pytest.raises(InputError, match="restart"):
        reload(sim, "x", is_sink=True, **changes)
    assert sim.emulator("x").node.config == before
