"""What the source sends when, in an overlay of three paths to one sink."""

import pytest

from ncnode.transfer.window import Window
from ncnode.wire.messages import Close, Symbols
from tests.overlays import Stream, kinds, messages_of, payload, spoil, world, write_network


@pytest.fixture
def sim(tmp_path):
    links = [[tail, head] for via in "abc" for tail, head in (("s", via), (via, "t"))]
    sim = world(write_network(tmp_path, links, ["t"]), rate=2, symbol_bytes=500)
    sim.optimize(spare=1)
    assert sim.wait()
    return sim


def test_a_cut_that_the_spare_should_have_hidden_and_did_not_is_mended_after_a_second(sim):
    stream = Stream(sim, 4, gap_s=0.05)
    sim.rest(2)

    def cut():
        sim.command("down a t")
        spoil(sim, "b", lambda epoch, message: epoch == 1 and type(message) is Symbols)

    assert 1 < stream.stall(cut, 1.9) < 1.4
    assert sim.wait()
    assert (sim.files, len(kinds(sim.events, "epoch_opened"))) == ({"t": [stream.data]}, 2)


def test_only_bytes_that_fill_less_than_half_a_step_are_held_back(sim, monkeypatch):
    monkeypatch.setattr(Window, "short_batch_at", sim.now + 1)
    seen = messages_of(sim)
    sim.stream(payload(9000), 300, 0.1)
    sim.rest(1.05)
    batches = [each for _, to, each in seen if to == "a" and type(each) is Symbols]
    assert [each.length for each in batches] == [600] * 5 + [300]


def test_every_link_is_told_that_the_transfer_is_over_and_nobody_is_awaited(sim):
    seen = messages_of(sim)
    sim.send(b"bytes")
    assert sim.wait()
    sim.rest(0.1)
    assert [type(each) for *_, each in seen].count(Close) == 6
    seen.clear()
    sim.rest(10)
    assert not seen, "a source that awaited a sink would hold roll calls"
